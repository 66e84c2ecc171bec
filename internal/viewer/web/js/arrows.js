// Draws a vector field as arrows.

import { sample, solidity } from './frame.js';

const spacingPixels = 22;

/**
 * Draws a series' arrows over the rectangle that its window fills, in CSS pixels. The rectangle's
 * height is negative where rows run upwards. u points right and v up.
 */
export function drawArrows(context, { window, support }, { u, v }, scale, rectangle) {
  const perNodeX = rectangle.width / (window.width * window.stride);
  const perNodeY = rectangle.height / (window.height * window.stride);
  const [stepX, stepY] = [spacingPixels / perNodeX, spacingPixels / Math.abs(perNodeY)];
  // Arrows stand on a lattice fixed to the surface, so that they stay put while it pans.
  const first = (origin, step) => (Math.ceil(origin / step - 0.5) + 0.5) * step;
  context.lineCap = context.lineJoin = 'round';
  context.lineWidth = 1.3;
  for (let y = first(window.y, stepY); y < window.y + window.height * window.stride; y += stepY) {
    for (let x = first(window.x, stepX); x < window.x + window.width * window.stride; x += stepX) {
      const [east, north] = [sample(window, u, x, y), sample(window, v, x, y)];
      const strength = Math.min(1, scale.position(Math.hypot(east, north)));
      const opacity = solidity(sample(window, support, x, y));
      if (!(strength > 0.02) || opacity < 0.7) continue;
      context.strokeStyle = strength > 0.68 ? `rgb(10 14 24 / ${0.85 * opacity})` : `rgb(255 255 255 / ${0.85 * opacity})`;
      const [left, top] = [rectangle.left + (x - window.x) * perNodeX, rectangle.top + (y - window.y) * perNodeY];
      drawArrow(context, left, top, Math.atan2(-north, east), spacingPixels * (0.2 + 0.7 * strength));
    }
  }
}

function drawArrow(context, x, y, angle, length) {
  const [tipX, tipY] = [x + (Math.cos(angle) * length) / 2, y + (Math.sin(angle) * length) / 2];
  const barb = Math.min(5, length / 2.2);
  context.beginPath();
  context.moveTo(2 * x - tipX, 2 * y - tipY);
  context.lineTo(tipX, tipY);
  context.moveTo(tipX - barb * Math.cos(angle - 0.5), tipY - barb * Math.sin(angle - 0.5));
  context.lineTo(tipX, tipY);
  context.lineTo(tipX - barb * Math.cos(angle + 0.5), tipY - barb * Math.sin(angle + 0.5));
  context.stroke();
}
