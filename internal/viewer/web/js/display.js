// A live picture of one layer: its panes, legend and readout, kept up with the data.

import { RequestError, ask, coalesced } from './api.js';
import { CurveStage } from './curve-stage.js';
import { fill, h, onResize, setText } from './dom.js';
import { fetchFrame } from './frame.js';
import { kindOf, seriesOf } from './layer.js';
import { lineKey, showColourLegend } from './legend.js';
import { MapStage } from './map-stage.js';
import { PlaneStage } from './plane-stage.js';
import { Readout } from './readout.js';
import { Scale } from './scale.js';
import { settings } from './settings.js';

// A stage has window(), draw(frame, look) and destroy(), and may have survey(summary) and showBasemap().
const stages = { map: MapStage, plane: PlaneStage, curve: CurveStage };

export class Display {
  element = h('div.display');
  /** Called after each frame, with the first of the layer's keys, and with each summary of the surface. */
  onDraw = () => {};
  onKeys = () => {};
  onSurvey = () => {};

  #panes = h('div.panes');
  #legend = h('div.legend');
  #notice = h('p.notice', {}, 'Loading');
  #readout = new Readout();
  #memory = {};
  #compact;
  #series;
  #state = null;
  #summary = null;
  #scaled = null;
  #stopResizing;

  /** `compact` leaves out a map's controls. Call rebuild once the element is in the page. */
  constructor(layer, choices, compact = false) {
    Object.assign(this, { layer, choices, kind: kindOf(layer) });
    this.#compact = compact;
    this.element.dataset.kind = this.kind;
    fill(this.element, this.#panes, this.#legend, this.#notice, this.#readout.element);
    this.#stopResizing = onResize(this.#panes, () => this.#arrange());
  }

  /** Lays the panes out afresh, after a change of choices other than the key or the slice. */
  rebuild() {
    const { layer, choices, kind } = this;
    if (this.#scaled !== choices.quantity) this.scale = new Scale(kind === 'map' && choices.quantity.amount);
    this.#scaled = choices.quantity;
    const series = (this.#series = seriesOf(layer, choices));
    const titles = kind === 'curve' ? [''] : series.map(({ title }) => series.length > 1 && title);
    const elements = titles.map(() => h('div.canvas'));
    this.stage?.destroy();
    fill(this.#panes, titles.map((title, i) => h('figure', {}, elements[i], title && h('figcaption', {}, title))));
    this.#arrange();
    if (kind === 'curve') fill(this.#legend, series.map(lineKey));
    const onPoint = (point) => this.#readout.pointAt(point);
    const options = { elements, layer, choices, series, memory: this.#memory, compact: this.#compact, onMove: this.redraw, onPoint };
    this.stage = new stages[kind](options);
    this.refresh();
  }

  /** Chooses the number of columns that gives each pane the largest picture. */
  #arrange() {
    const { clientWidth: width, clientHeight: height, childElementCount: count } = this.#panes;
    const aspect = this.#memory.aspect ?? 1.4;
    const size = (columns) => Math.min(width / columns / aspect, height / Math.ceil(count / columns));
    const best = [1, 2, 3].slice(0, count).reduce((a, b) => (size(b) > size(a) ? b : a), 1);
    this.#panes.dataset.columns = best;
    this.element.dataset.panes = count;
  }

  /** Takes the layer's latest state from the event stream. */
  update(state) {
    const changed = state && state.revision !== this.#state?.revision;
    this.#state = state ?? this.#state;
    if (changed) this.refresh();
  }

  refresh() {
    this.#survey();
    this.redraw();
  }

  #survey = coalesced(() => this.#attempt(async () => {
    const { layer, choices } = this;
    if (layer.settings.key) {
      const { keys } = await ask(layer, 'keys');
      choices.key ??= keys[0] ?? null;
      if (choices.key === null) return;
      this.onKeys(keys);
    }
    const first = !this.#summary;
    const { key } = choices;
    const summary = await ask(layer, 'surface', { key });
    if (!this.stage) return;
    if (key !== this.#memory.key) Object.assign(this.#memory, { key, framed: null }); // Its data may be elsewhere.
    this.#summary = summary;
    if (first && summary.peak_node) choices.slice = summary.peak_node;
    this.stage.survey?.(summary);
    this.#arrange();
    this.onSurvey(summary);
    this.redraw();
  }), 700);

  redraw = coalesced(() => this.#attempt(async () => {
    if (!this.#summary) return;
    const { layer, choices, stage } = this;
    const frame = await fetchFrame(layer, choices, this.#series, stage.window());
    if (stage !== this.stage) return;
    const { quantity } = choices;
    const sliced = layer.settings.axes?.length > 2 && quantity.columns.length === 1;
    this.scale.fit(frame, quantity, sliced ? this.#summary.ranges[quantity.columns[0]] : null);
    const look = { scale: this.scale, palette: settings.palette, fadesToZero: this.kind === 'map' && quantity.amount };
    stage.draw(frame, look);
    if (this.kind !== 'curve') showColourLegend(this.#legend, quantity, look);
    this.#readout.setFrame(frame, quantity);
    this.#say('');
    this.onDraw();
  }), 60);

  async #attempt(job) {
    if (!this.stage || !this.#state) return;
    if (!this.#state.keys) return this.#say('Waiting for data');
    try {
      await job();
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      this.#say(error.message);
    }
  }

  #say(text) {
    // Not sooner: drawing the whole world's coast, only to leave for the data, would delay the data.
    this.stage?.showBasemap?.();
    this.#notice.hidden = !text;
    setText(this.#notice, text);
  }

  destroy() {
    this.#stopResizing();
    this.stage.destroy();
    this.stage = null;
  }
}
