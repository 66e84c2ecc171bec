// The values under the pointer. They follow the data while the pointer rests.

import { fill, h } from './dom.js';
import * as format from './format.js';
import { sample } from './frame.js';

export class Readout {
  element = h('div.readout', { hidden: true });
  #point = null;
  #shown = null;

  /** `point` is {x, y} in nodes with a label and the pointer's event, or null. */
  pointAt(point) {
    this.#point = point;
    this.#show();
  }

  setFrame(frame, quantity) {
    this.#shown = { frame, quantity };
    this.#show();
  }

  #show() {
    this.element.hidden = !this.#point || !this.#shown;
    if (this.element.hidden) return;
    const { x, y, label, event } = this.#point;
    const { frame, quantity } = this.#shown;
    const at = (plane) => sample(frame.window, plane, x, y);
    const row = (name, text) => h('p', {}, h('span', {}, name), h('b', {}, text));
    const reading = ({ values, u, v }) => {
      if (Number.isNaN(at(values))) return 'no data';
      const components = u ? ` (${format.number(at(u))}, ${format.number(at(v))})` : '';
      return `${format.number(at(values))} ${quantity.unit}${components}`;
    };
    fill(
      this.element,
      h('p.place', {}, label),
      frame.series.map((series) => row(frame.series.length > 1 ? series.title : quantity.label, reading(series))),
      frame.support && row('support', format.number(at(frame.support) || 0)),
    );
    const { offsetWidth: width, offsetHeight: height } = this.element;
    const beside = (pointer, size, limit) => Math.max(0, pointer + 16 + size < limit ? pointer + 16 : pointer - 16 - size);
    this.element.style.translate = `${beside(event.clientX, width, innerWidth)}px ${beside(event.clientY, height, innerHeight)}px`;
  }
}
