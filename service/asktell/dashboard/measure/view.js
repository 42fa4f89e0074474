// What to do now: the answer so far, and the trials to measure.

import { download } from "../server/api.js";
import { mayManage, mayMeasure } from "../server/session.js";
import { button, cardHeading, element } from "../ui/dom.js";
import { menu } from "../ui/menu.js";
import { answerCard } from "./answer-card.js";
import { laterRows, openRows, setAside } from "./batches.js";
import { printOnRequest } from "./printout.js";
import { queueCard, queueOwn } from "./queue.js";
import { addResult } from "./result-forms.js";
import { runSheet } from "./run-sheet.js";
import { runningCard } from "./running.js";
import { suggestControls, suggestPlate } from "./suggesting.js";

/** @param {LiveStudy} live @param {AbortSignal} signal */
function sheetCard(live, signal) {
  const sheet = runSheet(live, signal, "Run sheet", () => openRows(live));
  const print = button("Print run sheet", printOnRequest(live, signal));
  const more = menu(
    "More",
    () => [
      mayMeasure() && ["Suggest a plate, or with fixed settings", () => suggestPlate(live)],
      mayManage() && ["Queue settings of your own", () => queueOwn(live)],
      mayMeasure() && ["Add a result of your own", () => addResult(live)],
      [
        "Download the sheet for Excel",
        () => download(`${live.path}/export`, { format: "xlsx", state: "pending", brief: true }),
      ],
      mayManage() && [
        "Import a filled-in sheet",
        async () => (await import("../results/import.js")).importResults(live),
      ],
    ],
    ".opens",
    { "aria-label": "More ways to measure" },
  );
  const empty = element("p.empty");
  const remark = element("span", mayMeasure() && "Type each result, or paste a column from Excel.");
  live.follow("study", signal, () => {
    const { status, counts } = live.study;
    print.hidden = remark.hidden = !(empty.hidden = !sheet.hidden);
    const advice = counts.completed
      ? "Suggest the next trials when you are ready."
      : "Suggest the first trials to begin.";
    empty.textContent = `Nothing is waiting to be measured by hand. ${status !== "running" ? `The study is ${status}.` : mayMeasure() ? advice : ""}`;
  });
  const plate = button("Plate", () => suggestPlate(live), "", {
    title: "Suggest trials that share a setting, or have a fixed one",
  });
  return element(
    "section.card.stack",
    cardHeading("To measure", remark, [mayMeasure() && [suggestControls(live, sheet), plate], print, more]),
    sheet,
    empty,
  );
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
function laterCard(live, signal) {
  const sheet = runSheet(live, signal, "Later measurements", () => laterRows(live));
  const hide = button("No more will come", () => setAside(live), ".quiet");
  const node = element(
    "section.card.stack",
    cardHeading(
      "Waiting for a later measurement",
      "They count already. Add what is missing when it comes. Whole batches are shown, so that a pasted column lines up.",
      hide,
    ),
    sheet,
  );
  live.follow("study", signal, () => (node.hidden = sheet.hidden));
  return node;
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export const view = (live, signal) => [
  answerCard(live, signal),
  sheetCard(live, signal),
  queueCard(live, signal),
  runningCard(live, signal),
  mayMeasure() && laterCard(live, signal),
];
