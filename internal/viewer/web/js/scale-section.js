// Controls for the scale: its ends, linear or log, and following the data or locked.

import { h } from './dom.js';
import { section, toggle } from './widgets.js';

export function scaleSection(display) {
  const change = (edit) => (on) => {
    edit(display.scale, on);
    display.redraw();
  };
  const log = toggle('log', 'Log', false, change((scale, on) => scale.setLog(on)));
  const lock = toggle('lock', 'Lock', false, change((scale, locked) => Object.assign(scale, { locked })));
  const onchange = change((scale) => {
    const valid = scale.lockTo(ends.low.valueAsNumber, ends.high.valueAsNumber);
    for (const input of Object.values(ends)) input.ariaInvalid = String(!valid);
  });
  const end = (name, ariaLabel) => h('input', { type: 'number', step: 'any', name, ariaLabel, onchange });
  const ends = { low: end('low', 'Low end of the scale'), high: end('high', 'High end of the scale') };

  function drawn() {
    const { scale } = display;
    log.control.checked = scale.log;
    lock.control.checked = scale.locked;
    if (Object.values(ends).includes(document.activeElement)) return;
    for (const [name, input] of Object.entries(ends)) {
      const value = Number(scale[name].toPrecision(8));
      Object.assign(input, { value: value && Math.abs(value) < 1e-4 ? value.toExponential() : value, ariaInvalid: 'false' });
    }
  }
  return { element: section('Scale', h('div.row.tight', {}, ends.low, ends.high, log, lock)), drawn };
}
