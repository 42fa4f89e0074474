// The forms for one trial: its result in full, a failure, skipping it, and a result that nobody asked for.

import { newKey } from "../server/api.js";
import { outcomeFields, readResult, settingFields, settingTexts, textsIn } from "../study/inputs.js";
import { reworded } from "../text/sentences.js";
import { confirmFirst, openForm } from "../ui/dialogs.js";
import { element, field, toast } from "../ui/dom.js";
import { menu } from "../ui/menu.js";
import { keep, recall, forget } from "../ui/storage.js";
import { discard, hasOutcome, identityOf, keyOf, type, typedFor } from "./drafts.js";
import { save } from "./saving.js";

/**
 * It edits the same unsaved result as the run sheet does, so neither loses what was typed in the other.
 * @param {LiveStudy} live
 * @param {Trial} trial
 */
async function enterDetails(live, trial) {
  const asked = settingTexts(trial.parameters);
  const texts = { ...asked, ...typedFor(live, trial) };
  /** @param {Event} event */
  function oninput({ target }) {
    const { name, value } = /** @type {HTMLInputElement} */ (target);
    type(live, trial, { [name]: value === asked[name] ? "" : value });
  }
  const content = element(
    ".stack",
    { oninput },
    element("h3", "What you measured"),
    outcomeFields(live.study, texts),
    element("small", "Put ; between repeats."),
    element("h3", "The settings that you really used"),
    settingFields(live.study, texts),
  );
  await openForm({
    title: `Result of trial ${trial.id}`,
    content,
    confirm: "Save result",
    cancel: "Close",
    action: () => save(live, [trial]),
  });
  live.dispatchEvent(new Event("study"));
}

/** @param {LiveStudy} live @param {Trial} trial */
function markFailed(live, trial) {
  const reason = element("input", {
    name: "reason",
    value: typedFor(live, trial).note ?? "",
    placeholder: "did not dissolve",
  });
  return openForm({
    title: `Mark trial ${trial.id} as failed?`,
    content: [
      element(
        "p",
        "Later suggestions will avoid settings like these. If the settings were not the cause, hand the trial back instead.",
      ),
      field("What happened", reason),
    ],
    confirm: "Mark failed",
    keptAs: `${live.path} failure ${keyOf(trial)}`,
    danger: true,
    narrow: true,
    async action() {
      await live.change("POST", "/tell", { body: { ...identityOf(trial), failed: reason.value.trim() || "failed" } });
      if (!hasOutcome(typedFor(live, trial))) discard(live, trial);
    },
  });
}

/** @param {LiveStudy} live @param {Trial} trial @param {"release" | "decline"} action */
export const giveUp = (live, trial, action) =>
  live.change("POST", `/trials/${trial.id}/${action}`, { query: { asked_at: trial.asked_at } });

/** @param {LiveStudy} live @param {Trial} trial */
export function trialMenu(live, trial) {
  const { id } = trial;
  const skip = () =>
    confirmFirst(
      `Skip trial ${id}?`,
      "Nobody will measure it, and nothing is learned from that. It does not count against the plan.",
      "Skip",
      () => giveUp(live, trial, "decline"),
    );
  const handBack = () =>
    confirmFirst(
      `Hand trial ${id} back?`,
      "Its settings will be suggested again, to whoever asks next.",
      "Hand back",
      () => giveUp(live, trial, "release"),
    );
  /** @type {import("../ui/menu.js").Item[]} */
  const items = [
    ["Details, or other settings used", () => enterDetails(live, trial)],
    ["It failed", () => markFailed(live, trial)],
    ["Skip it", skip],
    ["Hand it back for later", handBack],
  ];
  return menu("⋯", () => items, ".quiet", { "aria-label": `More for trial ${id}`, "data-key": `more ${id}` });
}

/** @param {LiveStudy} live */
export function addResult(live) {
  const { study } = live;
  const content = element(
    ".stack",
    element("h3", "Settings"),
    settingFields(study, {}),
    element("h3", "What you measured"),
    outcomeFields(study, {}),
  );
  const keptAs = `${live.path} own result`;
  async function action() {
    const texts = textsIn(content);
    if (!hasOutcome(texts)) throw new Error("Fill in what you measured.");
    // The key outlives a reload, as the typing does, so that a result whose answer was lost is not stored twice.
    const key = recall(`${keptAs} key`) ?? newKey();
    keep(`${keptAs} key`, key);
    const { trials, warnings } = await live
      .change("POST", "/tell", { body: { parameters: {}, ...readResult(study, texts) }, key })
      .catch((error) => {
        if (!error.message.includes("Idempotency-Key")) throw error;
        forget(`${keptAs} key`);
        throw new Error(
          "The result that you sent before was stored after all. Look under Results; saving again adds this one too.",
        );
      });
    forget(`${keptAs} key`);
    toast(`Saved as trial ${trials[0].id}. ${reworded(study, warnings[0] ?? "")}`);
  }
  return openForm({ title: "Add a result of your own", content, confirm: "Save result", action, keptAs });
}
