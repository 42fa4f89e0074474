// Results that are typed and not saved yet. Each is kept with its trial's identity, never with a place in a table.

import { measured } from "../study/outcomes.js";
import { readNumbers } from "../text/numbers.js";
import { forget, keep, keysFrom, recall } from "../ui/storage.js";

/**
 * After a restore from a backup, the number alone may belong to another trial.
 * @param {Trial} trial
 */
export const keyOf = (trial) => `${trial.id} ${trial.asked_at}`;

/** @param {Trial} trial */
export const identityOf = (trial) => ({
  trial_id: trial.id,
  asked_parameters: trial.asked_parameters ?? trial.parameters,
  asked_at: trial.asked_at,
});

/** @param {LiveStudy} live */
const prefixOf = (live) => `${live.path} result `;

/** @param {LiveStudy} live @param {Trial} trial @returns {Texts} */
export const typedFor = (live, trial) => recall(prefixOf(live) + keyOf(trial))?.texts ?? {};

/**
 * A blank text removes what was typed there.
 * @param {LiveStudy} live
 * @param {Trial} trial
 * @param {Texts} changes
 */
export function type(live, trial, changes) {
  const texts = Object.entries({ ...typedFor(live, trial), ...changes }).filter(([, text]) => text);
  if (texts.length) keep(prefixOf(live) + keyOf(trial), { trial, texts: Object.fromEntries(texts) });
  else discard(live, trial);
}

/** @param {LiveStudy} live @param {Trial} trial */
export const discard = (live, trial) => forget(prefixOf(live) + keyOf(trial));

/** @param {Texts} texts */
export const hasOutcome = (texts) =>
  Object.entries(texts).some(([key, text]) => key.startsWith("outcome:") && text.trim());

/** @param {Study} study @param {Trial} trial @param {string} metric @param {string} text */
export function isStored(study, trial, metric, text) {
  if (trial.failed !== null) return /^fail/i.test(text.trim());
  const stored = measured(study, trial, metric);
  try {
    const values = readNumbers(text, metric, study.objectives.find((each) => each.metric === metric)?.unit);
    return (
      stored !== null &&
      Math.abs(values.reduce((sum, value) => sum + value) / values.length - stored) <= 1e-12 * Math.abs(stored)
    );
  } catch {
    return false;
  }
}

/**
 * The trials that have a typed result which the study lacks. One that the study has lost is given as it was.
 * @param {LiveStudy} live
 * @returns {Trial[]}
 */
export function trialsWithTyping(live) {
  return keysFrom(prefixOf(live)).flatMap((key) => {
    const { trial: remembered, texts } = recall(key);
    const current = live.trials.get(remembered.id);
    const trial = current && keyOf(current) === keyOf(remembered) ? current : remembered;
    const outcomes = Object.keys(texts).filter((each) => each.startsWith("outcome:"));
    // As where the answer to a save was lost.
    if (
      outcomes.length &&
      outcomes.every((each) => isStored(live.study, trial, each.slice("outcome:".length), texts[each]))
    ) {
      forget(key);
      return [];
    }
    return outcomes.length ? [trial] : [];
  });
}
