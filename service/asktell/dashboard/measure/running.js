// Trials that programs are working on, with the curves that they report.

import { curvesFigure, CURVES_LEGEND } from "../plots/curves.js";
import { figureBox, legend } from "../plots/figure-box.js";
import { now } from "../server/api.js";
import { poll } from "../server/polling.js";
import { mayMeasure } from "../server/session.js";
import { isByHand } from "../server/trial-store.js";
import { own, titleOf } from "../study/parameters.js";
import { duration, number, whole } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { card, element, refill, table } from "../ui/dom.js";
import { trialMenu } from "./result-forms.js";

const MOST_SHOWN = 30;

/** @param {Study} study @param {Trial} trial */
function stateOf(study, { asked_at: asked, expires_at: expires, progress, warnings }) {
  const isSilent = expires && Date.parse(expires) < now();
  return element(
    "span",
    duration(now() - Date.parse(asked ?? "")),
    progress && `, ${number(progress.value, 4)} at step ${progress.step}`,
    isSilent && element("span.flag", " · gone silent, so it will be handed out again"),
    warnings.map((warning) => element("span.flag", ` · ${reworded(study, warning)}`)),
  );
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
function curvesCard(live, signal) {
  const box = figureBox(signal);
  const node = card(
    "Progress of long trials",
    "What the latest trials have reported so far. One that was stopped early is not a failure.",
    box.node,
    legend(CURVES_LEGEND),
  );
  let revision = -1;
  node.hidden = true;
  poll(async () => {
    const { study } = live;
    if (revision === study.revision || !live.trials.all.some((trial) => trial.progress)) return;
    const { curves } = await live.read("GET", "/curves", { query: { limit: 100, points: 60 } });
    revision = study.revision;
    node.hidden = !curves.length;
    box.show(curvesFigure(study, curves));
  }, signal);
  return node;
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function runningCard(live, signal) {
  const [list, remark] = [element("div"), element("span")];
  const node = card("Running elsewhere", remark, list);
  live.follow("tick", signal, () => {
    const { study } = live;
    const running = live.trials.all.filter((trial) => trial.state === "pending" && !isByHand(trial));
    node.hidden = !running.length;
    remark.textContent = `Programs or instruments are working on these${running.length > MOST_SHOWN ? `, and on ${whole(running.length - MOST_SHOWN)} more` : ""}.`;
    if (document.querySelector(".menu, dialog")) return; // closing it returns to its button
    const rows = running
      .slice(0, MOST_SHOWN)
      .map((trial) => [
        trial.id,
        trial.worker ?? "unnamed",
        stateOf(study, trial),
        ...study.parameters.map(({ name }) => number(own(trial.parameters, name) ?? "–", 4)),
        mayMeasure() && trialMenu(live, trial),
      ]);
    const content = table(["Trial", "On", "Running for", ...study.parameters.map(titleOf), ""], rows, "Running trials");
    content.dataset.key = "running";
    refill(list, content);
  });
  return [curvesCard(live, signal), node];
}
