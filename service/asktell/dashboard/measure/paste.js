// Where pasted cells go. Whatever could put a number on the wrong trial is refused whole.

import { FAILED } from "../study/inputs.js";
import { measured } from "../study/outcomes.js";
import { own } from "../study/parameters.js";
import { withSettledDecimals } from "../text/cells.js";
import { NUMERAL, counted, exactly } from "../text/numbers.js";
import { PLATE_WIDTHS } from "./batches.js";
import { fateOf, isOpen } from "./columns.js";
import { isStored } from "./drafts.js";

/** @typedef {import("./batches.js").Row} Row @typedef {import("./columns.js").Entry} Entry */
/**
 * @typedef {{row: Row, entry: Entry, text: string, by?: string}} Placed `by` is what named its row, if not its position
 */
/**
 * @typedef {{study: Study, rows: Row[], entries: Entry[], row: Row, entry: Entry}} Target the sheet, and the cell that
 *   has the focus
 */

const WELL = /^([A-P])0?(\d{1,2})$/i;
// So many equal numbers in the same order are no coincidence.
const FEWEST_TO_RECOGNIZE = 3;

/** @param {string} text */
const folded = (text) =>
  text
    .toLowerCase()
    .replace(/^(metric|parameter):/, "")
    .replace(/[\s_]+/g, " ")
    .trim();

/** @param {string} heading @param {{name: string, unit?: string}} named */
function isHeadingOf(heading, { name, unit }) {
  const [text, start] = [folded(heading), folded(name)];
  const stated = text.startsWith(start) && /^ ?(?:[([](.*)[)\]]|\/ ?(.+))$/.exec(text.slice(start.length));
  if (stated && unit && (stated[1] ?? stated[2]) !== folded(unit))
    throw new Error(`The column “${heading}” is not in ${unit}, and units are not converted.`);
  return text === start || Boolean(stated);
}

/** @param {string} heading @param {Target} target @returns {{entry?: Entry, parameter?: Parameter, key?: string}} */
function meaningOf(heading, { study, entries }) {
  const entry = entries.find(
    ({ name, outcome, parameter }) =>
      isHeadingOf(heading, outcome ?? parameter ?? { name }) || folded(heading) === outcome?.metric,
  );
  const parameter = study.parameters.find((each) => isHeadingOf(heading, each));
  return entry
    ? { entry }
    : parameter
      ? { parameter }
      : { key: /^(trial|well|study)(?: id| no\.?)?$/.exec(folded(heading))?.[1] };
}

/**
 * A block in the shape of the plate, as a plate reader gives it, with or without its letters and numbers.
 * @param {string[][]} lines
 * @param {Target} target
 */
function asPlate(lines, { rows, row, entry, entries }) {
  const width = PLATE_WIDTHS[row.batch.length];
  if (!width) return null;
  const height = row.batch.length / width;
  const isNumbered =
    lines.length === height + 1 && lines[0].slice(-width).every((cell, index) => Number(cell) === index + 1);
  const body = isNumbered ? lines.slice(1) : lines;
  const isLettered = body.every((line, index) => line[0].toUpperCase() === String.fromCharCode(65 + index));
  const cells = body.map((line) => line.slice(isLettered ? 1 : 0));
  const couldBeColumns = !isLettered && entries.filter((each) => each.outcome).length >= width;
  if (cells.length !== height || cells.some((line) => line.length !== width) || couldBeColumns) return null;
  const wells = rows.filter(({ batch }) => batch === row.batch);
  return cells.flat().map((text, index) => ({ row: wells[index], entry, text, by: "well" }));
}

/** @param {string} kind @param {string} cell @param {Target} target */
function rowNamed(kind, cell, { rows, row }) {
  const [, letter, column] = WELL.exec(cell) ?? [];
  const found = rows.filter((each) =>
    kind === "trial"
      ? String(each.trial.id) === cell
      : each.batch === row.batch && each.well === `${letter?.toUpperCase()}${Number(column)}`,
  );
  if (found.length !== 1) throw new Error(`There is no ${kind} “${cell}” on this sheet.`);
  return found[0];
}

/**
 * A pasted setting, at the digits that it shows, must be the trial's.
 * @param {Row} row
 * @param {Parameter} parameter
 * @param {string} cell
 */
function checkSetting({ trial }, { name }, cell) {
  const setting = own(trial.parameters, name);
  const decimals = /[.,](\d*)$/.exec(cell)?.[1].length ?? 0;
  const gap =
    typeof setting === "number" && NUMERAL.test(cell)
      ? Math.abs(Number(cell.replace(",", ".").replace("−", "-")) - setting)
      : Infinity;
  const slack = /e/i.test(cell) ? 0.01 * Math.abs(Number(setting)) : 0.5001 * 10 ** -decimals;
  if (!cell || gap <= slack || folded(cell) === folded(String(setting ?? "–"))) return;
  throw new Error(
    `Trial ${trial.id} has ${name} ${exactly(setting)}, but its pasted row has ${cell}. Put the rows in the sheet's order; or, if you changed settings, import the file.`,
  );
}

/**
 * What the columns are, where the cells have no headings.
 * @param {string[][]} lines
 * @param {Target} target
 */
function guessMeanings(lines, target) {
  const { rows, entries, entry } = target;
  const [width, firsts] = [Math.max(...lines.map((line) => line.length)), lines.map((line) => line[0])];
  const room = entry.outcome ? entries.slice(entries.indexOf(entry)).filter((each) => each.outcome) : [entry];
  const areTrials =
    width > 1 &&
    new Set(firsts).size === lines.length &&
    firsts.every((cell) => rows.some(({ trial }) => String(trial.id) === cell));
  // Results that happen to be small whole numbers look like trial numbers too.
  if (areTrials && (width <= room.length || !firsts.includes(String(target.row.trial.id))))
    throw new Error("The first column could be trial numbers or results. Copy the headings too.");
  const key = areTrials ? "trial" : width > 1 && firsts.every((cell) => WELL.test(cell)) ? "well" : undefined;
  if (width - (key ? 1 : 0) > room.length)
    throw new Error(
      `You pasted ${width} columns, and there is room for ${room.length}. Copy only the results, or copy the headings too.`,
    );
  // Taken for a heading when it is none, or the other way round, it would shift every result by one trial.
  const first = lines[0][key ? 1 : 0];
  if (!key && entry.outcome && first && !/^[+−-]?[\d.,]/.test(first) && !FAILED.test(first)) {
    throw new Error(
      `The first cell, “${first}”, is not a number. If it is a heading, copy the column without it. If that trial has no result, leave its cell empty.`,
    );
  }
  return [...(key ? [{ key }] : []), ...room.map((each) => ({ entry: each }))];
}

/** @param {string[][]} lines @param {Target} target @returns {Placed[]} */
function asColumns(lines, target) {
  const headed = lines[0].map((cell) => (NUMERAL.test(cell) ? {} : meaningOf(cell, target)));
  const hasHeadings = headed.some(({ entry, parameter, key }) => entry || parameter || key);
  /** @type {ReturnType<typeof meaningOf>[]} */
  const meanings = hasHeadings ? headed : guessMeanings(lines, target);
  const body = hasHeadings ? lines.slice(1) : lines;
  if (!meanings.some(({ entry }) => entry?.outcome || entry === target.entry)) {
    const unknown = meanings.filter(({ entry, parameter, key }) => !entry && !parameter && !key);
    if (unknown.length !== 1) throw new Error(`No column is headed “${target.entry.name}”.`);
    unknown[0].entry = target.entry;
  }
  const taken = meanings.flatMap(({ entry }) => entry ?? []);
  const twice = taken.find((entry, index) => taken.indexOf(entry) !== index);
  if (twice) throw new Error(`Two columns are headed “${twice.name}”. Put repeats in one cell, with ; between them.`);
  const keyAt = ["trial", "well"]
    .map((kind) => meanings.findIndex(({ key }) => key === kind))
    .find((index) => index >= 0);
  const below = target.rows.slice(target.rows.indexOf(target.row));
  if (keyAt === undefined && body.length > below.length) {
    throw new Error(
      `You pasted ${counted(body.length, "row")}, but from trial ${target.row.trial.id} down the sheet has ${below.length}. Start in the right row, or copy the trial numbers too.`,
    );
  }
  // A worksheet lacks the trials that are done. In its column, an empty cell belongs to an open trial further down.
  const isClosed = (/** @type {Row} */ { trial }) => !isOpen(target.study, trial, taken[0]);
  const skipped = below.find((row, index) => body[index] && !body[index].some(Boolean) && isClosed(row));
  if (keyAt === undefined && skipped && body.length <= below.filter((row) => !isClosed(row)).length) {
    throw new Error(
      `It is not clear whether an empty cell stands for trial ${skipped.trial.id}, which is done. Copy the trial numbers too.`,
    );
  }
  const seen = new Set();
  return body.flatMap((line, index) => {
    if (!line.some(Boolean)) return [];
    const row = keyAt === undefined ? below[index] : rowNamed(String(meanings[keyAt].key), line[keyAt] ?? "", target);
    if (seen.has(row))
      throw new Error(`Trial ${row.trial.id} comes twice. Put repeats in one cell, with ; between them.`);
    seen.add(row);
    return meanings.flatMap(({ entry, parameter, key }, column) => {
      const text = line[column] ?? "";
      if (key === "study" && text && text !== target.study.id)
        throw new Error("These rows are from another study's sheet.");
      if (parameter) checkSetting(row, parameter, text);
      return entry ? [{ row, entry, text, by: meanings[keyAt ?? -1]?.key }] : [];
    });
  });
}

/**
 * The cells to fill. Those that the study has already are left out.
 * @param {string[][]} lines
 * @param {Target} target
 * @returns {Placed[]}
 */
export function place(lines, target) {
  const { study } = target;
  const placed = (asPlate(lines, target) ?? asColumns(lines, target)).filter(({ text }) => text);
  const numbers = placed.filter(({ entry }) => entry.outcome);
  withSettledDecimals(numbers.map(({ text }) => text)).forEach((text, index) => (numbers[index].text = text));
  return placed.filter(({ row: { trial }, entry, text }) => {
    if (isOpen(study, trial, entry)) return true;
    if (entry.parameter && entry.stored(trial)) checkSetting({ trial, batch: [], well: "" }, entry.parameter, text);
    if (!entry.outcome || isStored(study, trial, entry.outcome.metric, text)) return false;
    const has =
      trial.state === "completed"
        ? `already has ${entry.name} ${entry.stored(trial)}`
        : `is marked as ${fateOf(trial)}`;
    throw new Error(
      `Trial ${trial.id} ${has}, but ${text} would go there. Check that the rows line up, or copy the trial numbers too.`,
    );
  });
}

/**
 * Earlier trials that have the same numbers in the same order, as when the clipboard still holds the last batch.
 * @param {LiveStudy} live
 * @param {Placed[]} placed
 */
export function earlierWithTheSame(live, placed) {
  for (const [{ outcome }, cells] of Map.groupBy(placed, ({ entry }) => entry)) {
    const texts = cells
      .toSorted((first, second) => first.row.trial.id - second.row.trial.id)
      .map(({ text }) => text)
      .filter((text) => !FAILED.test(text));
    if (!outcome || new Set(texts).size < Math.min(FEWEST_TO_RECOGNIZE, Math.max(texts.length, 2))) continue;
    const told = live.trials.all.filter((trial) => measured(live.study, trial, outcome.metric) !== null);
    const start = told.findIndex((_, from) =>
      texts.every(
        (text, index) => told[from + index] && isStored(live.study, told[from + index], outcome.metric, text),
      ),
    );
    if (start >= 0) return told.slice(start, start + texts.length);
  }
  return [];
}
