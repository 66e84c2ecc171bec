// The header's word on the connection, and on the time that the data is as of.

import { setText } from './dom.js';
import * as format from './format.js';

const quietMilliseconds = 10000;

const states = {
  live: ['Live'],
  connected: ['Connected'],
  quiet: ['No new data'],
  waiting: ['Waiting for data'],
  loading: ['Catching up'],
  connecting: ['Connecting to the broker'],
  lost: ['Broker lost', 'The viewer has lost the broker and is trying again. This is the last data it had.'],
  offline: ['Viewer unreachable', 'The page cannot reach the viewer and is trying again. This is the last data it had.'],
};

// What is being watched, since when it has stood still, and whether it has ever been seen to move.
let watched = {};
let timer;

/** Shows the status (null: unreachable) as it concerns the named layers. */
export function showStatus(status, names) {
  const layers = status?.layers.filter((layer) => names.includes(layer.name)) ?? [];
  const [subject, revisions] = [layers.map(({ name }) => name).join(), layers.map(({ revision }) => revision).join()];
  if (subject !== watched.subject || revisions !== watched.revisions) {
    watched = { subject, revisions, since: performance.now(), moved: subject === watched.subject };
  }

  const state = stateOf(status, layers);
  const [label, warning = ''] = states[state];
  const connection = document.getElementById('connection');
  connection.dataset.state = state;
  setText(connection, label);
  const alert = document.getElementById('alert');
  alert.hidden = !warning;
  setText(alert, warning);
  if (status) {
    const newest = layers.map((layer) => layer.as_of ?? '').sort().at(-1);
    setText(document.getElementById('as-of'), newest ? `as of ${format.time(newest)}` : '');
  }

  clearTimeout(timer);
  if (state === 'live' || state === 'connected') timer = setTimeout(showStatus, quietMilliseconds, status, names);
}

function stateOf(status, layers) {
  if (!status) return 'offline';
  if (status.broker !== 'connected') return status.broker;
  if (!layers.some((layer) => layer.keys > 0)) return 'waiting';
  if (performance.now() - watched.since >= quietMilliseconds - 1) return 'quiet';
  return watched.moved ? 'live' : 'connected';
}
