// Says what colours and lines mean.

import { strokes } from './chart.js';
import { fill, h } from './dom.js';
import * as format from './format.js';

export function lineKey({ role, title }) {
  const swatch = h('i');
  swatch.style.borderTop = `2px ${strokes[role].dash ? 'dashed' : 'solid'} ${strokes[role].stroke}`;
  return h('span.line-key', {}, swatch, title);
}

export function showColourLegend(element, quantity, { scale, palette }) {
  const state = JSON.stringify([quantity.label, scale]);
  if (element.dataset.state === state) return;
  element.dataset.state = state;

  const bar = h('canvas', { width: palette.length, height: 1 });
  const pixels = Uint8ClampedArray.from(palette.flatMap((colour) => [...colour, 255]));
  bar.getContext('2d').putImageData(new ImageData(pixels, palette.length), 0, 0);
  const ticks = scale.ticks();
  const step = ticks[1] - ticks[0];
  const narrow = !scale.log && step < Math.abs(scale.high) / 100;
  const labels = ticks.map((value) => {
    const tick = h('span', {}, narrow ? format.coordinate(value, step) : format.number(value));
    tick.style.left = `${100 * scale.position(value)}%`;
    return tick;
  });
  const notes = [quantity.unit, scale.log && 'log', scale.locked && 'locked'].filter(Boolean).join(' · ');
  fill(element, h('p', {}, h('b', {}, quantity.label), notes), bar, h('div.ticks', {}, labels));
}
