// Shows a layer of one axis: every series as a curve on one chart, and a density's quantiles.

import { axis, dragToZoom, fitLabels, followPointer, font, strokes } from './chart.js';
import { onResize } from './dom.js';
import * as format from './format.js';
import { solidity, windowOver } from './frame.js';
import { cellSize } from './layer.js';

const mostPoints = 2048;

export class CurveStage {
  #axis;
  #range;
  #chart;
  #element;
  #build;
  #stopResizing;
  #shown = null;
  #quantiles = [];

  constructor({ elements: [element], layer, series, choices: { quantity }, onMove, onPoint }) {
    [this.#axis] = layer.settings.axes;
    this.#element = element;
    const whole = [this.#axis.min, this.#axis.max];
    this.#range = whole;
    const zoom = (ranges) => {
      this.#range = ranges?.[0] ?? whole;
      onPoint(null);
      onMove();
    };
    this.#build = (log) => {
      this.#chart?.destroy();
      this.#chart = new uPlot(this.#options(series, quantity, log, zoom), [[], ...series.map(() => [])], element);
      followPointer(this.#chart, onPoint, (left) => this.#pointAt(left));
    };
    this.#build(false);
    this.#stopResizing = onResize(element, () => this.#chart.setSize(this.#size()));
  }

  #size() {
    return { width: this.#element.clientWidth, height: this.#element.clientHeight };
  }

  #options(series, quantity, log, zoom) {
    const { cursor, setSelect } = dragToZoom(['x'], zoom);
    const scale = () => this.#shown?.look.scale ?? { low: 0, high: 1 };
    const line = ({ role }) => ({
      ...strokes[role],
      dash: strokes[role].dash?.map((length) => length * devicePixelRatio),
      stroke: (chart) => this.#fading(chart, strokes[role].stroke),
      fill: role === 'estimate' && quantity.amount ? `${strokes[role].stroke}22` : undefined,
      points: { show: false },
    });
    const ticks = log ? { splits: () => scale().ticks?.() ?? [], filter: (_, splits) => splits } : {};
    return {
      ...this.#size(),
      padding: [58, 20, 6, 6],
      legend: { show: false },
      cursor,
      scales: {
        x: { time: false, range: () => this.#range },
        y: { distr: log ? 3 : 1, range: () => [scale().low, scale().high] },
      },
      axes: [
        axis(this.#axis.field, { space: 70 }),
        axis(quantity.unit ? `${quantity.label} (${quantity.unit})` : quantity.label, { size: fitLabels, space: 45, ...ticks }),
      ],
      series: [{}, ...series.map(line)],
      hooks: { setSelect: [setSelect], draw: [(chart) => this.#drawQuantiles(chart)] },
    };
  }

  /** A stroke that fades out where a regression's support is thin. */
  #fading(chart, colour) {
    const support = this.#shown?.frame.support;
    const [from, to] = [chart.data[0][0], chart.data[0].at(-1)].map((x) => chart.valToPos(x, 'x', true));
    if (!support || !(from < to)) return colour;
    const gradient = chart.ctx.createLinearGradient(from, 0, to, 0);
    support.forEach((amount, i) => {
      gradient.addColorStop(i / (support.length - 1), colour + Math.round(255 * solidity(amount)).toString(16).padStart(2, '0'));
    });
    return gradient;
  }

  #drawQuantiles(chart) {
    const { ctx: context, bbox: box } = chart;
    const [left, top, width, height] = [box.left, box.top, box.width, box.height].map((pixels) => pixels / devicePixelRatio);
    context.save();
    context.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(context, { font, textAlign: 'center', textBaseline: 'bottom', lineWidth: 1 });
    Object.assign(context, { fillStyle: '#ffc98a', strokeStyle: 'rgb(255 165 61 / 0.5)' });
    context.setLineDash([2, 3]);
    let freeUntil = Infinity;
    // Where labels would collide, only the higher quantile is drawn.
    for (const { level, value } of this.#quantiles.toReversed()) {
      const x = left + chart.valToPos(value, 'x');
      const label = `p${Math.round(100 * level)}: ${format.number(value)}`;
      const half = context.measureText(label).width / 2 + 3;
      const middle = Math.min(x, chart.width - half);
      if (!(x >= left && x <= left + width) || middle + half > freeUntil) continue;
      freeUntil = middle - half;
      context.beginPath();
      context.moveTo(x, top);
      context.lineTo(x, top + height);
      context.stroke();
      context.fillText(label, middle, top - 4);
    }
    context.restore();
  }

  #pointAt(left) {
    const at = this.#chart.posToVal(left, 'x');
    const label = `${this.#axis.field} ${format.coordinate(at, cellSize(this.#axis))}`;
    return { x: (at - this.#axis.min) / cellSize(this.#axis), y: 0, label };
  }

  survey({ quantiles }) {
    this.#quantiles = quantiles ?? [];
  }

  window() {
    const [from, to] = this.#range.map((end) => (end - this.#axis.min) / cellSize(this.#axis));
    return windowOver(Math.max(0, from - 1), 0, Math.min(this.#axis.cells, to + 1), 1, (to - from) / mostPoints);
  }

  draw(frame, look) {
    const { log, low } = look.scale;
    this.#shown = { frame, look };
    if (log !== (this.#chart.scales.y.distr === 3)) this.#build(log);
    const { x, width, stride } = frame.window;
    const coordinates = Array.from({ length: width }, (_, i) => this.#axis.min + (x + (i + 0.5) * stride) * cellSize(this.#axis));
    const plotted = (value) => (Number.isNaN(value) ? null : Math.max(value, log ? low / 10 : -Infinity));
    this.#chart.setData([coordinates, ...frame.series.map(({ values }) => Array.from(values, plotted))]);
  }

  destroy() {
    this.#stopResizing();
    this.#chart.destroy();
  }
}
