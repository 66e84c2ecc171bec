// The one scale that every pane of a display shares, from values to positions between 0 and 1.

const logDecades = 3;

/** A round step that cuts a span into about `parts` parts. */
function roundStep(span, parts) {
  const power = 10 ** Math.floor(Math.log10(span / parts));
  return power * [1, 2, 5, 10].find((factor) => factor * power * parts >= span * 0.999);
}

/**
 * The least, the greatest and the least positive value, where support is not thin. A curve that left its
 * chart would look broken, so there even faint parts count.
 */
function extremes({ window, series, support }) {
  let [low, high, positive] = [Infinity, -Infinity, Infinity];
  const enough = support ? Math.min(window.height === 1 ? 0.003 : 1, support.reduce((most, s) => (s > most ? s : most), 0) / 2) : 0;
  for (const { values } of series) {
    for (let i = 0; i < values.length; i++) {
      if (support && !(support[i] >= enough)) continue;
      const value = values[i];
      if (value < low) low = value;
      if (value > high) high = value;
      if (value > 0 && value < positive) positive = value;
    }
  }
  return { low, high, positive };
}

/** Whether a linear scale would leave nearly all of the occupied area dark. */
function isHeavyTailed(values, high) {
  let [visible, bright] = [0, 0];
  for (const value of values) {
    if (value > high / 10 ** logDecades) visible++;
    if (value > high / 10) bright++;
  }
  return bright < 0.13 * visible;
}

export class Scale {
  low = 0;
  high = 1;
  log = false;
  locked = false;
  #fitted = false;
  #mayTurnLog;

  /** With `mayTurnLog`, the scale becomes logarithmic if the data calls for it before the user chooses. */
  constructor(mayTurnLog) {
    this.#mayTurnLog = mayTurnLog;
  }

  setLog(log) {
    this.log = log;
    this.#mayTurnLog = false;
    this.#fitted = false;
    if (!log || this.low > 0) return;
    if (this.high <= 0) this.high = 1;
    this.low = this.high / 10 ** logDecades;
  }

  /** Locks the scale to a range, and reports whether the range made sense. */
  lockTo(low, high) {
    if (!(low < high) || !Number.isFinite(high - low) || (this.log && low <= 0)) return false;
    Object.assign(this, { low, high, locked: true });
    return true;
  }

  /** Follows a frame. `whole` is a range to cover as well, so that slices can be compared. */
  fit(frame, quantity, whole) {
    if (this.locked) return;
    let { low, high, positive } = extremes(frame);
    if (whole) [low, high] = [Math.min(low, whole.min), Math.max(high, whole.max)];
    if (quantity.amount || quantity.columns.length === 2) low = 0;
    if (!Number.isFinite(high - low) || (high <= 0 && (this.log || quantity.amount))) return;
    if (this.#mayTurnLog && isHeavyTailed(frame.series[0].values, high)) this.setLog(true);
    if (high - low <= 1e-6 * Math.abs(high)) [low, high] = [low - (Math.abs(low) / 2 || 1), high + (Math.abs(high) / 2 || 1)];

    const step = roundStep(this.log ? high : high - low, 20);
    const top = Math.ceil(high / step - 1e-4) * step;
    const bottom = this.log
      ? Math.min(top / 10, Math.max(top / 10 ** logDecades, 10 ** Math.floor(Math.log10(positive))))
      : Math.floor(low / step + 1e-4) * step;
    if (!this.#fitted || !this.#suits(bottom, top)) [this.low, this.high] = [bottom, top];
    this.#fitted = true;
  }

  // A range that still holds the data, and is not much too wide, stays: colours should not flicker.
  #suits(low, high) {
    if (this.log) return high <= this.high && high > this.high / 2 && low >= this.low / 2;
    return low >= this.low && high <= this.high && high - low > 0.7 * (this.high - this.low);
  }

  /** Under 0 or over 1 beyond the scale's ends, and NaN for NaN. */
  position(value) {
    if (!this.log) return (value - this.low) / (this.high - this.low);
    return value <= 0 ? -Infinity : Math.log(value / this.low) / Math.log(this.high / this.low);
  }

  ticks() {
    const [first, last] = [Math.ceil(Math.log10(this.low) - 1e-9), Math.floor(Math.log10(this.high) + 1e-9)];
    if (this.log && last > first) {
      const every = Math.ceil((last - first + 1) / 5);
      return Array.from({ length: Math.floor((last - first) / every) + 1 }, (_, i) => 10 ** (first + i * every));
    }
    const step = roundStep(this.high - this.low, 5);
    const start = Math.ceil(this.low / step - 1e-9);
    return Array.from({ length: Math.floor(this.high / step + 1e-9) - start + 1 }, (_, i) => (start + i) * step);
  }
}
