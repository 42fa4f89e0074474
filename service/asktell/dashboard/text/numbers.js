// Numbers and times, to and from text.

/** @param {Setting | null | undefined} value */
export function number(value, digits = 5) {
  if (typeof value !== "number") return String(value ?? "");
  if (Number.isSafeInteger(value)) return Math.abs(value) < 1e9 || value % 1e6 ? String(value) : value.toExponential();
  const rounded = Number(
    value.toPrecision(Math.abs(value) < 1e9 ? Math.max(digits, Math.abs(value).toFixed().length) : digits),
  );
  return rounded && (Math.abs(rounded) < 1e-6 || Math.abs(rounded) >= 1e9) ? rounded.toExponential() : String(rounded);
}

/**
 * Every digit that was typed, and none from a float's rounding error.
 * @param {Setting | null | undefined} value
 */
export const exactly = (value) => number(value, 14);

/** @param {number} count */
export const whole = (count) => count.toLocaleString("en");

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} share */
export const percent = (share) => `${share > 0 && share < 0.1 ? number(100 * share, 2) : Math.round(100 * share)}%`;

/** @param {string} text @param {string} [unit] */
export const withUnit = (text, unit) => (unit ? `${text}\u00a0${unit}` : text);

/**
 * A formatter that shows as many digits as this uncertainty warrants.
 * @param {number} uncertainty
 * @returns {(value: number) => string}
 */
export function toPrecisionOf(uncertainty) {
  if (!(uncertainty > 0 && Number.isFinite(uncertainty))) return (value) => number(value, 8);
  const place = Math.floor(Math.log10(uncertainty)) - 1;
  if (place <= 0 && place >= -6) return (value) => value.toFixed(-place).replace(/^-(?=[0.]+$)/, "");
  return (value) =>
    number(
      Number(value.toPrecision(Math.min(Math.max(Math.floor(Math.log10(Math.abs(value))) - place + 1, 1), 17))),
      17,
    );
}

/**
 * The estimate, and the ends of its interval where it has one.
 * @param {Prediction} prediction
 */
export function estimateParts({ value, interval: [low, high] }) {
  const shown = toPrecisionOf((high - low) / 2);
  return { value: shown(value), range: high > low ? `${shown(low)} to ${shown(high)}` : "" };
}

/** @param {Prediction} prediction @param {string} [unit] */
export function estimate(prediction, unit) {
  const { value, range } = estimateParts(prediction);
  return withUnit(value, unit) + (range && ` (${range})`);
}

/** @param {number} milliseconds */
export function duration(milliseconds) {
  const seconds = Math.max(milliseconds / 1000, 0);
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(1)} days`;
}

/** @param {string | number} moment */
export const dateAndTime = (moment) =>
  new Date(moment).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export const NUMERAL = /^[+−-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i;
/** Such as 1,234, where the comma could mark decimals or thousands. */
export const AMBIGUOUS = /^[+−-]?[1-9]\d{0,2},\d{3}$/;

/**
 * Null for a blank. A decimal comma is fine, and so is the `unit` after the number.
 * @param {string} text
 * @param {string} label
 * @param {string} [unit]
 */
export function readNumber(text, label, unit) {
  let tidy = text.trim();
  if (!tidy) return null;
  if (unit && tidy.endsWith(unit) && !/^[\d.,]/.test(unit)) tidy = tidy.slice(0, -unit.length).trim();
  if (AMBIGUOUS.test(tidy)) {
    throw new Error(
      `${label}: “${tidy}” could mean two things. Type ${tidy.replace(",", ".")} or ${tidy.replace(",", "")}.`,
    );
  }
  const value = NUMERAL.test(tidy) ? Number(tidy.replace(",", ".").replace("−", "-")) : NaN;
  if (!Number.isFinite(value)) throw new Error(`${label}: “${text.trim()}” is not a number.`);
  return value;
}

/**
 * Numbers with semicolons between them.
 * @param {string} text
 * @param {string} label
 * @param {string} [unit]
 */
export const readNumbers = (text, label, unit) =>
  text
    .split(";")
    .map((part) => readNumber(part, label, unit))
    .filter((value) => value !== null);
