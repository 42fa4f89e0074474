// The answer, in words.

import { element, fill } from "./dom.js";
import { number, settings, toPrecisionOf } from "./format.js";

function recommended(study, best) {
  const [low, high] = best.interval;
  const reach = Math.max(high - best.value, best.value - low);
  const shown = toPrecisionOf(reach);
  const exact = study.noise.kind === "none";
  const measured = best.trial_id ? `These are the settings of trial ${best.trial_id}.` : "These exact settings have not been measured.";
  return element(
    "section.stack",
    element("h2", `Recommended settings, for the ${study.direction === "maximize" ? "highest" : "lowest"} value`),
    settings(best.parameters),
    element("p.figure", exact ? number(best.value, 8) : `${shown(best.value)} ± ${shown(reach)}`),
    element("small", exact ? measured : `The estimated true value there, with a 95% interval of ${shown(low)} to ${shown(high)}. ${measured}`),
    best.warnings.map((warning) => element("small.flag", warning)),
  );
}

function observed(trial) {
  return element(
    "aside.stack",
    element("h2", "Best single measurement"),
    settings(trial.parameters),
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
    else fill(node, recommended(live.study, model.best), live.study.noise.kind !== "none" && observed(model.best.best_observed));
  });
  return node;
}
