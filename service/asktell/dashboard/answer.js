// The answer, in words.

import { element, fill } from "./dom.js";
import { limits, number, settings, toPrecisionOf } from "./format.js";
import { aimOf, hasSeveral, nameOf, objectivesOf } from "./objectives.js";

const reachOf = ({ value, interval }) => Math.max(interval[1] - value, value - interval[0]);

/** Near a floor or over decades an interval is lopsided, and ± would reach values that cannot occur. */
export function withError(prediction) {
  const [reach, [low, high]] = [reachOf(prediction), prediction.interval];
  const shown = toPrecisionOf(reach);
  if (!(reach > 0)) return shown(prediction.value);
  return reach > 0.65 * (high - low) ? `${shown(prediction.value)} (${shown(low)} to ${shown(high)})` : `${shown(prediction.value)} ± ${shown(reach)}`;
}

function recommended(study, best) {
  const [low, high] = best.interval;
  const shown = toPrecisionOf(reachOf(best));
  const exact = study.noise.kind === "none";
  const measured = best.trial_id ? `These are the settings of trial ${best.trial_id}.` : "These exact settings have not been measured.";
  const aims = new Intl.ListFormat("en").format(objectivesOf(study).map(aimOf));
  const figure = (each) => element("div", element("small", nameOf(each)), element("p.figure", Object.hasOwn(best.metrics, each.metric) ? withError(best.metrics[each.metric]) : "–"));
  const estimates = hasSeveral(study)
    ? [element(".figures", study.objectives.map(figure)), element("p", best.gives_up), element("small", `The estimated true values there, with 95% intervals. ${measured}`)]
    : [element("p.figure", withError(best)), element("small", exact ? measured : `The estimated true value there, with a 95% interval of ${shown(low)} to ${shown(high)}. ${measured}`)];
  return element(
    "section.stack",
    element("h2", !best.feasible ? "Nearest miss" : hasSeveral(study) ? `A compromise between ${aims}` : `Recommended settings, for ${aims}`),
    settings(best.parameters, 6, study),
    Object.keys(best.context ?? {}).length > 0 && element(".row", element("small", "In the latest context:"), settings(best.context, 6, study)),
    estimates,
    study.constraints.map((each) => element("p", `${limits(each)}: `, element("b", Object.hasOwn(best.metrics, each.metric) ? withError(best.metrics[each.metric]) : "not measured yet"))),
    !exact && !best.too_few_results && study.constraints.length > 0 && element("small", `The chance that these settings meet every constraint is ${Math.floor(100 * best.probability_feasible)}%.`),
    study.linear_constraints.map((each) => element("small", `Every suggestion keeps ${limits(each)}.`)),
    best.warnings.map((warning) => element("small.flag", warning)),
  );
}

function observed(study, trial) {
  return element(
    "aside.stack",
    element("h2", "Best single measurement"),
    settings(trial.parameters, 6, study),
    element("p.figure", number(trial.value)),
    element("small", `Trial ${trial.trial_id}. The best of many noisy values is partly luck.`),
  );
}

export function answerCard(live) {
  const node = element(".card.answer.columns");
  const waiting = (title, text) => fill(node, element("section.stack", element("h2", title), element("small", text)));
  waiting("Fitting the model…", "The answer will appear here.");
  live.on("model", ({ detail: model }) => {
    if (!model) waiting("No answer yet", "Suggest some settings below and enter their results, import a spreadsheet, or start a worker.");
    else fill(node, recommended(live.study, model.best), live.study.noise.kind !== "none" && !hasSeveral(live.study) && observed(live.study, model.best.best_observed));
  });
  return node;
}
