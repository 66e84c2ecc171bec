// What the page's uPlot charts have in common.

import * as format from './format.js';

export const font = '11px Inter, system-ui, sans-serif';

/** Line colours by role. Their lightness and dashes differ too, for readers who confuse hues. */
export const strokes = {
  estimate: { stroke: '#ffa53d', width: 2 },
  cesaro: { stroke: '#4cc2ff', width: 2 },
  truth: { stroke: '#e9edf5', width: 1.25, dash: [5, 4] },
};

/** Tick labels with as many digits as it takes to tell them apart. */
function labels(_, ticks) {
  const short = ticks.map((tick) => (tick === null ? '' : format.number(tick)));
  const exact = ticks.every((tick) => Number(tick?.toPrecision(3) ?? 0) === Number(tick?.toPrecision(12) ?? 0));
  return exact ? short : ticks.map((tick) => (tick === null ? '' : String(Number(tick.toPrecision(12)))));
}

export function axis(label, overrides = {}) {
  return {
    label,
    font,
    labelFont: font,
    labelSize: 16,
    size: 26,
    gap: 3,
    stroke: '#93a0b5',
    values: labels,
    grid: { stroke: 'rgb(147 160 181 / 0.1)', width: 1 },
    ticks: { show: false },
    ...overrides,
  };
}

/** The width of a vertical axis that fits its labels. */
export const fitLabels = (_, texts) => 14 + 6.5 * Math.max(3, ...(texts ?? []).map((text) => text.length));

/** Reports the pointer over a chart through `locate(left, top)`, and null when it leaves. */
export function followPointer(chart, onPoint, locate) {
  const report = (event) => {
    const box = chart.over.getBoundingClientRect();
    onPoint({ event, ...locate(event.clientX - box.left, event.clientY - box.top) });
  };
  chart.over.addEventListener('pointermove', report);
  chart.over.addEventListener('pointerdown', report);
  chart.over.addEventListener('mouseleave', () => onPoint(null));
}

/**
 * Options for zooming by dragging. `onZoom` gets the chosen range of each scale, and null on a
 * double click. The chart itself does not change, since a new range needs new data.
 */
export function dragToZoom(scales, onZoom) {
  const setSelect = (chart) => {
    const { left, top, width, height } = chart.select;
    if (width < 5 || height < 5) return;
    const pixels = { x: [left, left + width], y: [top + height, top] };
    chart.setSelect({ width: 0, height: 0 }, false);
    onZoom(scales.map((scale) => pixels[scale].map((pixel) => chart.posToVal(pixel, scale))));
  };
  const drag = { setScale: false, x: true, y: scales.includes('y') };
  return { setSelect, cursor: { drag, y: drag.y, points: { show: false }, bind: { dblclick: () => () => onZoom(null) } } };
}
