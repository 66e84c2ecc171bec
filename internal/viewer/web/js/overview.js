// All layers at once, each a live picture with a link to its own screen.

import { Display } from './display.js';
import { fill, h, setText } from './dom.js';
import * as format from './format.js';
import { defaultChoices, kindOf, methodOf, nodeLabel } from './layer.js';
import { linkTo } from './route.js';

export class Overview {
  #displays = [];

  constructor(parent, layers) {
    this.names = layers.map((layer) => layer.name);
    fill(parent, h('div.overview', {}, layers.map((layer) => this.#card(layer))));
    for (const display of this.#displays) display.rebuild();
  }

  #card(layer) {
    const choices = { ...defaultChoices(layer), truth: layer.has_truth && kindOf(layer) === 'curve' };
    const display = new Display(layer, choices, true);
    this.#displays.push(display);
    const key = h('span.key');
    const link = h(
      'a',
      { href: linkTo(layer.name), title: layer.summary ?? '' },
      h('h2', {}, layer.name),
      key,
      h('span.about', {}, layer.summary ?? methodOf(layer)),
      h('span.open', {}, 'Open →'),
    );
    display.onSurvey = () => {
      const cuts = layer.settings.axes?.map((axis, i) => `${axis.field} ${nodeLabel(axis, choices.slice[i])}`).slice(2) ?? [];
      setText(key, (choices.key === null ? cuts : [format.key(choices.key), ...cuts]).join(', '));
      link.href = linkTo(layer.name, choices.key);
    };
    return h('section.card', {}, link, display.element);
  }

  update(states) {
    for (const display of this.#displays) display.update(states.get(display.layer.name));
  }

  destroy() {
    for (const display of this.#displays) display.destroy();
  }
}
