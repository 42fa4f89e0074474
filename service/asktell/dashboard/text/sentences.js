// A study, its progress and the server's advice, in the words of someone at the bench.

import { isTradeoff, objectivesOf, rangeOfTarget } from "../study/outcomes.js";
import { counted, exactly, number, percent, whole, withUnit } from "./numbers.js";

// A gain under this share of the scatter between repeats could hardly be told from none.
const SLIGHT_GAIN = 0.1;
// In a trade-off, this share of what can be reached takes the place of that scatter.
const NOTABLE_SHARE = 0.04;

/** @param {string[]} words */
export const listed = (words) => new Intl.ListFormat("en").format(words);

/** @param {string} text */
export const capitalized = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {Outcome} objective */
export function aimOf(objective) {
  if (objective.goal !== "target")
    return `the ${objective.goal === "maximize" ? "highest" : "lowest"} ${objective.name}`;
  return `${objective.name} at ${withUnit([...new Set(rangeOfTarget(objective))].map(exactly).join(" to "), objective.unit)}`;
}

/**
 * Such as "at most 2".
 * @param {Limit} limit
 * @param {string} [unit]
 */
export function boundsOf({ lower, upper, equals, tolerance }, unit) {
  if (equals !== null) return withUnit(exactly(equals) + (tolerance ? ` ± ${exactly(tolerance)}` : ""), unit);
  if (lower !== null && upper !== null) return withUnit(`from ${exactly(lower)} to ${exactly(upper)}`, unit);
  return withUnit(upper === null ? `at least ${exactly(lower)}` : `at most ${exactly(upper)}`, unit);
}

/** @param {Limit} limit */
export function sumOf(limit) {
  const terms = Object.entries(limit.weights ?? {}).map(([name, weight]) =>
    weight === 1 ? name : `${exactly(weight)} × ${name}`,
  );
  return `${terms.join(" + ")} is ${boundsOf(limit)}`;
}

/** @param {Study} study */
export function progressOf({ counts, budget, spent, cost_budget: costBudget, cost_spent: costSpent }) {
  const parts = [
    counted(counts.completed, "result"),
    counts.failed && `${whole(counts.failed)} failed`,
    counts.stopped && `${whole(counts.stopped)} stopped early`,
    counts.pending && `${whole(counts.pending)} being measured`,
    budget && `${whole(spent)} of ${counted(budget, "planned measurement")} used`,
    costBudget && `cost ${number(costSpent, 3)} of ${number(costBudget)}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/** @param {Study} study @param {Stopping} stopping @param {Best} best */
export function adviceOf(study, { forecast, noise }, { warnings }) {
  if (!forecast) return "";
  // The model knows nothing of a setting that was never varied, so its forecast would be a wild guess.
  const unvaried = warnings
    .map((warning) => /Only one setting of (.*) has been measured/s.exec(warning)?.[1])
    .find(Boolean);
  if (unvaried) return `Yes. So far, ${unvaried} has not been varied.`;
  const [{ name, goal, unit }] = objectivesOf(study);
  const worth = isTradeoff(study) ? forecast.gain / NOTABLE_SHARE : noise ? forecast.gain / noise : null;
  const verdict = worth === null ? "" : worth < SLIGHT_GAIN ? "Hardly. " : worth < 0.5 ? "Perhaps. " : "Yes. ";
  const more = `${verdict}Another ${forecast.measurements} measurements would probably`;
  if (isTradeoff(study)) {
    const degree = Number(worth) < SLIGHT_GAIN ? "hardly any" : Number(worth) < 0.5 ? "slightly" : "clearly";
    const aim =
      study.objectives.length > 1
        ? `for ${listed(objectivesOf(study).map((each) => each.name))} together`
        : `at bringing ${name} to its target`;
    return `${more} find settings that are ${degree} better ${aim}.`;
  }
  const amount = (/** @type {number} */ value) => withUnit(number(value, 2), unit === "%" ? "percentage points" : unit);
  const gain = `${more} ${goal === "maximize" ? "raise" : "lower"} the ${name} by about ${amount(forecast.gain)}`;
  if (noise && forecast.gain < SLIGHT_GAIN * noise) {
    return `${gain}. Repeats scatter by ${amount(noise)}, so you would hardly notice.`;
  }
  return `${gain}. The best possible ${name} is probably at most ${amount(forecast.distance_limit)} ${goal === "maximize" ? "higher" : "lower"}.`;
}

/** @type {Record<string, string>} */
export const STOPPING_RULES = {
  stalled: "The best result has stopped improving",
  "within-noise": "Recent results are all about as good as the best",
  "points-close": "Recent trials have nearly the same settings",
  "best-still": "The best settings have stopped moving",
  budget: "The planned measurements are used up",
};

/** @param {Study} study @param {Verdict} verdict */
export function evidenceOf(study, { rule, window, statistic, threshold }) {
  const [{ name, unit }] = objectivesOf(study);
  if (rule === "budget") return threshold === null ? "No number is planned." : `${statistic} of ${threshold} are used.`;
  if (statistic === null || window === null)
    return `Too early to say: it takes ${window} results after the first survey.`;
  const over = `Over the last ${window} results`;
  if (rule === "stalled" && isTradeoff(study))
    return `${over}, the best results gained ${number(statistic * window, 2)} times the scatter of repeats.`;
  if (rule === "stalled")
    return `${over}, the best ${name} improved by ${withUnit(number(statistic * window, 2), unit)}.`;
  if (rule === "within-noise")
    return `${over}, the poorest ${name} was ${withUnit(number(statistic, 2), unit)} short of the best.`;
  return `${over}, the ${rule === "best-still" ? "best settings moved" : "settings differed"} by ${percent(statistic)} of their ranges.`;
}

/**
 * The server writes for programs too. This gives its warnings and reasons in the page's words.
 * @param {Study} study
 * @param {string} text
 */
export function reworded(study, text) {
  const rule = /^The rule ([\w-]+) says stop/.exec(text)?.[1];
  if (rule) return `${STOPPING_RULES[rule]}, so the study has finished.`;
  const name = study.objectives.length > 1 ? "result" : objectivesOf(study)[0].name;
  return text
    .replace(/^The budget of (\d+) is spent\./, "All $1 planned measurements are used.")
    .replace(/^The whole budget is handed out\..*/, "All planned measurements are handed out. Plan more under Set-up.")
    .replace(/^The solver needs results.*/, "Enter the open results first: the next suggestions depend on them.")
    .replace("Tell its result if you measure it, or decline it.", "Measure it anyway, or skip it.")
    .replace("is outside the bounds", "is outside the range")
    .replace("meet the constraints", "meet the limits")
    .replace("this point is", "these settings are")
    .replace(/\b([Tt]he|[Aa]) value\b/g, (_, article) => `${article} ${name}`);
}
