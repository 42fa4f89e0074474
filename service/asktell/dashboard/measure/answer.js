// The answer so far, in words and figures. The page and the report share it.

import { isTradeoff, lossOf, measured, objectivesOf, outcomesOf, rangeOfLimits } from "../study/outcomes.js";
import { areSame, own, settingsList } from "../study/parameters.js";
import { estimateParts, number, withUnit } from "../text/numbers.js";
import { aimOf, boundsOf, listed, reworded } from "../text/sentences.js";
import { element, notice } from "../ui/dom.js";

/**
 * @typedef {{best: Best, point: Point, front: FrontPoint[]}} Answer `point` is the recommendation in digits that can be
 *   weighed out
 */

/** @param {LiveStudy} live @returns {Promise<Answer | null>} */
export async function readAnswer(live) {
  const { study } = live;
  /** @type {Best | null} */
  const best = await live.model("/best");
  if (!best) return null;
  const parameters = { ...best.context, ...best.parameters };
  const exact = { parameters, metrics: { ...best.metrics, [objectivesOf(study)[0].metric]: best } };
  const [profile, front] = await Promise.all([
    study.noise.kind === "stochastic" &&
      live.model("/profile", { body: { parameters, rounded: true } }).catch(() => null),
    study.objectives.length > 1 && live.model("/front"),
  ]);
  return {
    best,
    point: profile && !areSame(profile.parameters, parameters) ? profile : exact,
    front: front?.points ?? [],
  };
}

/** @param {Outcome} outcome @param {Prediction} prediction */
function limitPill(outcome, { value, interval }) {
  const [low, high] = rangeOfLimits(outcome);
  const isWithin = (/** @type {number} */ each) => each >= low && each <= high;
  const [kind, verdict] = interval.every(isWithin)
    ? ["completed", "Meets"]
    : isWithin(value)
      ? ["paused", "May miss"]
      : ["failed", "Misses"];
  return element(
    `span.pill.${kind}`,
    `${verdict} the limit: ${listed(outcome.limits.map((limit) => boundsOf(limit, outcome.unit)))}`,
  );
}

/**
 * Each outcome's estimate, with its interval and whether it meets its limit.
 * @param {Study} study
 * @param {Point} point
 */
export function outcomeFigures(study, { metrics }) {
  const figures = outcomesOf(study).map((outcome) => {
    const prediction = own(metrics, outcome.metric);
    if (!prediction)
      return element(
        ".outcome",
        element("small", outcome.name),
        element("p.figure", "–"),
        element("small", "not measured yet"),
      );
    const { value, range } = estimateParts(prediction);
    return element(
      ".outcome",
      element("small", outcome.name),
      element("p.figure", value, outcome.unit && element("span", ` ${outcome.unit}`)),
      range && element("small", `95%: ${range}`),
      outcome.limits.length > 0 && limitPill(outcome, prediction),
    );
  });
  return element(".outcomes", figures);
}

/** @param {Study} study @param {Answer} answer */
function whatItGivesUp(study, { best, front }) {
  const better = objectivesOf(study).flatMap((objective) => {
    const here = own(best.metrics, objective.metric)?.value;
    const values = front.flatMap(({ metrics }) => own(metrics, objective.metric)?.value ?? []);
    const [reach] = values.toSorted((first, second) => lossOf(objective, first) - lossOf(objective, second));
    const isBetter =
      here !== undefined &&
      reach !== undefined &&
      number(reach, 3) !== number(here, 3) &&
      Math.max(lossOf(objective, reach), objective.target === undefined ? -Infinity : 0) < lossOf(objective, here);
    return isBetter
      ? `If only ${objective.name} mattered, ${withUnit(number(reach, 3), objective.unit)} would be possible.`
      : [];
  });
  return better.join(" ");
}

/** @param {LiveStudy} live @param {Answer} answer */
export function answerParts(live, answer) {
  const [{ study }, { best, point }] = [live, answer];
  const objectives = objectivesOf(study);
  const aims = listed(objectives.map(aimOf));
  const title = !best.feasible
    ? "No settings are known to meet the limits. These come closest"
    : best.too_few_results
      ? `Best guess so far, for ${aims}`
      : objectives.length > 1
        ? `Recommended compromise between ${aims}`
        : `Recommended, for ${aims}`;
  const isRounded = !areSame(point.parameters, { ...best.context, ...best.parameters });
  const { trial_id: luckiest, value } = best.best_observed;
  const trial = live.trials.get(luckiest);
  const remarks = [
    best.trial_id
      ? `These are the settings of trial ${best.trial_id}${isRounded ? ", rounded" : ""}.`
      : "These exact settings have not been measured.",
    whatItGivesUp(study, answer),
    !isTradeoff(study) &&
      study.noise.kind !== "none" &&
      `The best single ${objectives[0].name} was ${withUnit(number((trial && measured(study, trial, objectives[0].metric)) ?? value), objectives[0].unit)}, in trial ${luckiest}; that is partly luck.`,
  ];
  const warnings = best.warnings.filter((warning) => !warning.includes("These are the nearest miss") || best.feasible);
  return {
    title,
    body: element(
      ".answer-body",
      element(".stack", element("small", "Settings"), settingsList(study, point.parameters, 8)),
      outcomeFigures(study, point),
    ),
    remarks: element("p.muted", remarks.filter(Boolean).join(" ")),
    warnings: notice(
      "Please check",
      warnings.map((warning) => reworded(study, warning)),
    ),
  };
}
