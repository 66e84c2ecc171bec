// What the browser test asks of the page. It looks at pixels and text, as a user would.

window.$ = (selector) => document.querySelector(selector);

window.middleOf = (selector) => {
  $(selector).scrollIntoView({ block: 'nearest' });
  const { left, top, width, height } = $(selector).getBoundingClientRect();
  return [left + width / 2, top + height / 2];
};

/** Sets a control as a user would. */
window.enter = (selector, property, value) => {
  $(selector)[property] = value;
  for (const type of ['input', 'change']) $(selector).dispatchEvent(new Event(type));
};

/** The places in the window, from the top down, of a canvas's pixels that pass a test. */
function pixelsOf(canvas, test) {
  if (!canvas?.width) return [];
  const { data, width, height } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
  const box = canvas.getBoundingClientRect();
  const places = [];
  for (let i = 0; i < width * height; i++) {
    if (!test(data[4 * i], data[4 * i + 1], data[4 * i + 2], data[4 * i + 3])) continue;
    places.push([box.left + (((i % width) + 0.5) * box.width) / width, box.top + ((i / width) * box.height) / height]);
  }
  return places;
}

const isYellow = (red, green, blue, alpha) => red > 120 && green > 200 && blue < 90 && alpha > 200;
const isOrange = (red, green, blue, alpha) => red > 245 && Math.abs(green - 165) < 8 && blue < 70 && alpha > 220;

/** Where the picture is highest: the middle of its top colours, or the top of its curve. */
window.peak = () => {
  const canvas = $('.panes .surface') ?? $('.panes .uplot canvas');
  if ($('[data-kind=curve]')) return pixelsOf(canvas, isOrange)[0];
  const places = pixelsOf(canvas, isYellow);
  return places.length ? [0, 1].map((i) => places.reduce((sum, place) => sum + place[i], 0) / places.length) : undefined;
};

window.sideOfPeak = () => {
  const place = peak();
  if (!place) return 'nowhere';
  return place[0] < middleOf('.panes figure')[0] ? 'left' : 'right';
};

window.inked = (selector) => [...document.querySelectorAll(selector)].some((canvas) => pixelsOf(canvas, (r, g, b, a) => a > 0).length > 50);
