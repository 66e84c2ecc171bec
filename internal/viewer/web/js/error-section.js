// The running error of a layer whose truth is known.

import { ask, coalesced } from './api.js';
import { axis, strokes } from './chart.js';
import { fill, h, onResize } from './dom.js';
import * as format from './format.js';
import { hasCesaro } from './layer.js';
import { lineKey } from './legend.js';
import { orNothing, section } from './widgets.js';

const height = 104;

export function errorSection({ layer, choices }) {
  const lines = [{ role: 'estimate', title: layer.settings.step ? 'SQG' : 'Estimate' }];
  if (hasCesaro(layer)) lines.push({ role: 'cesaro', title: 'Cesàro' });
  const plot = h('div.error-chart');
  const latest = h('p.row');
  const options = {
    width: 260,
    height,
    padding: [8, 12, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: (_, oldest) => [Math.min(oldest, -30), 0] },
      y: { range: (_, __, worst) => [0, 1.1 * worst || 1] },
    },
    axes: [
      axis(undefined, { size: 20, values: (_, ticks) => ticks.map((seconds) => (seconds ? `${seconds} s` : 'now')) }),
      axis(undefined, { size: 38, space: 24, values: (_, ticks) => ticks.map(format.percent) }),
    ],
    series: [{}, ...lines.map(({ role }) => ({ ...strokes[role], width: 1.5, points: { show: false } }))],
  };
  const chart = new uPlot(options, [[], ...lines.map(() => [])], plot);
  const stopResizing = onResize(plot, () => chart.setSize({ width: plot.clientWidth, height }));

  const surveyed = coalesced(async () => {
    const { samples = [] } = (await orNothing(ask(layer, 'error', { key: choices.key }))) ?? {};
    const last = samples.at(-1);
    if (!last || !plot.isConnected) return;
    const seconds = samples.map(({ time }) => (Date.parse(time) - Date.parse(last.time)) / 1000);
    chart.setData([seconds, ...lines.map(({ role }) => samples.map((sample) => sample[role]))]);
    fill(latest, lines.map(({ role, title }) => lineKey({ role, title: `${title} ${(100 * last[role]).toFixed(1)}%` })));
  }, 900);

  const element = section('Error against the truth', latest, plot);
  element.title = 'Root-mean-square error, as a share of the root-mean-square truth';
  const destroy = () => {
    stopResizing();
    chart.destroy();
  };
  return { element, surveyed, destroy };
}
