// What a layer's description means for the page: its kind, and the quantities it can show.

import * as format from './format.js';

export const isDensity = (layer) => !layer.settings.values;

export const hasCesaro = (layer) => Boolean(layer.settings.step?.cesaro);

export const cellSize = (axis) => (axis.max - axis.min) / axis.cells;

/** A node's coordinate as text. */
export const nodeLabel = (axis, node) => String(Number(format.coordinate(axis.min + (node + 0.5) * cellSize(axis), cellSize(axis) / 20)));

/** 'map', 'curve' for one axis, or 'plane' for two and for slices of more. */
export function kindOf({ settings }) {
  if (settings.map) return 'map';
  return settings.axes.length === 1 ? 'curve' : 'plane';
}

/** Whether two values are likely a vector's components, rather than, say, heat and humidity. */
function looksLikeVector({ values, constraints }) {
  const components = [/(^|[\W_dv])[ux]($|[\W_\d])|east|zonal/i, /(^|[\W_dv])[vy]($|[\W_\d])|north|merid/i];
  return Boolean(constraints.norm) || components.every((pattern, i) => pattern.test(values[i]));
}

/**
 * The quantities of a layer, the default first. Each has one column or a vector's two. `estimate`
 * marks those that have a Cesàro average and a truth, and `amount` those that start from zero.
 */
export function quantitiesOf(layer) {
  const { values } = layer.settings;
  const estimates = values ?? ['density'];
  const quantities = layer.columns
    .filter(({ name }) => !estimates.some((estimate) => hasCesaro(layer) && name === `${estimate}_cesaro`))
    .map(({ name, unit }) => ({
      label: name,
      unit,
      columns: [name],
      estimate: estimates.includes(name),
      amount: !values?.includes(name),
    }));
  if (values?.length >= 2 && kindOf(layer) !== 'curve') {
    const columns = values.slice(0, 2);
    const vector = { label: `magnitude (${columns.join(', ')})`, unit: quantities[0].unit, columns, estimate: true };
    quantities.splice(looksLikeVector(layer.settings) ? 0 : values.length, 0, vector);
  }
  return quantities;
}

/** What the user has chosen to see of a layer, at first. */
export function defaultChoices(layer) {
  return {
    key: null,
    quantity: quantitiesOf(layer)[0],
    cesaro: hasCesaro(layer),
    truth: false,
    axes: [0, 1],
    slice: layer.settings.axes?.map((axis) => Math.floor(axis.cells / 2)),
  };
}

/** The surfaces to put side by side: the estimate, its Cesàro average, the truth. */
export function seriesOf(layer, { quantity, cesaro, truth }) {
  const { columns, estimate } = quantity;
  return [
    { role: 'estimate', title: layer.settings.step && estimate ? 'SQG' : 'Estimate', columns },
    estimate && cesaro && { role: 'cesaro', title: 'Cesàro', columns: columns.map((name) => `${name}_cesaro`) },
    estimate && truth && { role: 'truth', title: 'Truth', columns },
  ].filter(Boolean);
}

/** A few words on how the layer is estimated. */
export function methodOf(layer) {
  const { map, bandwidth, step, half_life_ns: halfLife } = layer.settings;
  const widths = new Set(bandwidth).size > 1 ? bandwidth : [bandwidth[0]];
  const width = widths.map(map ? format.distance : format.number).join(' × ');
  let memory = halfLife ? `half-life ${format.duration(halfLife)}` : 'never forgets';
  if (step) memory = `step ${format.number(step.scale)}${step.power ? ` / (1+t)^${step.power}` : ''}`;
  const parts = [isDensity(layer) ? 'density' : 'regression', `bandwidth ${width}`, memory];
  return parts.map((part) => part.replaceAll(' ', '\u00a0')).join(' · ');
}
