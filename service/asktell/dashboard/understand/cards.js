// The smaller cards of the Understand view.

import { figureBox, legend } from "../plots/figure-box.js";
import { parallelLegend, trialsInParallel } from "../plots/parallel.js";
import { tradeoffFigures, tradeoffLegend } from "../plots/tradeoff.js";
import { validationFigure, validationInWords } from "../plots/validation.js";
import { objectivesOf, usable } from "../study/outcomes.js";
import { own, titleOf } from "../study/parameters.js";
import { estimate, number, withUnit } from "../text/numbers.js";
import { STOPPING_RULES, adviceOf, evidenceOf } from "../text/sentences.js";
import { button, card, cardHeading, element, fill, refill, select, table } from "../ui/dom.js";
import { importanceBars } from "./effects.js";

/** @param {LiveStudy} live @param {AbortSignal} signal @param {(settings: Settings) => unknown} profile */
export function tradeoffCard(live, signal, profile) {
  const [grid, key, list] = [element(".figures"), element("div"), element("div")];
  const remark =
    "With these settings, one objective can only get better if another gets worse. Click a point to see it in the profiler.";
  const node = card("The trade-off", remark, grid, key, element("details", element("summary", "As a table"), list));
  /** @type {ReturnType<typeof figureBox>[]} */
  const boxes = [];
  node.hidden = true;
  async function update() {
    const { study } = live;
    const front = study.objectives.length > 1 && (await live.model("/front"));
    /** @type {FrontPoint[]} */
    const points = front?.points ?? [];
    const pick = (/** @type {FrontPoint} */ point) => profile({ ...front.context, ...point.parameters });
    const [figures, objectives] = [
      tradeoffFigures(live, points, pick),
      objectivesOf(study).filter(({ metric }) => own(points[0]?.metrics, metric)),
    ];
    node.hidden = !figures.length;
    const nodes = figures.map((_, index) => (boxes[index] ??= figureBox(signal)).node);
    if (grid.children.length !== nodes.length) fill(grid, nodes);
    figures.forEach((figure, index) => boxes[index].show(figure, JSON.stringify(objectives)));
    fill(key, legend(tradeoffLegend(study)));
    const rows = points.map((point, index) => [
      button(point.compromise ? "◆ Show" : "Show", () => pick(point), ".quiet", {
        "aria-label": `Show option ${index + 1} in the profiler`,
        "data-key": index,
      }),
      ...objectives.map(({ metric }) => estimate(point.metrics[metric])),
      ...study.parameters.map(({ name }) => number(own(point.parameters, name), 3)),
      point.trial_id ?? "not measured",
    ]);
    refill(
      list,
      table(["", ...objectives.map(titleOf), ...study.parameters.map(titleOf), "Trial"], rows, "The trade-off"),
    );
  }
  return { node, update };
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function effectsCard(live, signal) {
  const [shares, checks] = [element(".stack"), element(".figures.small")];
  const matters = card(
    "What matters",
    "Each setting's share of the variation, over everything that is allowed.",
    shares,
  );
  /** @type {{box: ReturnType<typeof figureBox>, words: HTMLElement}[]} */
  const parts = [];
  /** @param {import("./effects.js").Effects[]} effects */
  function update(effects) {
    matters.hidden = live.study.parameters.length < 2;
    fill(
      shares,
      effects.map((each) => element("div", element("h3", each.outcome.name), importanceBars(each))),
    );
    const shown = effects.map((_, index) => (parts[index] ??= { box: figureBox(signal), words: element("small") }));
    if (checks.children.length !== shown.length)
      fill(
        checks,
        shown.map(({ box, words }) => element("div", box.node, words)),
      );
    effects.forEach(({ outcome, leftOut }, index) => {
      shown[index].box.show(validationFigure(outcome, leftOut), outcome.metric);
      shown[index].words.textContent = validationInWords(outcome, leftOut);
    });
  }
  return {
    node: element(
      ".columns",
      matters,
      card("Can I trust the model?", "Points near the line were predicted well.", checks),
    ),
    update,
  };
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function parallelCard(live, signal) {
  const [box, key, controls] = [figureBox(signal), element("div"), element(".row")];
  const node = element(
    "section.card.stack",
    { hidden: true },
    cardHeading("All trials at a glance", "Each line is one trial, from its settings to what was measured.", controls),
    box.node,
    key,
  );
  let chosen = "";
  function update() {
    const objectives = objectivesOf(live.study);
    const by = objectives.find(({ metric }) => metric === chosen) ?? objectives[0];
    node.hidden = usable(live).length < 2;
    const picker = select(
      objectives.map(({ metric, name }) => [metric, `Best by ${name}`]),
      by.metric,
      { "aria-label": "Highlight", "data-key": "by", onchange: () => ((chosen = picker.value), update()) },
    );
    refill(controls, objectives.length > 1 && picker);
    box.show(trialsInParallel(live, by));
    fill(key, legend(parallelLegend(live.study, by)));
  }
  return { node, update };
}

/** @param {LiveStudy} live */
export function adviceCard(live) {
  const [advice, signs] = [element("p"), element(".stack")];
  /** @param {Best} best */
  async function update(best) {
    const { study } = live;
    /** @type {Stopping | null} */
    const stopping = await live.model("/stopping");
    if (!stopping) return;
    const [{ name, unit }] = objectivesOf(study);
    const scatter =
      stopping.noise &&
      `Repeats of ${name} at the best settings scatter by about ${withUnit(number(stopping.noise, 2), unit)}.`;
    fill(
      advice,
      adviceOf(study, stopping, best) ||
        (study.status === "finished" ? "The study has finished." : "The results do not show that yet."),
    );
    const rows = stopping.rules.map((rule) => [
      element(".wrapping", STOPPING_RULES[rule.rule] + (rule.listed ? " (this ends the study)" : "")),
      element(rule.stop ? "span.pill.paused" : "span.pill", rule.stop ? "yes" : "no"),
      element(".wrapping", evidenceOf(study, rule)),
    ]);
    refill(signs, table(["Sign", "Seen", "Evidence"], rows, "Signs of an end"), scatter && element("small", scatter));
  }
  return {
    node: card(
      "Is it worth going on?",
      null,
      advice,
      element("details", element("summary", "Signs that the search is over"), signs),
    ),
    update,
  };
}
