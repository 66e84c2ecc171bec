// Shows a map layer: one Leaflet map per series, all moving together.
//
// A map draws one picture for its whole view rather than tiles. So there are no seams, the
// antimeridian is nowhere special, and all that is on the screen is of one moment.

import { drawArrows } from './arrows.js';
import { Basemap } from './basemap.js';
import { h, onResize } from './dom.js';
import * as format from './format.js';
import { windowOver } from './frame.js';
import { paint } from './paint.js';

const marginPixels = 48;
const smallestCellPixels = 1.4;

class MapPane {
  #surface;
  #arrows;

  constructor(element, zoom, compact, controls) {
    this.map = L.map(element, {
      zoomControl: false,
      zoomSnap: 0.25,
      minZoom: 0,
      maxZoom: zoom + 6,
      fadeAnimation: false,
      trackResize: false,
      dragging: !(compact && L.Browser.mobile), // A finger must be able to scroll past a column of maps.
      maxBounds: [[-89, -1e4], [89, 1e4]],
    }).setView([20, 0], 1);
    this.map.attributionControl.setPrefix(false);
    if (controls) {
      L.control.zoom({ position: 'topright' }).addTo(this.map);
      L.control.scale({ position: 'bottomright', imperial: false }).addTo(this.map);
    }
    this.basemap = new Basemap(this.map);
    // An SVG overlay stretches any element over its bounds.
    const overlay = (canvas) => L.svgOverlay(canvas, [[0, 0], [0, 0]]).addTo(this.map);
    this.#surface = overlay(h('canvas.surface'));
    this.#arrows = overlay(h('canvas.arrows'));
  }

  draw(frame, series, look, bounds, cellPixels) {
    paint(this.#surface.getElement(), frame, series.values, look, cellPixels);
    this.#surface.setBounds(bounds);
    if (!series.u) return;
    const [width, height] = [frame.window.width * cellPixels, frame.window.height * cellPixels];
    const canvas = this.#arrows.setBounds(bounds).getElement();
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const context = canvas.getContext('2d');
    context.scale(devicePixelRatio, devicePixelRatio);
    drawArrows(context, frame, series, look.scale, { left: 0, top: 0, width, height });
  }
}

export class MapStage {
  #panes;
  #map;
  #zoom;
  #memory;
  #stopResizing;
  #steering = false;

  /** `memory` outlives the stage: it keeps the view, whether that follows the data, and the data's aspect. */
  constructor({ elements, layer, memory, compact, onMove, onPoint }) {
    this.#zoom = layer.settings.map.zoom;
    this.#memory = memory;
    this.#panes = elements.map((element, i) => new MapPane(element, this.#zoom, compact, !compact && i === elements.length - 1));
    this.#map = this.#panes[0].map;
    if (memory.centre) this.#steer((map) => map.setView(memory.centre, memory.zoom, { animate: false }));
    if (!memory.byUser) this.#fit(memory.framed);

    for (const { map } of this.#panes) {
      map.on('move', () => this.#follow(map));
      map.on('mousemove click', (event) => onPoint(this.#pointAt(event)));
      map.on('mouseout movestart', () => onPoint(null));
    }
    this.#map.on('move', onMove);
    this.#stopResizing = onResize(elements[0], () => {
      this.#steer((map) => map.invalidateSize({ animate: false }));
      if (!memory.byUser) this.#fit(memory.framed);
      onMove();
    });
  }

  #steer(change) {
    this.#steering = true;
    for (const { map } of this.#panes) change(map);
    this.#steering = false;
  }

  #follow(leader) {
    if (this.#steering) return;
    const [centre, zoom] = [leader.getCenter(), leader.getZoom()];
    Object.assign(this.#memory, { centre, zoom, byUser: true });
    this.#steer((map) => map !== leader && map.setView(centre, zoom, { animate: false }));
  }

  #pointAt({ latlng, originalEvent }) {
    const { x, y } = this.#map.project(latlng, this.#zoom);
    const { lng, lat } = latlng.wrap();
    return { x, y, event: originalEvent, label: format.place(lng, lat, 1 / 2 ** this.#map.getZoom()) };
  }

  /**
   * Keeps the bulk of the data in view, until the user takes over. The view widens to take in new
   * places and seldom narrows, since one that pulsed with the data would be hard to watch.
   */
  survey({ focus }) {
    if (!focus) return;
    const memory = this.#memory;
    const [west, south, east, north] = focus;
    const turn = memory.framed ? 360 * Math.round((memory.framed.getWest() - west) / 360) : 0;
    const bulk = L.latLngBounds([south, west + turn], [north, (east < west ? east + 360 : east) + turn]);
    memory.latest = bulk.pad(0.1);
    const size = this.#map.project(bulk.getSouthEast(), 0).subtract(this.#map.project(bulk.getNorthWest(), 0));
    memory.aspect ??= size.x / size.y;
    if (memory.byUser) return;
    if (!memory.framed || this.#zoomFor(memory.latest) > this.#map.getZoom() + 2) this.goTo(null);
    else if (!this.#map.getBounds().contains(bulk)) this.#fit(memory.framed.extend(memory.latest));
  }

  #zoomFor(bounds) {
    return Math.min(this.#zoom + 4, this.#map.getBoundsZoom(bounds));
  }

  #fit(bounds) {
    this.#memory.framed = bounds;
    if (bounds) this.#steer((map) => map.fitBounds(bounds, { animate: false, maxZoom: this.#zoomFor(bounds) }));
  }

  /** Goes to a longitude and latitude or, with none, back to following the data. */
  goTo(point) {
    this.#memory.byUser = Boolean(point);
    if (!point) return this.#fit(this.#memory.latest);
    const lon = point[0] + 360 * Math.round((this.#map.getCenter().lng - point[0]) / 360);
    this.#map.setView([point[1], lon], Math.max(this.#map.getZoom(), this.#zoom + 2));
  }

  showBasemap() {
    for (const pane of this.#panes) pane.basemap.show();
  }

  #nodesPerPixel() {
    return 2 ** (this.#zoom - this.#map.getZoom());
  }

  window() {
    const nodes = this.#nodesPerPixel();
    const centre = this.#map.project(this.#map.getCenter(), this.#zoom);
    const half = this.#map.getSize().divideBy(2).add([marginPixels, marginPixels]).multiplyBy(nodes).add([2, 2]);
    const world = 256 * 2 ** this.#zoom;
    const top = Math.min(Math.max(0, centre.y - half.y), world - 1);
    return windowOver(centre.x - half.x, top, centre.x + half.x, Math.min(world, centre.y + half.y), smallestCellPixels * nodes);
  }

  draw(frame, look) {
    const { x, y, width, height, stride } = frame.window;
    const corner = (column, row) => this.#map.unproject([x + column * stride, y + row * stride], this.#zoom);
    const bounds = L.latLngBounds(corner(0, 0), corner(width, height));
    // A frame that was asked for before a deep zoom must not get a vast canvas.
    const cellPixels = Math.min(stride / this.#nodesPerPixel(), (2 * innerWidth) / width);
    this.#panes.forEach((pane, i) => pane.draw(frame, frame.series[i], look, bounds, cellPixels));
  }

  destroy() {
    this.#stopResizing();
    this.#steer((map) => map.off('move').stop().remove());
  }
}
