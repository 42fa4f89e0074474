// The results so far: their progress, and every trial.

import { figureBox, legend } from "../plots/figure-box.js";
import { progressFigure, progressLegend } from "../plots/progress.js";
import { USUALLY_LOADED } from "../server/live-study.js";
import { outcomesOf } from "../study/outcomes.js";
import { whole } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { card, element, fill, notice } from "../ui/dom.js";
import { trialsCard } from "./table.js";

/** @param {LiveStudy} live @param {AbortSignal} signal */
function progressCard(live, signal) {
  const [grid, key, remark] = [element(".figures"), element("div"), element("span")];
  const node = card("Progress", remark, grid, key);
  /** @type {ReturnType<typeof figureBox>[]} */
  const boxes = [];
  live.follow("study", signal, () => {
    const { study, trials } = live;
    const outcomes = outcomesOf(study);
    node.hidden = !study.counts.completed;
    remark.textContent = trials.missing ? `From trial ${whole(trials.missing + 1)} on.` : "";
    const nodes = outcomes.map((_, index) => (boxes[index] ??= figureBox(signal)).node);
    if (grid.children.length !== nodes.length) fill(grid, nodes);
    outcomes.forEach((outcome, index) => boxes[index].show(progressFigure(live, outcome), outcome.metric));
    fill(key, legend(progressLegend(live, outcomes)));
  });
  return node;
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function view(live, signal) {
  const warnings = element(".stack");
  let shown = "";
  live.follow("study", signal, () => {
    const { study } = live;
    if (shown !== (shown = study.warnings.join()))
      fill(
        warnings,
        notice(
          "Please check",
          study.warnings.toReversed().map((each) => reworded(study, each)),
        ),
      );
  });
  const load = () => live.load(USUALLY_LOADED).catch(() => {}); // the banner says that the server is unreachable
  live.addEventListener("results", load, { signal });
  requestAnimationFrame(() => setTimeout(load));
  return [warnings, progressCard(live, signal), trialsCard(live, signal)];
}
