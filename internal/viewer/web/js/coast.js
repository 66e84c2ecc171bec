// The bundled map: land under the surface, and coasts and borders over it, drawn on canvas tiles.

import { bundled } from './api.js';
import { h } from './dom.js';

const tileSize = 512;
const detailPixels = 2;
const colours = { land: '#1b2230', coast: 'rgb(170 190 220 / 0.42)', border: 'rgb(170 190 220 / 0.2)' };

let world;

const isOnAntimeridian = ([lon]) => Math.abs(lon) > 179.99;

/** Projects a line onto the unit square. One that crosses the antimeridian carries on past the edge. */
function project(coordinates) {
  const line = { points: new Float64Array(2 * coordinates.length), left: Infinity, right: -Infinity, top: 1, bottom: 0 };
  let previous = (coordinates[0][0] + 180) / 360;
  coordinates.forEach(([lon, lat], i) => {
    const wrapped = isOnAntimeridian([lon]) ? 0 : (lon + 180) / 360;
    const x = wrapped + Math.round(previous - wrapped);
    const y = 0.5 - Math.atanh(Math.sin((Math.max(-86, Math.min(86, lat)) * Math.PI) / 180)) / (2 * Math.PI);
    line.points[2 * i] = previous = x;
    line.points[2 * i + 1] = y;
    [line.left, line.right] = [Math.min(line.left, x), Math.max(line.right, x)];
    [line.top, line.bottom] = [Math.min(line.top, y), Math.max(line.bottom, y)];
  });
  return line;
}

/** Antarctica's coast goes right round the world, and needs closing beyond the map's foot. */
function closeAtPole(ring) {
  const [first, last] = [ring.points[0], ring.points.at(-2)];
  if (Math.abs(first - last) < 0.5) return ring;
  return { ...ring, bottom: 2, points: Float64Array.from([...ring.points, last, 2, first, 2]) };
}

/** Splits a ring where it runs along the antimeridian, which is a cut in the data and no coast. */
function shoresOf(ring) {
  const shores = [[]];
  ring.forEach((point, i) => {
    if (i > 0 && [point, ring[i - 1]].every(isOnAntimeridian)) shores.push([]);
    shores.at(-1).push(point);
  });
  return shores;
}

async function loadWorld() {
  const topology = await bundled('third_party/world-atlas/countries-10m.json.gz');
  const { land, countries } = topology.objects;
  const rings = topojson.feature(topology, land).features.flatMap((f) => f.geometry.coordinates.flat());
  const borders = topojson.mesh(topology, countries, (a, b) => a !== b).coordinates.map(project);
  return { coasts: rings.flatMap(shoresOf).map(project), land: rings.map(project).map(closeAtPole), borders };
}

/** Adds a line to a path, without detail that is too fine or off the tile. */
function trace(path, points, size, left, top) {
  const side = (x, y) => (x < -2) | ((x > tileSize + 2) << 1) | ((y < -2) << 2) | ((y > tileSize + 2) << 3);
  let [lastX, lastY] = [points[0] * size - left, points[1] * size - top];
  path.moveTo(lastX, lastY);
  for (let i = 2; i < points.length; i += 2) {
    const x = points[i] * size - left;
    const y = points[i + 1] * size - top;
    // Points on the antimeridian stay, or the land on its two sides would not meet.
    if (i + 2 < points.length && !Number.isInteger(points[i])) {
      if (Math.abs(x - lastX) + Math.abs(y - lastY) < detailPixels) continue;
      if (side(lastX, lastY) & side(x, y) & side(points[i + 2] * size - left, points[i + 3] * size - top)) continue;
    }
    path.lineTo(x, y);
    lastX = x;
    lastY = y;
  }
}

function pathOf(lines, tile) {
  const size = 256 * 2 ** tile.z;
  const path = new Path2D();
  for (const line of lines) {
    if ((line.right - line.left + line.bottom - line.top) * size < detailPixels) continue;
    const top = tile.y * tileSize;
    if (line.bottom * size < top || line.top * size > top + tileSize) continue;
    for (const copy of [-1, 0, 1]) {
      const left = tile.x * tileSize + copy * size;
      if (line.right * size >= left && line.left * size <= left + tileSize) trace(path, line.points, size, left, top);
    }
  }
  return path;
}

function canvasTiles(pane, draw) {
  const layer = L.gridLayer({ pane, tileSize, minZoom: 0, minNativeZoom: 1, maxZoom: 30, updateWhenZooming: false });
  layer.createTile = (tile, done) => {
    const pixels = Math.round(tileSize * devicePixelRatio);
    const canvas = h('canvas', { width: pixels, height: pixels });
    world ??= loadWorld();
    world.then((shapes) => {
      const context = canvas.getContext('2d');
      context.scale(pixels / tileSize, pixels / tileSize);
      draw(context, shapes, tile);
      done(null, canvas);
    }, done);
    return canvas;
  };
  return layer;
}

export function landLayer(pane) {
  return canvasTiles(pane, (context, { land }, tile) => {
    context.fillStyle = colours.land;
    context.fill(pathOf(land, tile), 'evenodd');
  });
}

export function outlineLayer(pane) {
  return canvasTiles(pane, (context, { coasts, borders }, tile) => {
    context.globalAlpha = tile.z > 10 ? 0.35 : 1; // Close up, the coast is too rough to draw sharply.
    context.lineJoin = 'round';
    context.lineWidth = tile.z < 5 ? 0.7 : 1;
    context.strokeStyle = colours.coast;
    context.stroke(pathOf(coasts, tile));
    context.strokeStyle = colours.border;
    context.stroke(pathOf(borders, tile));
  });
}
