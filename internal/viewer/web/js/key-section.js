// The key picker. A layer may have more keys than a list can hold, so it can be searched.

import { ask, coalesced } from './api.js';
import { fill, h } from './dom.js';
import * as format from './format.js';
import { linkTo } from './route.js';
import { orNothing, section } from './widgets.js';

const searchableFrom = 16;
const alphabetically = new Intl.Collator(undefined, { numeric: true }).compare;

export function keySection(display) {
  const { layer, choices } = display;
  let offered = [];
  const select = h('select', { name: 'key', ariaLabel: layer.settings.key });
  const search = h('input', { type: 'search', placeholder: 'Find a key', ariaLabel: 'Find a key', hidden: true });

  function list(keys) {
    const sorted = [...new Set([choices.key, ...keys])].sort(alphabetically);
    // Rebuilding the list while it is open would close it.
    if (JSON.stringify(sorted) === JSON.stringify(offered) || (offered.length > 1 && document.activeElement === select)) return;
    offered = sorted;
    fill(select, offered.map((key) => h('option', {}, format.key(key))));
    select.selectedIndex = offered.indexOf(choices.key);
  }

  function choose(key) {
    choices.key = key;
    select.selectedIndex = offered.indexOf(key);
    history.replaceState(null, '', linkTo(layer.name, key));
    display.refresh();
  }

  select.onchange = () => choose(offered[select.selectedIndex]);
  search.oninput = coalesced(async () => {
    const found = await orNothing(ask(layer, 'keys', { contains: search.value }));
    if (!found) return;
    if (search.value && found.keys.length) choose(found.keys.includes(search.value) ? search.value : found.keys[0]);
    list(found.keys);
  }, 200);

  const listed = (keys) => {
    search.hidden = keys.length < searchableFrom && !search.value;
    if (!search.value) list(keys);
  };
  return { element: section(layer.settings.key, h('div.row', {}, select, search)), listed };
}
