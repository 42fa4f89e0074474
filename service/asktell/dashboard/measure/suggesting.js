// Asking for the next trials, also with fixed or shared settings.

import { newKey, statusOf } from "../server/api.js";
import { readSettings, settingInput, textsIn } from "../study/inputs.js";
import { isContext, titleOf } from "../study/parameters.js";
import { counted } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { openForm } from "../ui/dialogs.js";
import { element, field, table, toast, whileBusy } from "../ui/dom.js";
import { forget, keep, recall } from "../ui/storage.js";

// A time limit that is meant for programs must not take a trial from a person.
const BY_HAND_SECONDS = 365 * 86400;

/** @param {Study} study @param {number} count */
export const askBody = (study, count) => ({
  count,
  worker: "dashboard",
  rounded: true,
  ...(study.lease_seconds && { lease_seconds: BY_HAND_SECONDS }),
});

/**
 * An ask whose answer was lost is sent again with its key, so that it does not hand out twice as many.
 * @param {LiveStudy} live
 * @param {number} count
 * @param {Json} more
 * @returns {Promise<Trial[]>}
 */
export async function suggest(live, count, more = {}) {
  const [body, slot] = [{ ...askBody(live.study, count), ...more }, `${live.path} ask`];
  const earlier = recall(slot);
  const key = JSON.stringify(earlier?.body) === JSON.stringify(body) ? earlier.key : newKey();
  keep(slot, { body, key });
  const reply = await live.change("POST", "/ask", { body, key }).catch((error) => {
    if (statusOf(error)) forget(slot);
    throw error;
  });
  forget(slot);
  const isDoneAlready =
    key === earlier?.key && reply.trials.some((/** @type {Trial} */ { state }) => state !== "pending");
  if (isDoneAlready) return suggest(live, count, more);
  if (!reply.trials.length) throw new Error(reworded(live.study, reply.reason));
  if (reply.trials.length < count)
    toast(
      `Only ${counted(reply.trials.length, "trial")} could be suggested now. The plan or the method allows no more.`,
    );
  return reply.trials;
}

/** @param {LiveStudy} live @param {HTMLElement} sheet */
export function suggestControls(live, sheet) {
  const slot = `${live.path} count`;
  const count = element("input.count", {
    type: "number",
    min: 1,
    max: 1000,
    required: true,
    value: recall(slot) ?? 4,
    "aria-label": "How many to suggest",
  });
  const submit = element("button.primary", "Suggest");
  /** @param {SubmitEvent} event */
  function onsubmit(event) {
    event.preventDefault();
    keep(slot, count.valueAsNumber);
    whileBusy(submit, async () => {
      const trials = await suggest(live, count.valueAsNumber).catch((error) => {
        // What is allowed depends on a context, which must be given first.
        if (error.place !== "fixed") throw error;
        suggestPlate(live, count.valueAsNumber);
      });
      /** @type {HTMLElement | null | undefined} */ (
        trials && sheet.querySelector(`input[data-key^="${trials[0].id} "]`)
      )?.focus();
    });
  }
  return element("form.joined", { onsubmit }, count, submit);
}

/** @param {LiveStudy} live */
export function suggestPlate(live, wanted = 24) {
  const { parameters } = live.study;
  const count = element("input", { type: "number", name: "count", min: 1, max: 1000, required: true, value: wanted });
  const shared = parameters.map(({ name }) =>
    element("input", { type: "checkbox", name: `share:${name}`, "aria-label": `Same ${name} in all` }),
  );
  const rows = parameters.map((parameter, index) => [
    titleOf(parameter),
    !isContext(parameter) && shared[index],
    settingInput(parameter, "", isContext(parameter) ? "enter later" : "any", {
      "aria-label": `Fix ${parameter.name}`,
    }),
  ]);
  const content = element(
    ".stack",
    element(
      ".fields",
      field("How many trials", count),
      element(
        "small",
        "A setting that is the same in all is chosen for you. With 24, 48, 96 or 384, the run sheet names the wells.",
      ),
    ),
    table(["Setting", "Same in all", "Or fixed at"], rows, "Shared settings"),
  );
  function action() {
    const same = parameters.filter((_, index) => shared[index].checked).map(({ name }) => name);
    return suggest(live, count.valueAsNumber, { fixed: readSettings(live.study, textsIn(content)), same });
  }
  return openForm({
    title: "Suggest trials with settings in common",
    content,
    confirm: "Suggest",
    action,
    keptAs: `${live.path} plate`,
    isKeptAfter: true,
  });
}
