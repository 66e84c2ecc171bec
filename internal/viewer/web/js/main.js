// Starts the page: follows the viewer, and shows the layer that the address names or all of them.

import { coalesced, json } from './api.js';
import { Detail } from './detail.js';
import { fill, h } from './dom.js';
import { followStatus } from './events.js';
import { Overview } from './overview.js';
import { linkTo, readRoute } from './route.js';
import { loadSettings } from './settings.js';
import { showStatus } from './status.js';

const mostLayersAtOnce = 6;
const main = document.getElementById('main');

let layers = [];
let catalogue = null;
let status = null;
let screen = null;

function showScreen() {
  const route = readRoute();
  const hasOverview = layers.length > 1 && layers.length <= mostLayersAtOnce;
  const chosen = layers.find((layer) => layer.name === route.layer) ?? (hasOverview ? null : layers[0]);
  const tab = (label, href, current) => h('a', { href, ariaCurrent: current ? 'page' : null }, label);
  fill(
    document.getElementById('layers'),
    hasOverview && tab('All layers', '#', !chosen),
    layers.map((layer) => tab(layer.name, linkTo(layer.name), layer === chosen)),
  );
  document.title = chosen ? `${chosen.name} · driftmap` : 'driftmap';

  screen?.destroy();
  screen = null;
  if (chosen) screen = new Detail(main, chosen, route.key);
  else if (hasOverview) screen = new Overview(main, layers);
  else fill(main, h('p.waiting', {}, 'Waiting for data. Layers appear here once a worker has started.'));
  update();
}

function update() {
  showStatus(status, screen?.names ?? []);
  if (status) screen?.update(new Map(status.layers.map((state) => [state.name, state])));
}

const reloadLayers = coalesced(async () => {
  const wanted = status?.catalogue;
  if (!wanted || wanted === catalogue) return;
  try {
    [{ layers }] = await Promise.all([json('api/layers'), loadSettings()]);
  } catch {
    showStatus(null, []);
    reloadLayers();
    return;
  }
  catalogue = wanted;
  showScreen();
}, 500);

window.addEventListener('hashchange', showScreen);
followStatus((latest) => {
  status = latest;
  if (status && status.catalogue !== catalogue) reloadLayers();
  else update();
});
