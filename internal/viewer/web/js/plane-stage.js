// Shows a layer of two axes, or a slice of more, as an image: one chart per series.

import { drawArrows } from './arrows.js';
import { axis, dragToZoom, fitLabels, followPointer } from './chart.js';
import { h, onResize } from './dom.js';
import * as format from './format.js';
import { windowOver } from './frame.js';
import { cellSize } from './layer.js';
import { paint } from './paint.js';

// About what the axes and the padding take from a chart.
const frameWidth = 64;
const frameHeight = 76;

const nodeAt = (along, coordinate) => (coordinate - along.min) / cellSize(along);
const coordinateAt = (along, node) => along.min + node * cellSize(along);

export class PlaneStage {
  #axes;
  #ranges;
  #charts;
  #pictures;
  #stopResizing;
  #shown = null;

  constructor({ elements, layer, series, choices, onMove, onPoint }) {
    this.#axes = choices.axes.map((index) => layer.settings.axes[index]);
    const whole = this.#axes.map(({ min, max }) => [min, max]);
    this.#ranges = whole;
    const zoom = (ranges) => {
      this.#ranges = ranges ?? whole;
      this.#redraw();
      onPoint(null);
      onMove();
    };
    this.#pictures = elements.map(() => h('canvas'));
    this.#charts = elements.map((element, i) => this.#chart(element, i, series.length > 1 ? series[i].title : '', zoom));
    for (const chart of this.#charts) followPointer(chart, onPoint, (left, top) => this.#pointAt(chart, left, top));
    this.#stopResizing = onResize(elements[0], () => {
      for (const chart of this.#charts) chart.setSize(this.#sizeIn(elements[0]));
      onMove();
    });
  }

  /** Axes with cells of one size are probably in one unit, and then circles should stay round. */
  #sizeIn({ clientWidth: width, clientHeight: height }) {
    const [across, up] = this.#axes;
    const aspect = across.cells / up.cells;
    if (Math.abs(cellSize(across) / cellSize(up) - 1) > 1e-6 || aspect > 4 || aspect < 1 / 4) return { width, height };
    const inner = Math.max(40, Math.min(width - frameWidth, (height - frameHeight) * aspect));
    return { width: inner + frameWidth, height: inner / aspect + frameHeight };
  }

  #chart(element, index, title, zoom) {
    const { cursor, setSelect } = dragToZoom(['x', 'y'], zoom);
    const [across, up] = this.#axes;
    const options = {
      ...this.#sizeIn(element),
      title,
      padding: [34, 14, 0, 0],
      legend: { show: false },
      cursor,
      scales: { x: { time: false, range: () => this.#ranges[0] }, y: { range: () => this.#ranges[1] } },
      axes: [axis(across.field), axis(up.field, { size: fitLabels })],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { setSelect: [setSelect], draw: [(chart) => this.#drawPicture(chart, index)] },
    };
    return new uPlot(options, this.#ranges, element);
  }

  #pointAt(chart, left, top) {
    const point = [chart.posToVal(left, 'x'), chart.posToVal(top, 'y')];
    const [x, y] = this.#axes.map((along, i) => nodeAt(along, point[i]));
    const label = this.#axes.map((along, i) => `${along.field} ${format.coordinate(point[i], cellSize(along))}`);
    return { x, y, label: label.join(', ') };
  }

  #drawPicture(chart, index) {
    if (!this.#shown) return;
    const { frame, look } = this.#shown;
    const { x, y, width, height, stride } = frame.window;
    const pixel = (i, node) => chart.valToPos(coordinateAt(this.#axes[i], node), 'xy'[i], true) / devicePixelRatio;
    const [left, top] = [pixel(0, x), pixel(1, y)];
    const rectangle = { left, top, width: pixel(0, x + width * stride) - left, height: pixel(1, y + height * stride) - top };

    const { ctx: context, bbox: box } = chart;
    context.save();
    context.beginPath();
    context.rect(box.left, box.top, box.width, box.height);
    context.clip();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.save();
    context.transform(rectangle.width, 0, 0, rectangle.height, left, top);
    context.drawImage(this.#pictures[index], 0, 0, 1, 1);
    context.restore();
    const series = frame.series[index];
    // Until the frame for a deep zoom comes, the old one would need arrows by the million.
    const near = rectangle.width < 4 * box.width && -rectangle.height < 4 * box.height;
    if (series.u && near) drawArrows(context, frame, series, look.scale, rectangle);
    context.restore();
  }

  #redraw() {
    for (const chart of this.#charts) chart.setData(this.#ranges);
  }

  window() {
    const [[left, right], [bottom, top]] = this.#axes.map((along, i) => {
      const [low, high] = this.#ranges[i].map((end) => nodeAt(along, end));
      return [Math.max(0, low - 1), Math.min(along.cells, high + 1)];
    });
    return windowOver(left, bottom, right, top, 1);
  }

  draw(frame, look) {
    const { width, height } = this.#charts[0];
    const cellPixels = Math.sqrt((width * height) / (frame.window.width * frame.window.height));
    frame.series.forEach(({ values }, i) => paint(this.#pictures[i], frame, values, look, cellPixels));
    this.#shown = { frame, look };
    this.#redraw();
  }

  destroy() {
    this.#stopResizing();
    for (const chart of this.#charts) chart.destroy();
  }
}
