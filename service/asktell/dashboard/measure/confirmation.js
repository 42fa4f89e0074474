// Repeats of the recommended settings, and whether they agreed with the prediction.

import { outcomesOf } from "../study/outcomes.js";
import { isContext, own, settingsText } from "../study/parameters.js";
import { counted, toPrecisionOf, withUnit } from "../text/numbers.js";
import { listed } from "../text/sentences.js";
import { element } from "../ui/dom.js";
import { queueSettings } from "./queue.js";

const USUAL_REPEATS = 3;
const MOST_REPEATS = 100;

/** @param {LiveStudy} live @param {Settings} settings */
export function confirmRecommendation(live, settings) {
  const remark = element(
    "p",
    "Run these settings afresh each time. Once the results are in, this page says whether they agree with the prediction.",
  );
  return queueSettings(live, settings, "Confirm the recommendation", remark, USUAL_REPEATS);
}

/**
 * The latest trials that a user queued together, with the same settings.
 * @param {LiveStudy} live
 */
export function latestRepeats(live) {
  const chosen = live.study.parameters.filter((each) => !isContext(each));
  const queued = live.trials.all.filter(
    (trial) => trial.origin === "user" && !trial.declined && (trial.asked_at || trial.state === "queued"),
  );
  const groups = Map.groupBy(queued, (trial) =>
    JSON.stringify([trial.created_at, chosen.map(({ name }) => own(trial.asked_parameters ?? trial.parameters, name))]),
  );
  return [...groups.values()].findLast((group) => group.length > 1)?.slice(0, MOST_REPEATS) ?? [];
}

/** @param {LiveStudy} live */
export async function confirmationNote(live) {
  const [{ study }, repeats] = [live, latestRepeats(live)];
  if (!repeats.length) return null;
  const open = repeats.filter(({ state }) => state === "queued" || state === "pending").length;
  const counting = repeats.filter(({ excluded }) => !excluded);
  const ids = counting.map(({ id }) => String(id));
  const which = `${ids.length > 1 ? "trials" : "trial"} ${ids.length > 6 ? `${ids[0]} to ${ids.at(-1)}` : listed(ids)}, at ${settingsText(study, repeats[0].parameters)}`;
  if (open)
    return element(
      ".verdict",
      element("b", "Confirmation under way. "),
      `Waiting for ${open} of ${counted(repeats.length, "repeat")}: ${which}.`,
    );
  const found = await live.model("/confirmation", { query: { trial: repeats.map(({ id }) => id) } });
  const judged = outcomesOf(study).flatMap((outcome) =>
    own(found?.metrics, outcome.metric) ? [{ ...outcome, ...found.metrics[outcome.metric] }] : [],
  );
  const lines = judged.map(({ name, unit, mean, count, expected: [low, high], agrees }) => {
    const shown = toPrecisionOf((high - low) / 2);
    return element(
      "li",
      `${name}: the mean of ${count} was ${withUnit(shown(mean), unit)}, ${agrees ? "inside" : "outside"} the expected ${shown(low)} to ${shown(high)}.`,
    );
  });
  const missed = judged.filter(({ agrees }) => !agrees).map(({ name }) => name);
  const [failed, excluded] = [
    counting.filter(({ state }) => state === "failed").length,
    repeats.length - counting.length,
  ];
  if (!lines.length && !failed) return null;
  const faults = [
    missed.length && `${listed(missed)} differed from the prediction`,
    failed && `${failed} of the repeats failed`,
  ]
    .filter(Boolean)
    .join(", and ");
  const leftOut = excluded
    ? ` ${excluded} of the ${repeats.length} repeats ${excluded > 1 ? "were" : "was"} excluded.`
    : "";
  const verdict = faults
    ? `Not confirmed: ${faults}.`
    : excluded
      ? "Not settled: what is left agrees with the prediction."
      : "Confirmed: the repeats agree with the prediction.";
  return element(
    faults ? ".verdict.bad" : excluded ? ".verdict" : ".verdict.good",
    element("b", verdict + leftOut),
    element("ul", lines),
    element(
      "small",
      `From ${which}. The prediction used only earlier results; the recommendation above uses these too.`,
    ),
  );
}
