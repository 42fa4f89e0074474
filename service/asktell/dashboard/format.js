// Numbers, times and settings, to and from text.

import { element } from "./dom.js";

export function number(value, digits = 5) {
  if (typeof value !== "number") return String(value ?? "");
  if (Number.isSafeInteger(value)) return String(value);
  const rounded = Number(value.toPrecision(digits));
  return Math.abs(rounded) < 1e-4 || Math.abs(rounded) >= 1e9 ? rounded.toExponential() : String(rounded);
}

export const whole = (count) => count.toLocaleString("en");

/** A formatter that shows as many digits as this uncertainty warrants. */
export function toPrecisionOf(uncertainty) {
  if (!(uncertainty > 0 && Number.isFinite(uncertainty))) return (value) => number(value, 8);
  const place = Math.floor(Math.log10(uncertainty)) - 1;
  if (place <= 0 && place >= -6) return (value) => value.toFixed(-place);
  return (value) => number(value, Math.min(Math.max(Math.floor(Math.log10(Math.abs(value))) - place + 1, 1), 17));
}

export function duration(milliseconds) {
  const seconds = Math.max(milliseconds / 1000, 0);
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 2 * 86400 ? `${(seconds / 3600).toFixed(1)} h` : `${(seconds / 86400).toFixed(1)} days`;
}

/** With a study, each has its unit. */
export function settings(parameters, digits = 6, study = null) {
  const unit = (name) => study?.parameters.find((each) => each.name === name)?.unit;
  const chip = ([name, value]) => element("span", { title: String(value) }, `${name} `, element("b", number(value, digits)), unit(name) && ` ${unit(name)}`);
  return element(".settings", Object.entries(parameters).map(chip));
}

/** A constraint in words. */
export function limits({ metric, weights, lower, upper, equals, tolerance }) {
  const subject = metric ?? Object.entries(weights).map(([name, weight]) => (weight === 1 ? name : `${number(weight)} ${name}`)).join(" + ");
  if (equals !== null) return `${subject} = ${number(equals)}${tolerance ? ` ± ${number(tolerance)}` : ""}`;
  if (upper === null) return `${subject} ≥ ${number(lower)}`;
  return `${lower === null ? "" : `${number(lower)} ≤ `}${subject} ≤ ${number(upper)}`;
}

export function progress(study) {
  const { completed, failed, pending } = study.counts;
  const parts = [`${whole(completed)} completed`, failed && `${whole(failed)} failed`, pending && `${whole(pending)} pending`];
  const budget = study.budget ? `${whole(study.spent)} of ${whole(study.budget)} budget spent` : "no budget";
  return [...parts.filter(Boolean), budget].join(" · ");
}

/** Null for a blank. A decimal comma is fine, unless it could mark thousands. */
export function readNumber(text, label) {
  const tidy = text.trim().replaceAll("−", "-");
  if (!tidy) return null;
  if (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(tidy)) {
    throw new Error(`${label}: “${tidy}” is ambiguous. Type ${tidy.replace(",", ".")} or ${tidy.replace(",", "")}.`);
  }
  const value = /^[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?$/i.test(tidy) ? Number(tidy.replace(",", ".")) : NaN;
  if (!Number.isFinite(value)) throw new Error(`${label}: “${tidy}” is not a number. Type it without a unit.`);
  return value;
}

/** `{value}`, or `{values}` for replicates with semicolons between them. */
export function readValues(text) {
  const values = text.split(";").map((part) => readNumber(part, "Value")).filter((value) => value !== null);
  if (!values.length) throw new Error("Type the measured value first.");
  return values.length > 1 ? { values } : { value: values[0] };
}
