// The sidebar's tables: hot spots, risk measures and counts.

import { ask, coalesced } from './api.js';
import { fill, h, setText } from './dom.js';
import * as format from './format.js';
import { cellSize, seriesOf } from './layer.js';
import { orNothing, rows, section } from './widgets.js';

export function hotSpotsSection(display) {
  const { layer, choices } = display;
  const { map, axes } = layer.settings;
  const table = h('table.hot-spots');
  const element = section('Hot spots', table);
  const name = (point) => {
    if (!map) return point.map((at, i) => format.coordinate(at, cellSize(axes[i]) / 5)).join(', ');
    const onclick = () => display.stage.goTo(point);
    return h('button.link', { onclick, title: 'Go there' }, format.place(...point, 2 ** -map.zoom));
  };
  const surveyed = coalesced(async () => {
    const { columns: [column], unit } = choices.quantity;
    const answer = await orNothing(ask(layer, 'hotspots', { key: choices.key, column, limit: 5 }));
    // Rows hold still under the pointer, so that a click lands on the one that was aimed at.
    if (!answer || (table.rows.length && table.matches(':hover') && matchMedia('(hover)').matches)) return;
    fill(table, rows(answer.hotspots.map(({ point, value }) => [name(point), format.number(value)])));
    setText(element.firstChild, `Hot spots, ${unit}`);
  }, 1500);
  return { element, surveyed };
}

export function distributionSection({ layer, choices }) {
  const table = h('table.distribution');
  const surveyed = coalesced(async () => {
    const series = seriesOf(layer, choices).filter(({ role }) => role !== 'truth');
    const query = ({ role }) => ({ key: choices.key, column: role === 'cesaro' ? 'density_cesaro' : 'density' });
    const answers = await orNothing(Promise.all(series.map((one) => ask(layer, 'distribution', query(one)))));
    if (!answers) return;
    const row = (name, read) => [name, ...answers.map((answer) => format.number(read(answer)))];
    const levels = (list, prefix) => answers[0][list].map(({ level }, i) => row(`${prefix}${Math.round(100 * level)}`, (a) => a[list][i].value));
    const heading = series.length > 1 ? [['', ...series.map(({ title }) => h('span.muted', {}, title))]] : [];
    fill(table, rows([...heading, row('mean', (answer) => answer.mean), ...levels('quantiles', 'p'), ...levels('cvar', 'CVaR ')]));
  }, 600);
  const element = section(`Distribution of ${layer.settings.axes[0].field}`, table);
  return { element, surveyed: (summary) => (summary.quantiles ? surveyed() : fill(table)) };
}

export function countsSection({ layer }) {
  const table = h('table.counts');
  let steps = null;
  function updated({ counts: { accepted, outside, rejected } }) {
    const figures = [
      ['accepted', format.count(accepted)],
      outside > 0 && ['beyond the grid', `${format.count(outside)} (${format.percent(outside / accepted)})`],
      ...Object.entries(rejected ?? {}).map(([reason, count]) => [`rejected: ${reason.replaceAll('_', ' ')}`, format.count(count)]),
      steps && [layer.settings.key ? 'steps of this key' : 'steps', format.count(steps)],
    ];
    fill(table, rows(figures.filter(Boolean)));
  }
  return { element: section(layer.settings.key ? 'Observations, all keys' : 'Observations', table), updated, surveyed: (summary) => ({ steps } = summary) };
}
