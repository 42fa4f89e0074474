// Settings that the user has chosen. They go on the run sheet before any suggestion does.

import { newKey } from "../server/api.js";
import { mayMeasure } from "../server/session.js";
import { readSettings, settingFields, textsIn } from "../study/inputs.js";
import { isContext, own, settingsList, titleOf } from "../study/parameters.js";
import { counted, exactly } from "../text/numbers.js";
import { openForm } from "../ui/dialogs.js";
import { button, cardHeading, element, field, refill, table, toast } from "../ui/dom.js";
import { giveUp } from "./result-forms.js";
import { suggest } from "./suggesting.js";

const MOST_SHOWN = 50;

/**
 * @param {LiveStudy} live
 * @param {{title: string, content: Child, read: () => Settings, repeats: number, keptAs?: string}} form
 */
function queueForm(live, { title, content, read, repeats, keptAs }) {
  const count = element("input", { type: "number", name: "repeats", min: 1, max: 100, required: true, value: repeats });
  const key = newKey();
  async function action() {
    const body = Array(count.valueAsNumber).fill({ parameters: read() });
    const { trials } = await live.change("POST", "/trials", { body, key });
    toast(`${counted(trials.length, "trial")} queued, under Measure.`);
  }
  return openForm({
    title,
    content: [content, element(".fields", field("How many times", count))],
    confirm: "Queue",
    action,
    keptAs,
  });
}

/**
 * The context is left out: it is whatever it is on the day.
 * @param {LiveStudy} live
 * @param {Settings} settings
 * @param {string} title
 * @param {Child} remark
 */
export function queueSettings(live, settings, title = "Measure these settings?", remark = null, repeats = 1) {
  const context = new Set(live.study.parameters.filter(isContext).map(({ name }) => name));
  const chosen = Object.fromEntries(Object.entries(settings).filter(([name]) => !context.has(name)));
  return queueForm(live, { title, content: [settingsList(live.study, chosen), remark], read: () => chosen, repeats });
}

/** @param {LiveStudy} live */
export function queueOwn(live) {
  const content = settingFields(live.study, {});
  const read = () => readSettings(live.study, textsIn(content));
  return queueForm(live, {
    title: "Queue settings of your own",
    content,
    read,
    repeats: 1,
    keptAs: `${live.path} queue`,
  });
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function queueCard(live, signal) {
  const list = element("div");
  const take =
    mayMeasure() && button("Put on the run sheet", () => suggest(live, Math.min(live.study.counts.queued || 1, 1000)));
  const node = element(
    "section.card.stack",
    cardHeading("Queued", "Settings that you chose. They come before any new suggestion.", take),
    list,
  );
  let drawn = "";
  live.follow("study", signal, () => {
    const { parameters, counts } = live.study;
    const queued = live.trials.all.filter(({ state }) => state === "queued").slice(0, MOST_SHOWN);
    node.hidden = !queued.length;
    if (drawn === (drawn = JSON.stringify([queued, parameters, counts.queued]))) return;
    const rows = queued.map((trial) => [
      trial.id,
      ...parameters.map(({ name }) => exactly(own(trial.parameters, name) ?? "–")),
      mayMeasure() &&
        button("Remove", () => giveUp(live, trial, "decline"), ".quiet", { "aria-label": `Remove trial ${trial.id}` }),
    ]);
    refill(
      list,
      table(["Trial", ...parameters.map(titleOf), ""], rows, "Queue"),
      counts.queued > MOST_SHOWN && element("small", `And ${counts.queued - MOST_SHOWN} more.`),
    );
  });
  return node;
}
