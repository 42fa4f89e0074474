// Every trial, in a table that can be sorted, searched and paged.

import { addResult } from "../measure/result-forms.js";
import { mayManage, mayMeasure } from "../server/session.js";
import { isTold, trialCount } from "../server/trial-store.js";
import { aligned } from "../study/parameters.js";
import { number, whole } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { button, cardHeading, element, fill, refill, scrolling, select } from "../ui/dom.js";
import { menu } from "../ui/menu.js";
import { columnsOf, statusOfTrial } from "./columns.js";
import { correct, showHistory, toggleExclusion } from "./corrections.js";
import { importResults } from "./import.js";

/** @typedef {import("./columns.js").Column} Column */

const PAGE = 25;
const collator = new Intl.Collator(undefined, { numeric: true });
const STATUSES = [
  "measured",
  "partly measured",
  "missed a limit",
  "out of range",
  "excluded",
  "failed",
  "stopped early",
  "being measured",
  "queued",
  "skipped",
  "handed back",
];

/**
 * Blanks come last, whichever way.
 * @param {Trial[]} trials
 * @param {Column["read"]} read
 * @param {number} sign
 */
function sorted(trials, read, sign) {
  const keyed = trials.map((trial) => ({ key: read(trial), trial }));
  keyed.sort(({ key: a }, { key: b }) => {
    if (a == null || b == null) return Number(a == null) - Number(b == null);
    return sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(String(a), String(b)));
  });
  return keyed.map(({ trial }) => trial);
}

/** @param {LiveStudy} live @param {Trial} trial @param {Column} column @param {string} text */
function cellOf(live, trial, column, text) {
  if (column.key === "id") return element("th", { scope: "row" }, text.trim());
  if (column.key !== "status") {
    return element(
      `td${column.isNumber ? ".number" : ".text"}${column.isOutcome ? ".measured" : ""}`,
      { title: String(column.read(trial) ?? "") },
      text,
    );
  }
  const [words, kind] = statusOfTrial(live.study, trial);
  const warning = trial.warnings.map((each) => reworded(live.study, each)).join(" ");
  const history =
    trial.corrections.length > 0 &&
    button("changed", () => showHistory(live, trial), ".link", {
      "aria-label": `Earlier results of trial ${trial.id}`,
      "data-key": `history ${trial.id}`,
    });
  return element(
    "td",
    element(`span.pill.${kind}`, words),
    warning && element("span.flag", { title: warning, role: "img", "aria-label": warning }, " ⚠"),
    " ",
    history,
  );
}

/** @param {LiveStudy} live @param {Trial} trial */
function actionsOf(live, trial) {
  /** @type {import("../ui/menu.js").Item[]} */
  const items = [];
  if (isTold(trial)) items.push(["Correct", () => correct(live, trial)]);
  if (isTold(trial) || trial.state === "stopped")
    items.push([trial.excluded ? "Include" : "Exclude", () => toggleExclusion(live, trial)]);
  const buttons = items.map(([label, action], index) =>
    button(label, action, ".quiet.roomy", {
      "aria-label": `${label} trial ${trial.id}`,
      "data-key": `${index} ${trial.id}`,
    }),
  );
  // On a phone, two buttons would cover the results.
  const folded =
    items.length > 0 &&
    menu("⋯", () => items, ".quiet.folded", {
      "aria-label": `More for trial ${trial.id}`,
      "data-key": `more ${trial.id}`,
    });
  return element("td.actions", buttons, folded);
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function trialsCard(live, signal) {
  const shown = { key: "id", sign: -1, page: 0 };
  const change = (/** @type {Partial<typeof shown>} */ changes) => (Object.assign(shown, changes), draw());
  const filter = select([["", "All trials"], ...STATUSES.map((each) => [each, each])], "", {
    "aria-label": "Status",
    onchange: () => change({ page: 0 }),
  });
  const search = element("input", {
    type: "search",
    placeholder: "Trial, choice or note",
    "aria-label": "Find",
    oninput: find,
  });
  const [grid, range] = [element("table.trials"), element("small")];
  const [previous, next] = [
    button("Previous", () => change({ page: shown.page - 1 })),
    button("Next", () => change({ page: shown.page + 1 })),
  ];
  const loadAll = button("Load the older ones", () => live.load(Infinity), ".link");
  const actions = [
    search,
    filter,
    mayMeasure() && button("Add a result", () => addResult(live)),
    mayManage() && button("Import", () => importResults(live)),
  ];

  async function find() {
    const id = /^\d{1,9}$/.test(search.value.trim()) ? Number(search.value) : 0;
    if (id && id <= live.trials.missing) await live.trials.loadOne(id).catch(() => {}); // the banner says why
    change({ page: 0 });
  }

  /** @param {Column} column */
  function headingOf({ key, title, isNumber }) {
    const order = key !== shown.key ? "none" : shown.sign > 0 ? "ascending" : "descending";
    const sort = () => change({ key, sign: key === shown.key ? -shown.sign : 1, page: 0 });
    return element(
      isNumber ? "th.number" : "th",
      { "aria-sort": order },
      button(title, sort, ".sort", { "data-key": key }),
    );
  }

  function draw() {
    const { study, trials: store } = live;
    const [columns, wanted] = [columnsOf(study, store.all), search.value.trim().toLowerCase()];
    const isFound = (/** @type {Trial} */ trial) =>
      String(trial.id) === wanted ||
      columns.some(
        ({ read, isNumber, key }) =>
          !isNumber &&
          key !== "id" &&
          String(read(trial) ?? "")
            .toLowerCase()
            .includes(wanted),
      );
    const kept = store.all.filter(
      (trial) => (!filter.value || statusOfTrial(study, trial)[0] === filter.value) && (!wanted || isFound(trial)),
    );
    const trials = sorted(kept, (columns.find(({ key }) => key === shown.key) ?? columns[0]).read, shown.sign);
    shown.page = Math.max(Math.min(shown.page, Math.ceil(trials.length / PAGE) - 1), 0);
    const first = shown.page * PAGE;
    const page = trials.slice(first, first + PAGE);
    const texts = columns.map(({ read, isNumber }) =>
      isNumber ? aligned(page.map(read), 6) : page.map((trial) => number(read(trial))),
    );
    const rows = page.map((trial, row) =>
      element(
        trial.excluded ? "tr.excluded" : "tr",
        columns.map((column, index) => cellOf(live, trial, column, texts[index][row])),
        mayManage() && actionsOf(live, trial),
      ),
    );
    refill(
      grid,
      element("thead", element("tr", columns.map(headingOf), mayManage() && element("td.actions"))),
      element("tbody", rows),
    );
    const among = store.missing ? `, among the latest of ${whole(trialCount(study))}. ` : "";
    fill(
      range,
      trials.length ? `${whole(first + 1)} to ${whole(first + page.length)} of ${whole(trials.length)}` : "No trials",
      among,
    );
    loadAll.hidden = !store.missing;
    [previous.disabled, next.disabled] = [first === 0, first + PAGE >= trials.length];
    previous.hidden = next.hidden = trials.length <= PAGE;
  }

  live.follow("study", signal, draw);
  return element(
    "section.card.stack",
    cardHeading("Trials", null, actions),
    scrolling(grid, "Trials"),
    element(".row.spread", element(".row", range, loadAll), element(".row", previous, next)),
  );
}
