// Turns one series of a frame into pixels.

import { solidity } from './frame.js';

// An amount on a map turns transparent over this lowest part of the scale, to let the map through.
const fadingPart = 0.16;

/**
 * Enlarges rows by Catmull-Rom interpolation and transposes, so two calls enlarge a plane.
 * Interpolating values, rather than colours, keeps peaks round and every pixel on the palette.
 */
function enlargeRows(plane, width, height, factor) {
  const enlarged = new Float32Array(plane.length * factor);
  const clamp = (column) => Math.min(Math.max(column, 0), width - 1);
  for (let x = 0; x < width * factor; x++) {
    const at = (x + 0.5) / factor - 0.5;
    const left = Math.floor(at);
    const t = at - left;
    const [a, b, c, d, nearest] = [left - 1, left, left + 1, left + 2, Math.round(at)].map(clamp);
    const wa = (-t * (1 - t) ** 2) / 2;
    const wd = (-t * t * (1 - t)) / 2;
    const wc = t * (0.5 + t * (2 - 1.5 * t));
    const wb = 1 - wa - wc - wd;
    for (let y = 0, row = 0; y < height; y++, row += width) {
      const value = wa * plane[row + a] + wb * plane[row + b] + wc * plane[row + c] + wd * plane[row + d];
      enlarged[x * height + y] = Number.isNaN(value) ? plane[row + nearest] : value;
    }
  }
  return enlarged;
}

function enlarge(plane, { width, height }, factor) {
  if (factor === 1) return plane;
  return enlargeRows(enlargeRows(plane, width, height, factor), height, width * factor, factor);
}

/**
 * Paints values on a canvas, sized for cells that will be `cellPixels` wide on the screen.
 * `look` is {scale, palette, fadesToZero}.
 */
export function paint(canvas, { window, support }, values, look, cellPixels) {
  const factor = Math.min(32, Math.max(1, Math.round(cellPixels / 2)));
  const { scale, palette, fadesToZero } = look;
  // On a log scale the steep skirts of a kernel are smooth only in their logarithm.
  const positions = enlarge(values.map((value) => Math.max(-0.5, Math.min(2, scale.position(value)))), window, factor);
  const opacities = support && enlarge(support.map(solidity), window, factor);

  const image = new ImageData(window.width * factor, window.height * factor);
  const pixels = image.data;
  for (let i = 0; i < positions.length; i++) {
    const position = Math.min(1, Math.max(0, positions[i]));
    if (Number.isNaN(position)) continue;
    const colour = palette[Math.round(position * 255)];
    pixels[4 * i] = colour[0];
    pixels[4 * i + 1] = colour[1];
    pixels[4 * i + 2] = colour[2];
    pixels[4 * i + 3] = 255 * (opacities ? opacities[i] : 1) * (fadesToZero ? position / fadingPart : 1);
  }
  canvas.width = image.width;
  canvas.height = image.height;
  canvas.getContext('2d').putImageData(image, 0, 0);
}
