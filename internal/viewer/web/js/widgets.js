// The sidebar's controls.

import { h } from './dom.js';

export const section = (title, ...children) => h('section', {}, h('h3', {}, title), ...children);

/** A checkbox that looks like a button. */
export function toggle(name, label, checked, onChange) {
  const input = h('input', { type: 'checkbox', name, checked, onchange: () => onChange(input.checked) });
  return h('label.toggle', {}, input, label);
}

/** A list of labels, which reports the index of the one chosen. */
export function picker(name, labels, selectedIndex, onChange) {
  const select = h('select', { name, ariaLabel: name }, labels.map((label) => h('option', {}, label)));
  return Object.assign(select, { selectedIndex, onchange: () => onChange(select.selectedIndex) });
}

/** Table rows from arrays of cells, the first of which heads its row. */
export const rows = (table) => table.map(([head, ...cells]) => h('tr', {}, h('th', {}, head), cells.map((cell) => h('td', {}, cell))));

/** For a side figure's request: if it fails, the display says why and the old figure stays. */
export const orNothing = (request) => request.catch(() => null);
