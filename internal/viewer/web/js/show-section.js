// Controls for what is shown: the quantity, what stands beside it, the base map, and the slice.

import { fill, h, setText } from './dom.js';
import { hasCesaro, nodeLabel, quantitiesOf } from './layer.js';
import { settings } from './settings.js';
import { picker, section, toggle } from './widgets.js';

export function showSection(display) {
  const { layer, choices } = display;
  const choose = (change) => {
    Object.assign(choices, change);
    display.rebuild();
  };
  const showStreets = (on) => {
    settings.streets.on = on;
    display.stage.showBasemap();
  };
  const quantities = quantitiesOf(layer);
  const labels = quantities.map(({ label }) => label);
  const controls = [
    quantities.length > 1 && picker('quantity', labels, 0, (i) => choose({ quantity: quantities[i] })),
    hasCesaro(layer) && toggle('cesaro', 'Cesàro', choices.cesaro, (cesaro) => choose({ cesaro })),
    layer.has_truth && toggle('truth', 'Truth', choices.truth, (truth) => choose({ truth })),
    display.kind === 'map' && toggle('streets', 'Street map', settings.streets.on, showStreets),
    display.kind === 'map' && h('button', { onclick: () => display.stage.goTo(null) }, 'Fit to data'),
  ].filter(Boolean);
  return { element: controls.length ? section('Show', h('div.row', {}, controls)) : null };
}

export function sliceSection(display) {
  const { choices, layer: { settings: { axes } } } = display;
  const body = h('div');
  let shownSlice = null;

  function axisPicker(name, side) {
    return picker(name, axes.map(({ field }) => field), choices.axes[side], (chosen) => {
      if (choices.axes[1 - side] === chosen) choices.axes.reverse();
      choices.axes[side] = chosen;
      show();
      display.rebuild();
    });
  }

  function slider(axis, index) {
    const output = h('output');
    const input = h('input', { type: 'range', name: 'slice', min: 0, max: axis.cells - 1, value: choices.slice[index] });
    const label = () => setText(output, nodeLabel(axis, input.valueAsNumber));
    input.oninput = () => {
      choices.slice[index] = input.valueAsNumber;
      label();
      display.redraw();
    };
    label();
    return h('label.slider', {}, h('span', {}, axis.field), input, output);
  }

  function show() {
    shownSlice = choices.slice;
    const pickers = h('div.row', {}, axisPicker('across', 0), '×', axisPicker('up', 1));
    fill(body, pickers, axes.map((axis, index) => !choices.axes.includes(index) && slider(axis, index)));
  }

  show();
  return { element: section('Slice', body), surveyed: () => shownSlice !== choices.slice && show() };
}
