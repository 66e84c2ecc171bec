// What lies under a map's surface: the bundled coastline or, only once asked for, a street map.

import { landLayer, outlineLayer } from './coast.js';
import { h } from './dom.js';
import { settings } from './settings.js';
import { townLayer } from './towns.js';

export class Basemap {
  #map;
  #bundled;
  #streets = null;

  constructor(map) {
    this.#map = map;
    map.createPane('outlines');
    this.#bundled = L.layerGroup([landLayer('tilePane'), outlineLayer('outlines'), townLayer(map)], {
      attribution: 'Natural Earth · GeoNames (CC BY)',
    });
  }

  /** Shows the one that settings.streets.on asks for. */
  show() {
    const { on, url, credit } = settings.streets;
    if (on) {
      this.#streets ??= L.tileLayer(url, {
        className: 'streets',
        attribution: h('span', {}, credit).innerHTML, // Leaflet takes markup, so this escapes the text.
        referrerPolicy: 'origin',
        maxNativeZoom: 19,
        maxZoom: 30,
      });
    }
    (on ? this.#bundled : this.#streets)?.remove();
    (on ? this.#streets : this.#bundled).addTo(this.#map);
  }
}
