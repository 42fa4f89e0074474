// The report's plots: the page's own, at a fixed size.

import { legend } from "../plots/figure-box.js";
import { mapFigure, mapLegend } from "../plots/maps/map.js";
import { parallelLegend, trialsInParallel } from "../plots/parallel.js";
import { progressFigure, progressLegend } from "../plots/progress.js";
import { GAP, panelLayout, resultsNear, scaleOf, tracePlot, tracesLegend } from "../plots/traces.js";
import { tradeoffFigures, tradeoffLegend } from "../plots/tradeoff.js";
import { validationFigure, validationInWords } from "../plots/validation.js";
import { outcomesOf } from "../study/outcomes.js";
import { own, titleOf } from "../study/parameters.js";
import { card, element, scrolling } from "../ui/dom.js";
import { byImportance, importanceBars, profiled, readEffects, readProfile, usualAxes } from "../understand/effects.js";
import { heldInWords } from "../understand/map-card.js";

const [WHOLE, HALF] = [860, 420];

/** @param {Figure[]} figures */
const sideBySide = (figures) =>
  element(
    ".figures",
    figures.map((figure) => figure({ width: figures.length > 1 ? HALF : WHOLE })),
  );

/** @param {LiveStudy} live @param {Profile} profile @param {Parameter[]} parameters @param {Outcome[]} outcomes */
function traces(live, profile, parameters, outcomes) {
  const scales = outcomes.map((outcome) => scaleOf(profile, outcome));
  const layout = panelLayout(WHOLE, parameters.length, scales);
  const panels = parameters.map((parameter, index) => {
    const [panel, results] = [layout[index], resultsNear(live, profile, parameter)];
    const plots = outcomes.map((outcome, row) =>
      tracePlot(live.study, profile, profile.traces[index], outcome, {
        scale: scales[row],
        panel,
        isLast: row === outcomes.length - 1,
        height: 120,
        results,
      }),
    );
    return element(
      ".panel",
      { style: `width: ${panel.width}px` },
      plots,
      element(".controls", { style: `margin: 0 ${GAP}px 0 ${panel.left}px` }, titleOf(parameter)),
    );
  });
  return scrolling(element(".panels", { style: `width: ${WHOLE}px` }, panels), "The effect of each setting");
}

/** @param {LiveStudy} live @param {import("../measure/answer.js").Answer} answer */
export async function modelSections(live, { point, front }) {
  const [{ study }, effects] = [live, await readEffects(live)];
  const parameters = profiled(study, effects);
  const profile = await readProfile(live, { parameters: point.parameters, along: parameters.map(({ name }) => name) });
  if (!profile) return null;
  const [outcomes, axes] = [
    outcomesOf(study).filter(({ metric }) => own(profile.metrics, metric)),
    usualAxes(byImportance(study, effects), profile),
  ];
  const surface =
    axes.length > 1 &&
    (await live.model("/surface", { body: { parameters: profile.parameters, axes: axes.map(({ name }) => name) } }));
  const maps = surface
    ? outcomes.map((outcome) => ({ live, surface, axes, outcome, settings: profile.parameters }))
    : [];
  const tradeoffs = tradeoffFigures(live, front);
  const evidence = effects.map((each) =>
    element(
      ".figures",
      element(
        ".stack",
        element("h3", `What matters to ${each.outcome.name}`),
        importanceBars(each),
        element("p", validationInWords(each.outcome, each.leftOut)),
      ),
      validationFigure(each.outcome, each.leftOut)({ width: HALF }),
    ),
  );
  return [
    card(
      "The evidence",
      "Each setting's share of the variation, and each result against what the other trials predict for it.",
      evidence,
    ),
    card(
      "The effect of each setting",
      "With the others at the recommendation, which is the diamond.",
      traces(live, profile, parameters, outcomes),
      legend(tracesLegend(profile, outcomes)),
    ),
    maps.length > 0 &&
      card("Maps", heldInWords(study, axes, profile), sideBySide(maps.map(mapFigure)), legend(mapLegend(maps[0]))),
    tradeoffs.length > 0 &&
      card(
        "The trade-off",
        "With these settings, one objective can only get better if another gets worse.",
        sideBySide(tradeoffs),
        legend(tradeoffLegend(study)),
      ),
  ];
}

/** @param {LiveStudy} live */
export function progressSections(live) {
  const outcomes = outcomesOf(live.study);
  return [
    card(
      "Progress",
      null,
      sideBySide(outcomes.map((outcome) => progressFigure(live, outcome))),
      legend(progressLegend(live, outcomes)),
    ),
    card(
      "All trials at a glance",
      "Each line is one trial.",
      trialsInParallel(live, outcomes[0])({ width: WHOLE }),
      legend(parallelLegend(live.study, outcomes[0])),
    ),
  ];
}
