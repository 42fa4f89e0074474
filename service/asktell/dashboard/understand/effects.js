// What matters to each objective, and how well it is predicted. The page and the report share this.

import { objectivesOf } from "../study/outcomes.js";
import { canVary, endsOf, own, unshaded } from "../study/parameters.js";
import { percent } from "../text/numbers.js";
import { element } from "../ui/dom.js";

export const MOST_SHOWN = 12;

/**
 * @typedef {{outcome: Outcome, shares: [string, number][], leftOut: import("../plots/validation.js").LeftOut[]}}
 *   Effects
 */

/**
 * For each objective that has results.
 * @param {LiveStudy} live
 * @returns {Promise<Effects[]>}
 */
export async function readEffects(live) {
  const found = [];
  for (const outcome of objectivesOf(live.study)) {
    const query = { objective: outcome.metric };
    const [shares, validation] = await Promise.all([
      live.model("/importance", { query }),
      live.model("/validation", { query }),
    ]);
    if (shares && validation)
      found.push({
        outcome,
        shares: Object.entries(shares.importance).sort((a, b) => b[1] - a[1]),
        leftOut: validation.points,
      });
  }
  return found;
}

/**
 * The parameters that can vary, those that matter most to any objective first.
 * @param {Study} study
 * @param {Effects[]} effects
 */
export function byImportance(study, effects) {
  const largest = (/** @type {Parameter} */ { name }) =>
    Math.max(0, ...effects.map(({ shares }) => shares.find(([each]) => each === name)?.[1] ?? 0));
  return study.parameters.filter(canVary).sort((first, second) => largest(second) - largest(first));
}

/**
 * In the study's order.
 * @param {Study} study
 * @param {Effects[]} effects
 */
export function profiled(study, effects) {
  const leading = byImportance(study, effects)
    .slice(0, MOST_SHOWN)
    .map(({ name }) => name);
  return study.parameters.filter(({ name }) => leading.includes(name));
}

/**
 * A part with a narrow range would leave most of the triangle empty.
 * @param {Parameter[]} parts
 */
export function widestThree(parts) {
  const width = (/** @type {Parameter} */ part) => endsOf(part)[1] - endsOf(part)[0];
  return parts.toSorted((first, second) => width(second) - width(first)).slice(0, 3);
}

/**
 * Three parts of a mixture where there is one, and else the two settings that matter most.
 * @param {Parameter[]} ranked
 * @param {Profile} profile
 */
export function usualAxes(ranked, { mixtures, parameters }) {
  const present = ranked.filter((each) => own(parameters, each.name) !== undefined && each.role !== "fidelity");
  const parts = mixtures
    .map((names) => present.filter(({ name }) => names.includes(name)))
    .find((each) => each.length >= 3);
  return (
    (parts && widestThree(parts)) ??
    [...present.filter((each) => !each.role), ...present.filter((each) => each.role)].slice(0, 2)
  );
}

/** @param {LiveStudy} live @param {Json} body @returns {Promise<Profile | null>} */
export async function readProfile(live, body) {
  const profile = await live.model("/profile", { body });
  for (const trace of profile?.traces ?? []) trace.allowed = unshaded(live.study, trace.allowed);
  return profile;
}

/** @param {Effects} effects */
export function importanceBars({ shares }) {
  const bar = (/** @type {[string, number]} */ [name, share]) => [
    element("span", name),
    element("span.bar", element("i", { style: `width: ${(100 * share).toFixed(1)}%` })),
    element("b", percent(share < 0.005 ? 0 : Math.max(Number(share.toFixed(2)), 0.01))),
  ];
  return element(".shares", shares.slice(0, MOST_SHOWN).map(bar));
}
