// Axes: their ranges, their ticks, and where a value stands on one.

import { endsOf, titleOf } from "../study/parameters.js";
import { number } from "../text/numbers.js";

/** @typedef {{at: number, text: string}} Tick */

/**
 * From 0 to 1.
 * @param {Axis} axis
 * @param {number} value
 */
export function shareOf({ low, high, log }, value) {
  if (low === high) return 0.5;
  return log ? Math.log(value / low) / Math.log(high / low) : (value / 2 - low / 2) / (high / 2 - low / 2);
}

/** @param {Axis} axis @param {number} share */
export const valueAt = ({ low, high, log }, share) =>
  log ? low * (high / low) ** share : low * (1 - share) + high * share;

/** @param {Axis} axis @param {number} share how much to add at each end */
export const padded = (axis, share = 0.05) =>
  axis.labels ? axis : { ...axis, low: valueAt(axis, -share), high: valueAt(axis, 1 + share) };

/** @param {{name: string, unit?: string, log?: boolean}} named @param {number[]} values @returns {Axis} */
export function axisOver(named, values) {
  const finite = values.filter(Number.isFinite);
  let [low, high] = finite.length
    ? [finite.reduce((a, b) => Math.min(a, b)), finite.reduce((a, b) => Math.max(a, b))]
    : [0, 1];
  const margin = Math.abs(low) / 10 || 1;
  if (high - low <= 1e-12 * Math.abs(low)) [low, high] = [low - margin, high + margin];
  return { title: titleOf(named), low, high, log: Boolean(named.log) && low > 0 };
}

/** @param {Parameter} parameter @returns {Axis} */
export function parameterAxis(parameter) {
  const [{ choices, log }, title, [low, high]] = [parameter, titleOf(parameter), endsOf(parameter)];
  if (choices) return { title, low: -0.5, high: choices.length - 0.5, labels: choices.map(String) };
  return { title, low, high, log, whole: parameter.type === "int" };
}

/**
 * NaN where the setting has no place on the parameter's axis.
 * @param {Parameter} parameter
 * @param {Setting | undefined} setting
 */
export function placeOf({ choices }, setting) {
  if (setting === undefined) return NaN;
  return choices ? (choices.includes(setting) ? choices.indexOf(setting) : NaN) : Number(setting);
}

/**
 * The setting nearest to a place, on the steps, or else with digits that can be weighed out.
 * @param {Parameter} parameter
 * @param {number} place
 * @returns {Setting}
 */
export function settingAt(parameter, place) {
  const { choices, values, step, log } = parameter;
  if (choices) return choices[Math.min(Math.max(Math.round(place), 0), choices.length - 1)];
  if (values)
    return values.reduce((nearest, each) => (Math.abs(each - place) < Math.abs(nearest - place) ? each : nearest));
  const [low, high] = endsOf(parameter);
  const inside = Math.min(Math.max(place, low), high);
  if (step)
    return Number(
      (low + step * Math.min(Math.round((inside - low) / step), Math.floor((high - low) / step + 1e-9))).toPrecision(
        14,
      ),
    );
  const unit = 10 ** Math.floor(Math.log10(Math.min((high - low) / 200, log ? inside / 100 : Infinity)) + 1e-9);
  return Math.min(Math.max(Number((Math.round(inside / unit) * unit).toPrecision(14)), low), high);
}

/**
 * Multiples of 1, 2 or 5 times a power of ten.
 * @param {Axis} axis
 * @param {number} most
 */
function evenTicks({ low, high, whole }, most) {
  const rough = Math.max(0.7 * (high / most - low / most), whole ? 1 : 0);
  if (!(rough > 0 && Number.isFinite(rough))) return [low];
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((each) => each * power >= rough * (1 - 1e-9)) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.min(Math.floor(high / step + 1e-9) - first + 1, 2 * most + 1);
  return Array.from({ length: Math.max(count, 0) }, (_, index) => Number(((first + index) * step).toPrecision(14)));
}

/** @param {Axis} axis @param {number} most */
function logTicks(axis, most) {
  const [first, last] = [Math.floor(Math.log10(axis.low)), Math.ceil(Math.log10(axis.high))];
  const powers = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  const within = (/** @type {number[]} */ factors) =>
    powers
      .flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)))
      .filter((each) => each >= axis.low * (1 - 1e-9) && each <= axis.high * (1 + 1e-9));
  const found = [[1, 2, 5], [1, 3], [1]].map(within).find((each) => each.length <= most + 1) ?? within([1]);
  return found.filter((_, index) => index % Math.ceil(found.length / (most + 1)) === 0);
}

/**
 * A logarithmic axis has plain numbers too, such as 0.01, 0.1 and 1.
 * @param {Axis} axis
 * @param {number} most
 * @returns {Tick[]}
 */
export function ticksOf(axis, most) {
  const { labels, low, high, log } = axis;
  if (labels) return labels.map((text, at) => ({ at, text })).filter(({ at }) => at >= low && at <= high);
  const values = log && high / low >= 8 ? logTicks(axis, most) : evenTicks(axis, most);
  return values.map((at) => ({ at, text: number(at, 12) }));
}
