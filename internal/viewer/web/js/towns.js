// Names the largest towns in view, as many as fit without crowding.

import { bundled } from './api.js';
import { h } from './dom.js';

const pixelsPerTown = 36000;

let towns;

function choose(map, all) {
  const [bounds, size] = [map.getBounds(), map.getSize()];
  const [middle, south, north] = [map.getCenter().lng, bounds.getSouth(), bounds.getNorth()];
  const chosen = [];
  // From afar only great cities are landmarks.
  for (const [name, lon, lat] of all.slice(0, 12 * 3 ** map.getZoom())) {
    if (lat < south || lat > north) continue;
    const place = L.latLng(lat, lon + 360 * Math.round((middle - lon) / 360));
    const { x, y } = map.latLngToContainerPoint(place);
    if (x < 45 || x > size.x - 45 || y < 12 || y > size.y - 24) continue;
    if (chosen.some((other) => Math.abs(other.x - x) < 105 && Math.abs(other.y - y) < 42)) continue;
    if (chosen.push({ name, place, x, y }) >= (size.x * size.y) / pixelsPerTown) break;
  }
  return chosen;
}

export function townLayer(map) {
  const group = L.layerGroup();
  async function relabel() {
    towns ??= bundled('third_party/geonames/towns.json.gz').catch(() => []);
    const all = await towns;
    if (!map.hasLayer(group)) return;
    group.clearLayers();
    for (const { name, place } of choose(map, all)) {
      const icon = L.divIcon({ className: 'town', html: h('span', {}, name), iconSize: [0, 0] });
      group.addLayer(L.marker(place, { icon, interactive: false, keyboard: false }));
    }
  }
  group.on('add', relabel);
  map.on('moveend', relabel);
  return group;
}
