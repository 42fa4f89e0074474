// The run sheet on paper.

import { objectivesOf } from "../study/outcomes.js";
import { own } from "../study/parameters.js";
import { counted, dateAndTime, withUnit } from "../text/numbers.js";
import { aimOf, listed, reworded } from "../text/sentences.js";
import { element } from "../ui/dom.js";
import { openRows } from "./batches.js";
import { columnsOf, fateOf } from "./columns.js";

// With more columns than this, the page is turned on its side.
const MOST_UPRIGHT = 9;

/**
 * It has the same rows as the page, also those that are saved, so that its columns can be typed back in order.
 * @param {Study} study
 * @param {import("./batches.js").Row[]} rows
 */
function sheetOf(study, rows) {
  const { settings, entries, hasWells, hasRepeats } = columnsOf(study, rows);
  const isCommon = (/** @type {typeof settings[0]} */ { parameter: { name } }) =>
    rows.length > 1 &&
    own(rows[0].trial.parameters, name) !== undefined &&
    new Set(rows.map(({ trial }) => own(trial.parameters, name))).size === 1;
  const [common, varied] = [settings.filter(isCommon), settings.filter((each) => !isCommon(each))];
  const cell = (/** @type {Parameter} */ parameter, /** @type {"td" | "th"} */ tag, /** @type {string} */ text) =>
    element(parameter.choices ? tag : `${tag}.number`, text);
  const head = [
    element("th", "Trial"),
    hasWells && element("th", "Well"),
    varied.map(({ parameter, title }) => cell(parameter, "th", title)),
    hasRepeats && element("th", "Repeats"),
    entries.map(({ key, title }) => element(key === "note" ? "th.note" : "th.blank", title)),
  ];
  const body = rows.map(({ trial, well }, index) => {
    const remark = [fateOf(trial), ...trial.warnings.map((warning) => reworded(study, warning))]
      .filter(Boolean)
      .join(". ");
    const blanks = entries.map(({ key, stored }) =>
      element("td", key === "note" ? element("small", remark) : stored(trial)),
    );
    return element(
      "tr",
      element("th", trial.id),
      hasWells && element("td", well),
      varied.map(({ parameter, texts }) => cell(parameter, "td", texts[index])),
      hasRepeats && element("td", trial.replicates),
      blanks,
    );
  });
  return element(
    varied.length + entries.length > MOST_UPRIGHT ? "section.wide" : "section",
    element("h1", `Run sheet: ${study.name ?? study.id}`),
    element(
      "p",
      `${hasWells ? "A plate of " : ""}${counted(rows.length, "trial")}, from trial ${rows[0].trial.id} on, for ${listed(objectivesOf(study).map(aimOf))}. Printed ${dateAndTime(Date.now())}.`,
    ),
    common.length > 0 &&
      element(
        "p",
        element(
          "b",
          `In every trial: ${common.map(({ parameter, texts }) => `${parameter.name} ${withUnit(texts[0].trim(), parameter.unit)}`).join("; ")}`,
        ),
      ),
    element(
      "p.signature",
      ["Run by", "Date", "Notebook page"].map((label) => element("span", label)),
    ),
    element("table", element("thead", element("tr", head)), element("tbody", body)),
  );
}

/**
 * The browser's own Print command gives the run sheet too.
 * @param {LiveStudy} live
 * @param {AbortSignal} signal
 * @returns {() => void}
 */
export function printOnRequest(live, signal) {
  const remove = () => document.querySelector(".printout")?.remove();
  function prepare() {
    remove();
    // Each plate has a page of its own, since its wells have the same names as the next one's.
    const pages = [...Map.groupBy(openRows(live), ({ well, batch }) => well && batch).values()];
    if (pages.length)
      document.body.append(
        element(
          ".printout",
          pages.map((rows) => sheetOf(live.study, rows)),
        ),
      );
  }
  addEventListener("beforeprint", prepare, { signal });
  signal.addEventListener("abort", remove);
  return () => print();
}
