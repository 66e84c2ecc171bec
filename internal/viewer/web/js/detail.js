// One layer's screen: its display, with controls and figures beside it.

import { address } from './api.js';
import { Display } from './display.js';
import { fill, h } from './dom.js';
import { errorSection } from './error-section.js';
import { countsSection, distributionSection, hotSpotsSection } from './figure-sections.js';
import { keySection } from './key-section.js';
import { defaultChoices, isDensity, methodOf } from './layer.js';
import { scaleSection } from './scale-section.js';
import { showSection, sliceSection } from './show-section.js';

function aboutSection({ layer }) {
  const element = h('section', {}, h('h1', {}, layer.name), layer.summary && h('p', {}, layer.summary), h('p.muted', {}, methodOf(layer)));
  return { element };
}

function linksSection({ layer, choices, kind }) {
  const tiles = h('a', { target: '_blank', title: 'For QGIS and MapLibre' }, 'TileJSON');
  const element = h('section.links', {}, h('a', { href: 'api/layers', target: '_blank' }, 'API'), kind === 'map' && tiles);
  const drawn = () => {
    tiles.href = address(layer, 'tiles.json', { key: choices.key, column: choices.quantity.columns[0] });
  };
  return { element, drawn };
}

export class Detail {
  #display;
  #sections;

  constructor(parent, layer, key) {
    this.names = [layer.name];
    const choices = { ...defaultChoices(layer), key: layer.settings.key ? key : null, truth: layer.has_truth };
    const display = (this.#display = new Display(layer, choices));
    // A section has an element, and may have drawn(), listed(keys), surveyed(summary), updated(state) and destroy().
    this.#sections = [
      aboutSection,
      layer.settings.key && keySection,
      showSection,
      layer.settings.axes?.length > 2 && sliceSection,
      scaleSection,
      layer.has_truth && errorSection,
      isDensity(layer) && (display.kind === 'curve' ? distributionSection : hotSpotsSection),
      countsSection,
      linksSection,
    ].filter(Boolean).map((section) => section(display));
    display.onDraw = () => this.#sections.forEach((section) => section.drawn?.());
    display.onKeys = (keys) => this.#sections.forEach((section) => section.listed?.(keys));
    display.onSurvey = (summary) => this.#sections.forEach((section) => section.surveyed?.(summary));
    fill(parent, h('div.detail', {}, display.element, h('aside', {}, this.#sections.map((section) => section.element))));
    display.rebuild();
  }

  update(states) {
    const state = states.get(this.names[0]);
    this.#display.update(state);
    if (state) this.#sections.forEach((section) => section.updated?.(state));
  }

  destroy() {
    this.#sections.forEach((section) => section.destroy?.());
    this.#display.destroy();
  }
}
