// The table of trials to measure, into which results are typed or pasted.

import { mayMeasure } from "../server/session.js";
import { settingInput } from "../study/inputs.js";
import { readCells } from "../text/cells.js";
import { counted } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { confirmFirst } from "../ui/dialogs.js";
import { button, byKey, element, fill, refill, whileBusy } from "../ui/dom.js";
import { columnsOf, fateOf, isOpen } from "./columns.js";
import { discard, hasOutcome, isStored, keyOf, type, typedFor } from "./drafts.js";
import { earlierWithTheSame, place } from "./paste.js";
import { trialMenu } from "./result-forms.js";
import { save } from "./saving.js";

/** @typedef {import("./batches.js").Row} Row @typedef {import("./columns.js").Entry} Entry */

// The largest plate. More rows than this are drawn on request.
const FIRST_DRAWN = 384;

/** @param {Trial} trial @param {Entry} entry */
const cellKey = (trial, entry) => `${keyOf(trial)} ${entry.key}`;

/**
 * What was typed for a trial and has no cell to stand in, as where someone else saved another result.
 * @param {LiveStudy} live
 * @param {Trial} trial
 * @param {Entry[]} entries
 */
function strayTyping(live, trial, entries) {
  return Object.entries(typedFor(live, trial)).flatMap(([key, text]) => {
    const [entry, metric] = [entries.find((each) => each.key === key), key.slice("outcome:".length)];
    const hasPlace =
      !key.startsWith("outcome:") ||
      (entry && isOpen(live.study, trial, entry)) ||
      isStored(live.study, trial, metric, text);
    return hasPlace ? [] : `${entry?.name ?? metric} ${text}`;
  });
}

/** @param {LiveStudy} live @param {AbortSignal} signal @param {string} label @param {() => Row[]} currentRows */
export function runSheet(live, signal, label, currentRows) {
  const grid = element("table.sheet", { "aria-label": label });
  const [message, error] = [element(".row", { role: "status" }), element("p.error", { role: "alert" })];
  const report = (/** @type {string} */ text) => (error.textContent = text);
  const saveButton = element("button", {
    type: "button",
    title: "Ctrl+Enter",
    onclick: () => whileBusy(saveButton, () => saveRows(ready()), report),
  });
  const footer = element(".sheet-footer", { hidden: !mayMeasure() }, element(".words", message, error), saveButton);
  const showAll = button("Show all rows", () => ((mostDrawn = Infinity), draw(true)), ".link");
  const node = element("div", element(".scroll", { tabIndex: mayMeasure() ? undefined : 0 }, grid), showAll, footer);
  /** @type {Row[]} */
  let rows = [];
  /** @type {Entry[]} */
  let entries = [];
  let [drawn, mostDrawn] = ["", FIRST_DRAWN];

  const ready = () =>
    rows.filter(({ trial }) => hasOutcome(typedFor(live, trial)) && !strayTyping(live, trial, entries).length);

  function count() {
    const typed = ready().length;
    saveButton.textContent = typed ? `Save ${counted(typed, "result")}` : "Save results";
    saveButton.classList.toggle("primary", typed > 0);
  }

  /** @param {Row[]} some */
  async function saveRows(some) {
    report("");
    if (!some.length) throw new Error("Type or paste a result first.");
    await save(
      live,
      some.map(({ trial }) => trial),
    );
    fill(message);
  }

  /** @param {Row[]} candidates @param {Entry[]} among @returns {boolean} whether there was such a cell */
  function focusFirst(candidates, among) {
    return candidates.some(({ trial }) => {
      const cell = among.map((entry) => byKey(grid, cellKey(trial, entry))).find(Boolean);
      cell?.focus();
      return cell;
    });
  }

  /**
   * Enter goes on to the row's next empty cell; in its last, it saves the row.
   * @param {KeyboardEvent} event
   * @param {Row} row
   * @param {Entry} entry
   */
  function onKey(event, row, entry) {
    const at = rows.findIndex(({ trial }) => keyOf(trial) === keyOf(row.trial));
    const [above, below] = [rows.slice(0, at).reverse(), rows.slice(at + 1)];
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      if (entry.parameter) return; // the arrows open its list
      event.preventDefault();
      focusFirst(event.key === "ArrowUp" ? above : below, [entry]);
    }
    if (event.key !== "Enter" || event.isComposing) return;
    if (event.ctrlKey || event.metaKey) return saveButton.click();
    const [typed, outcomes] = [typedFor(live, row.trial), entries.filter((each) => each.outcome)];
    const empty = entries
      .slice(entries.findIndex(({ key }) => key === entry.key) + 1)
      .filter((each) => each.outcome && !typed[each.key]);
    if (!/^fail/i.test(typed[entry.key] ?? "") && focusFirst([row], empty)) return;
    if (!focusFirst(below, outcomes)) saveButton.focus();
    if (!hasOutcome(typed)) return;
    saveRows([row]).catch((failure) => {
      report(failure.message);
      if (!(/** @type {HTMLInputElement} */ (document.activeElement)?.value)) focusFirst([row], [entry]);
    });
  }

  /** @param {import("./paste.js").Placed[]} placed */
  function fillIn(placed) {
    const before = placed.map(({ row, entry }) => typedFor(live, row.trial)[entry.key] ?? "");
    const write = (/** @type {string[]} */ texts) => {
      placed.forEach(({ row, entry }, index) => type(live, row.trial, { [entry.key]: texts[index] }));
      draw(true);
    };
    write(placed.map(({ text }) => text));
    const ids = placed.map(({ row }) => row.trial.id);
    const [first, last] = [Math.min(...ids), Math.max(...ids)];
    const empty = rows.filter(({ trial }) => trial.state === "pending" && !hasOutcome(typedFor(live, trial))).length;
    const by = placed[0].by
      ? `, by the ${placed[0].by === "trial" ? "trial numbers" : "wells"} that came with them`
      : "";
    const words = `Pasted ${counted(placed.length, "cell")} into ${first === last ? `trial ${first}` : `trials ${first} to ${last}`}${by}${empty ? `; ${counted(empty, "row")} still empty` : ""}. Check them, then save.`;
    fill(
      message,
      element("span", words),
      button("Undo", () => (write(before), fill(message)), ".quiet"),
    );
  }

  /** @param {ClipboardEvent} event @param {Trial} trial @param {string} key */
  function onPaste(event, trial, key) {
    const lines = readCells(event.clipboardData?.getData("text/plain") ?? "");
    const [row, entry] = [
      rows.find((each) => keyOf(each.trial) === keyOf(trial)),
      entries.find((each) => each.key === key),
    ];
    if (lines.flat().length < 2 || !row || !entry) return;
    event.preventDefault();
    report("");
    fill(message);
    try {
      const placed = place(lines, { study: live.study, rows, entries, row, entry });
      const earlier = earlierWithTheSame(live, placed);
      if (!placed.length) return fill(message, "These results are saved already.");
      if (!earlier.length) return fillIn(placed);
      const doubt = `Trials ${earlier[0].id} to ${earlier.at(-1)?.id} have exactly these numbers, in this order. The clipboard may still hold their results.`;
      confirmFirst("Paste the same results again?", doubt, "Paste them", () => fillIn(placed));
    } catch (failure) {
      report(`Nothing was pasted. ${/** @type {Error} */ (failure).message}`);
    }
  }

  /**
   * The rest of a batch is likely of the same lot or day.
   * @param {Row} row
   * @param {Entry} entry
   */
  function fillDown(row, entry) {
    const text = typedFor(live, row.trial)[entry.key] ?? "";
    for (const trial of row.batch.slice(row.batch.indexOf(row.trial) + 1)) {
      const input = /** @type {HTMLInputElement | null} */ (byKey(grid, cellKey(trial, entry)));
      if (input && !input.value) type(live, trial, { [entry.key]: (input.value = text) });
    }
  }

  /** @param {Row} row @param {Entry} entry @param {Texts} typed */
  function entryCell(row, entry, typed) {
    const { trial } = row;
    const kind = entry.key === "note" ? "td.note" : "td.entry";
    if (!mayMeasure() || !isOpen(live.study, trial, entry))
      return element(`${kind}.stored`, { "data-label": entry.title }, entry.stored(trial));
    const properties = {
      "aria-label": `${entry.name} of trial ${trial.id}`,
      "data-key": cellKey(trial, entry),
      autocomplete: "off",
      oninput: (/** @type {Event} */ { target }) => (
        type(live, trial, { [entry.key]: /** @type {HTMLInputElement} */ (target).value }),
        count()
      ),
      onchange: () => entry.parameter && fillDown(row, entry),
      onkeydown: (/** @type {KeyboardEvent} */ event) => onKey(event, row, entry),
      onpaste: (/** @type {ClipboardEvent} */ event) => onPaste(event, trial, entry.key),
    };
    const text = typed[entry.key] ?? "";
    const input = entry.parameter
      ? settingInput(entry.parameter, text, "", properties)
      : element("input", { value: text, placeholder: " ", ...properties });
    return element(kind, { "data-label": entry.title }, input);
  }

  /** @param {Row} row @param {number} index @param {ReturnType<typeof columnsOf>} columns */
  function drawRow(row, index, { settings, hasWells, hasRepeats }) {
    const { trial } = row;
    const [typed, fate, stray] = [typedFor(live, trial), fateOf(trial), strayTyping(live, trial, entries)];
    const settingCells = settings.map(({ parameter, title, texts }) => {
      const used = typed[`setting:${parameter.name}`];
      const shown = used ? [element("s", texts[index].trim()), " ", used] : texts[index];
      return parameter.choices
        ? element("td", { "data-label": title }, element(".choice", shown))
        : element("td.number", { "data-label": title }, shown);
    });
    const cells = [
      element("th", { scope: "row", "data-label": "Trial" }, trial.id),
      hasWells && element("td.well", { "data-label": "Well" }, row.well),
      settingCells,
      hasRepeats && element("td.number", { "data-label": "Repeats" }, trial.replicates),
      entries.map((entry) => entryCell(row, entry, typed)),
      element("td.actions", fate ? element(`span.pill.${trial.state}`, fate) : mayMeasure() && trialMenu(live, trial)),
    ];
    const remarks = [
      trial.warnings.map((warning) => element("p", `⚠ Trial ${trial.id}: ${reworded(live.study, warning)}`)),
      stray.length > 0 &&
        element(
          "p",
          `⚠ You typed ${stray.join(", ")} for trial ${trial.id}, which was not saved: the trial or the study has changed since. `,
          button("Discard it", () => (discard(live, trial), live.dispatchEvent(new Event("study"))), ".quiet"),
        ),
    ]
      .flat()
      .filter(Boolean);
    const kind = `tr${fate ? ".done" : ""}${index && row.batch !== rows[index - 1].batch ? ".next-batch" : ""}${remarks.length ? ".flagged" : ""}`;
    return [
      element(kind, cells),
      remarks.length > 0 &&
        element("tr.remark", element("td", { colSpan: cells.flat().filter(Boolean).length }, remarks)),
    ];
  }

  function draw(hasNewTyping = false) {
    rows = currentRows();
    node.hidden = !rows.length;
    const columns = columnsOf(live.study, rows);
    const state = JSON.stringify([
      columns,
      rows.map(({ trial }) => [keyOf(trial), trial.revision, typedFor(live, trial)]),
    ]);
    entries = columns.entries;
    if (state === drawn && !hasNewTyping) return;
    drawn = state;
    // Nothing is saved from a row that cannot be seen.
    mostDrawn = Math.max(mostDrawn, rows.findLastIndex(({ trial }) => hasOutcome(typedFor(live, trial))) + 1);
    showAll.hidden = rows.length <= mostDrawn;
    const headings = [
      element("th", "Trial"),
      columns.hasWells && element("th", "Well"),
      columns.settings.map(({ parameter, title }) => element(parameter.choices ? "th" : "th.number", title)),
      columns.hasRepeats && element("th.number", "Repeats"),
      entries.map(({ key, title }) => element(key === "note" ? "th.note" : "th.entry", title)),
      element("td.actions"),
    ];
    refill(
      grid,
      element("thead", element("tr", headings)),
      element(
        "tbody",
        rows.slice(0, mostDrawn).map((row, index) => drawRow(row, index, columns)),
      ),
    );
    count();
  }

  live.follow("study", signal, () => draw());
  // Another tab has typed or saved something.
  addEventListener("storage", () => draw(), { signal });
  return node;
}
