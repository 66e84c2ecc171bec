// A frame is all that one redraw needs, read in one request so that it is of one moment.
//
// Its window is a block of nodes: {x, y, width, height, stride}. It starts at node (x, y) and has
// width × height cells, each the mean of stride × stride nodes or, for an amount on a map, their peak.

import { floats } from './api.js';
import { isDensity, kindOf } from './layer.js';

const mostCells = 1 << 18;

/** The window that covers nodes [left, right) × [top, bottom) with cells of at least `nodes` nodes. */
export function windowOver(left, top, right, bottom, nodes) {
  // Strides are powers of two and windows start on their multiples, so panning never shimmers.
  for (let stride = 2 ** Math.max(0, Math.ceil(Math.log2(nodes))); ; stride *= 2) {
    const x = Math.floor(left / stride) * stride;
    const y = Math.floor(top / stride) * stride;
    const width = Math.max(1, Math.ceil((right - x) / stride));
    const height = Math.max(1, Math.ceil((bottom - y) / stride));
    if (width * height <= mostCells) return { x, y, width, height, stride };
  }
}

/** Fetches a frame. Each series gains `values`, and for a vector `u` and `v`, with their length as values. */
export async function fetchFrame(layer, choices, series, window) {
  const columnsOf = (truth) => series.filter((s) => (s.role === 'truth') === truth).flatMap((s) => s.columns);
  const fades = !isDensity(layer) && choices.quantity.estimate;
  const sliced = kindOf(layer) === 'plane';
  const numbers = await floats(layer, 'raster', {
    key: choices.key,
    column: [...(fades ? ['support'] : []), ...columnsOf(false)],
    truth: columnsOf(true),
    origin: `${window.x},${window.y}`,
    size: `${window.width},${window.height}`,
    stride: window.stride,
    peak: kindOf(layer) === 'map' && choices.quantity.amount ? true : null,
    axes: sliced ? choices.axes.join() : null,
    slice: sliced ? choices.slice.join() : null,
  });
  const cells = window.width * window.height;
  let taken = 0;
  const nextPlane = () => numbers.subarray(taken, (taken += cells));
  const support = fades ? nextPlane() : null;
  return {
    window,
    support,
    series: series.map((one) => {
      const [u, v] = one.columns.map(nextPlane);
      return v ? { ...one, u, v, values: u.map((east, i) => Math.hypot(east, v[i])) } : { ...one, values: u };
    }),
  };
}

/** Interpolates one of a frame's planes at a position, in nodes from the edge of the whole space. */
export function sample({ x, y, width, height, stride }, plane, nodeX, nodeY) {
  const column = Math.min(Math.max((nodeX - x) / stride - 0.5, 0), width - 1);
  const row = Math.min(Math.max((nodeY - y) / stride - 0.5, 0), height - 1);
  const mix = (read, at) => read(Math.floor(at)) * (1 - (at % 1)) + read(Math.ceil(at)) * (at % 1);
  const value = mix((r) => mix((c) => plane[r * width + c], column), row);
  return Number.isNaN(value) ? plane[Math.round(row) * width + Math.round(column)] : value;
}

/** How solidly to draw a regression with this much support: as in the PNG tiles, fully from 1 and not at 0.001. */
export const solidity = (support) => (support > 0 ? Math.min(1, Math.max(0, 1 + Math.log10(support) / 3)) : 0);
