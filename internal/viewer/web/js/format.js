// Numbers, times and settings as people read them.

const significant = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

/** Three significant digits, in the shortest plain form. */
export function number(value) {
  if (!Number.isFinite(value)) return '–';
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 1e15)) return Number(value.toPrecision(2)).toExponential();
  return (size >= 1e4 ? compact : significant).format(value);
}

export const count = (value) => whole.format(value);

export const percent = (share) => `${number(Number((100 * share).toFixed(2)))}%`;

/** A coordinate, with just the decimals that tell apart points `step` from each other. */
export function coordinate(value, step) {
  return value.toFixed(Math.min(12, Math.max(0, Math.ceil(-Math.log10(step)))));
}

export function place(lon, lat, step) {
  const north = `${coordinate(Math.abs(lat), step)}°${lat < 0 ? 'S' : 'N'}`;
  return `${north} ${coordinate(Math.abs(lon), step)}°${lon < 0 ? 'W' : 'E'}`;
}

/** An RFC 3339 time in UTC, as the API gives it, to the second. */
export const time = (text) => `${text.slice(0, 10)} ${text.slice(11, 19)} UTC`;

export function duration(nanoseconds) {
  const units = [['d', 864e11], ['h', 36e11], ['min', 6e10], ['s', 1e9], ['ms', 1e6]];
  const [unit, size] = units.find(([, length]) => nanoseconds >= length) ?? units.at(-1);
  return `${number(nanoseconds / size)} ${unit}`;
}

export const distance = (km) => (km < 1 ? `${number(km * 1000)} m` : `${number(km)} km`);

/** A key as a label: the empty key is a key too. */
export const key = (text) => (text === '' ? '(empty)' : text);
