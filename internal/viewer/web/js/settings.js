// What the viewer tells every page: the colour table, and where a street map would come from.

import { json } from './api.js';

export const settings = { palette: [], streets: { url: '', credit: '', on: false } };

let loaded = false;

export async function loadSettings() {
  if (!loaded) Object.assign(settings, await json('api/page'));
  loaded = true;
}
