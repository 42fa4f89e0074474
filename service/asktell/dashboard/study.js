// The page of one study.

import { adviceCards } from "./advice.js";
import { answerCard } from "./answer.js";
import { benchCard } from "./bench.js";
import { editBudget, editObjectives, editStudy } from "./definition.js";
import { confirmFirst } from "./dialogs.js";
import { button, card, element, fill, notice, toast } from "./dom.js";
import { exportStudy, importResults } from "./files.js";
import { progress, whole } from "./format.js";
import { frontCard, objectivePicker } from "./front.js";
import { LiveStudy } from "./live.js";
import { modelCards, watchModel } from "./model.js";
import { progressCard } from "./progress.js";
import { spaceCard } from "./space.js";
import { trialsCard } from "./trials.js";

function deleteStudy(live) {
  const consequence = `Its ${whole(live.trials.length)} trials go with it, for good. An export as JSON can be restored.`;
  return confirmFirst(`Delete ${live.study.name ?? "this study"}?`, consequence, "Delete study", async () => {
    await live.delete();
    location.hash = "#/";
  });
}

function heading(live) {
  const title = element(".row");
  const facts = element("small");
  const bar = element("progress", { "aria-label": "Budget spent" });
  const warnings = element("div");
  const toggle = button("", () => {
    const status = live.study.status === "running" ? "paused" : "running";
    return live.change("PATCH", "", { body: { status } });
  });
  const actions = element(
    ".row",
    toggle,
    button("Budget", () => editBudget(live)),
    button("Bounds", () => editStudy(live)),
    button("Objectives", () => editObjectives(live)),
    button("Import", () => importResults(live)),
    button("Export", () => exportStudy(live)),
    button("Delete", () => deleteStudy(live), ".quiet"),
  );
  live.on("study", () => {
    const { study } = live;
    document.title = `${study.name ?? study.id} · asktell`;
    fill(title, element("h1", study.name ?? study.id), element(`span.pill.${study.status}`, study.status));
    fill(facts, [progress(study), study.reason].filter(Boolean).join(" · "));
    Object.assign(bar, { hidden: !study.budget, max: study.budget ?? 1, value: study.spent });
    toggle.textContent = study.status === "running" ? "Pause" : "Resume";
    toggle.hidden = study.status === "finished" && study.spent >= (study.budget ?? Infinity);
    fill(warnings, notice("Warnings", study.warnings.toReversed()));
    warnings.hidden = !study.warnings.length;
  });
  return { top: [element(".row.spread", element("div", title, facts), actions), bar], warnings };
}

export function showStudy(page, id, signal) {
  const live = new LiveStudy(id, signal, (error) => {
    if (error.status !== 404) return toast(error.message);
    fill(page, card("There is no such study", "It may have been deleted.", element("a", { href: "#/" }, "All studies")));
  });
  const { top, warnings } = heading(live);
  const content = element(".stack", top, answerCard(live), warnings, frontCard(live), benchCard(live), objectivePicker(live), progressCard(live), adviceCards(live), modelCards(live), trialsCard(live), spaceCard(live));
  watchModel(live);
  fill(page, element("p.muted", "Loading…"));
  live.on("study", () => content.isConnected || fill(page, content));
}
