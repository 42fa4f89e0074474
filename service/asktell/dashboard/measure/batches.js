// Which trials are on the run sheet. Those that were suggested together stay together, in the same rows, until the last
// has its result. So a column that was copied from a printout or a worksheet still lines up when some are saved.

import { isByHand } from "../server/trial-store.js";
import { lacking } from "../study/outcomes.js";
import { keep, recall } from "../ui/storage.js";
import { keyOf, trialsWithTyping } from "./drafts.js";

/**
 * By the number of wells, how many are in a row.
 * @type {Record<number, number>}
 */
export const PLATE_WIDTHS = { 24: 6, 48: 8, 96: 12, 384: 24 };
const MOST_LATER_BATCHES = 10;

/** @typedef {{trial: Trial, batch: Trial[], well: string}} Row */

/** @param {Trial[]} trials */
const inBatches = (trials) => [...Map.groupBy(trials, (trial) => `${trial.asked_at} ${trial.worker}`).values()];

/**
 * Wells count along the rows of the plate: A1, A2, and so on.
 * @param {Trial[]} batch
 * @returns {Row[]}
 */
function rowsOf(batch) {
  const width = PLATE_WIDTHS[batch.length];
  const wellAt = (/** @type {number} */ index) =>
    String.fromCharCode(65 + Math.floor(index / width)) + ((index % width) + 1);
  return batch.map((trial, index) => ({ trial, batch, well: width ? wellAt(index) : "" }));
}

/** @param {LiveStudy} live */
function batchesOf(live) {
  const typed = new Map(trialsWithTyping(live).map((trial) => [keyOf(trial), trial]));
  const trials = new Map([
    ...live.trials.all.filter(isByHand).map((trial) => /** @type {const} */ ([keyOf(trial), trial])),
    ...typed,
  ]);
  const batches = inBatches([...trials.values()].sort((first, second) => first.id - second.id));
  const aside = recall(`${live.path} set aside`) ?? "";
  const isTyped = (/** @type {Trial} */ trial) => typed.has(keyOf(trial));
  const isLacking = (/** @type {Trial} */ trial) => lacking(live.study, trial).length > 0;
  const open = batches.filter((batch) =>
    batch.some((trial) => trial.state === "pending" || (isTyped(trial) && !isLacking(trial))),
  );
  const rest = batches.filter((batch) => !open.includes(batch));
  const waiting = rest
    .filter((batch) => batch.some(isLacking) && String(batch[0].asked_at) > aside)
    .slice(-MOST_LATER_BATCHES);
  return { open, later: rest.filter((batch) => waiting.includes(batch) || batch.some(isTyped)) };
}

/**
 * In the order of their numbers, as in a worksheet.
 * @param {Trial[][]} batches
 */
const inOrder = (batches) => batches.flatMap(rowsOf).sort((first, second) => first.trial.id - second.trial.id);

/** @param {LiveStudy} live */
export const openRows = (live) => inOrder(batchesOf(live).open);

/**
 * Of batches whose trials all have a result, but where some still lack an outcome.
 * @param {LiveStudy} live
 */
export const laterRows = (live) => inOrder(batchesOf(live).later);

/**
 * Takes the waiting batches off this browser's page.
 * @param {LiveStudy} live
 */
export function setAside(live) {
  keep(
    `${live.path} set aside`,
    laterRows(live)
      .map(({ trial }) => trial.asked_at)
      .sort()
      .at(-1),
  );
  live.dispatchEvent(new Event("study"));
}
