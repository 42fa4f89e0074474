// Sending typed results. They go together, so that all are stored or none, and each names its trial in full.

import { ApiError } from "../server/api.js";
import { readResult } from "../study/inputs.js";
import { isContext, own } from "../study/parameters.js";
import { lacking, outcomesOf } from "../study/outcomes.js";
import { counted } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { toast } from "../ui/dom.js";
import { discard, identityOf, type, typedFor } from "./drafts.js";

/** @param {Study} study @param {Trial} trial @param {Texts} texts */
function resultOf(study, trial, texts) {
  const result = readResult(study, texts);
  if (result.failed) return { ...identityOf(trial), ...result };
  const outcomes = trial.state === "completed" ? lacking(study, trial) : outcomesOf(study);
  const blank = outcomes.filter(({ metric }) => !texts[`outcome:${metric}`]?.trim());
  // Only a study that names its objectives takes a result in parts.
  if (blank.length === outcomes.length || (blank.length && !study.objectives.length))
    throw new Error(`Fill in ${blank[0]?.name ?? "a result"}.`);
  const untold = study.parameters.find(
    (each) =>
      isContext(each) && !each.when && own({ ...trial.parameters, ...result.parameters }, each.name) === undefined,
  );
  if (untold) throw new Error(`Fill in ${untold.name}.`);
  return { ...identityOf(trial), ...result };
}

/** @param {LiveStudy} live @param {Trial[]} trials */
export async function save(live, trials) {
  const sent = trials.map((trial) => typedFor(live, trial));
  /** @param {number} index @param {unknown} error */
  const blame = (index, error) =>
    new Error(
      `Trial ${trials[index].id}: ${/** @type {Error} */ (error).message}${trials.length > 1 ? " Nothing was saved." : ""}`,
      { cause: error },
    );
  const body = trials.map((trial, index) => {
    try {
      return resultOf(live.study, trial, sent[index]);
    } catch (error) {
      throw blame(index, error);
    }
  });
  const { warnings } = await live.change("POST", "/tell", { body }).catch((error) => {
    const index = error instanceof ApiError && /^\[(\d+)\]/.exec(error.place)?.[1];
    if (error.status === 409) live.refresh();
    throw index
      ? blame(Number(index), error.status === 409 ? new Error("Someone has saved another result for it.") : error)
      : error;
  });
  trials.forEach((trial, index) => {
    // What was typed while the request was on its way stays.
    const since = Object.entries(typedFor(live, trial)).filter(([key, text]) => text !== sent[index][key]);
    discard(live, trial);
    type(live, trial, Object.fromEntries(since));
  });
  live.dispatchEvent(new Event("study"));
  const done = trials.length > 1 ? `${counted(trials.length, "result")} saved.` : `Trial ${trials[0].id} is saved.`;
  toast(warnings.length ? `${done} ${reworded(live.study, warnings[0])}` : done);
}
