// The fields of a parameter.

import { readCells, withSettledDecimals } from "../text/cells.js";
import { NUMERAL, exactly, readNumber, readNumbers } from "../text/numbers.js";
import { textOf } from "./fields.js";

/** @typedef {import("./fields.js").Item} Item @typedef {import("./fields.js").Field} Field */

const TYPES = [
  ["float", "Number"],
  ["int", "Whole number"],
  ["discrete", "Listed numbers"],
  ["categorical", "Choices"],
];
const ROLES = [
  ["", "The study chooses it"],
  ["context", "Recorded, not chosen (lot, day)"],
  ["fidelity", "Lower is cheaper and rougher"],
];

/**
 * A choice with a semicolon in it goes in quotes.
 * @param {Setting[]} list
 */
const showList = (list) =>
  list
    .map((each) => (/[;"]/.test(String(each)) ? `"${String(each).replaceAll('"', '""')}"` : exactly(each)))
    .join("; ");

/**
 * A choice that the parameter has keeps its type.
 * @param {string} text
 * @param {Json} stored
 * @returns {Setting}
 */
function readChoice(text, { choices = [], retired = [] }) {
  const known = [...choices, ...retired];
  const areNumbers = known.length > 0 && known.every((each) => typeof each === "number");
  return (
    known.find((each) => String(each).trim() === text.trim()) ??
    (areNumbers && NUMERAL.test(text.trim()) ? Number(readNumber(text, "Choice")) : text.trim())
  );
}

/** @param {string} text @param {string} label @param {Json} stored */
function readChoices(text, label, stored) {
  const parts = [...text.matchAll(/\s*(?:"((?:[^"]|"")*)"\s*(?=;|$)|([^;]+))/g)]
    .map(([, quoted, plain]) => quoted?.replaceAll('""', '"') ?? plain)
    .filter((part) => part.trim());
  // A name such as 1,4-dioxane has a comma, so commas cannot part choices.
  if (parts.length === 1 && /, /.test(parts[0]) && !stored.choices)
    throw new Error(`${label}: put ; between them, as in water; ethanol.`);
  return parts.map((part) => readChoice(part, stored));
}

/**
 * A row for each choice: its name, and then its properties. A row of headings is passed over.
 * @param {string} text
 * @param {string} label
 */
function readDescriptors(text, label) {
  const rows = readCells(text.includes("\t") ? text : text.replaceAll(";", "\t")).filter((row) => row.some(Boolean));
  const body = rows[0].slice(1).some((cell) => NUMERAL.test(cell)) ? rows : rows.slice(1);
  const read = (/** @type {string} */ cell, /** @type {string} */ name) =>
    readNumber(cell || "blank", `${label} of ${name}`);
  return Object.fromEntries(
    body.map(([name, ...cells]) => [name, withSettledDecimals(cells).map((cell) => read(cell, name))]),
  );
}

/** @param {Item} item @param {{isStored: boolean, isInUse: boolean}} study @returns {Field[]} */
export function parameterFields(item, { isStored, isInUse }) {
  const [type, role] = ["type", "role"].map((path) => textOf(item, { path }));
  const [isChoice, isRange] = [type === "categorical", type === "float" || type === "int"];
  const setting = { read: isChoice ? (/** @type {string} */ text) => readChoice(text, item.stored) : undefined };
  return [
    {
      path: "name",
      label: "Name",
      kind: "text",
      blank: "e.g. temperature",
      width: "wide",
      isRequired: true,
      isLocked: !item.isNew,
    },
    { path: "unit", label: "Unit", kind: "text", width: "narrow" },
    { path: "type", label: "Kind", options: TYPES, isLocked: !item.isNew && isInUse },
    { path: "low", label: "From", width: "narrow", isRequired: true, isHidden: !isRange },
    { path: "high", label: "To", width: "narrow", isRequired: true, isHidden: !isRange },
    { path: "step", label: "In steps of", blank: type === "int" ? "1" : "any", width: "narrow", isHidden: !isRange },
    {
      path: "values",
      label: "Numbers, with ; between them",
      kind: "text",
      blank: "e.g. 0.5; 1; 2.5",
      width: "list",
      isRequired: true,
      isHidden: type !== "discrete",
      show: showList,
      read: readNumbers,
    },
    {
      path: "choices",
      label: "Choices, with ; between them",
      kind: "text",
      blank: role === "context" ? "added as they come" : "e.g. water; ethanol",
      width: "list",
      isRequired: role !== "context",
      isHidden: !isChoice,
      show: showList,
      read: (text, label) => readChoices(text, label, item.stored),
    },
    { path: "start", label: "A setting known to be good", blank: "none", ...setting, isMore: true },
    { path: "role", label: "Who sets it", options: ROLES, width: "wide", isMore: true },
    { path: "full", label: "Its setting at full accuracy", ...setting, isMore: true, isHidden: role !== "fidelity" },
    {
      path: "when",
      label: "It applies only when",
      kind: "text",
      blank: "e.g. solvent == 'water'",
      width: "wide",
      isMore: true,
    },
    {
      path: "was",
      label: item.isNew ? "In the trials so far, it was" : "If it now applies to more trials, there it was",
      ...setting,
      isMore: !item.isNew,
      isHidden: !isStored,
    },
    { path: "log", label: "It spans decades (logarithmic)", kind: "check", isMore: true, isHidden: isChoice },
    { path: "ordered", label: "The choices go from low to high", kind: "check", isMore: true, isHidden: !isChoice },
    {
      path: "descriptors",
      label: "Known properties: paste a row for each choice, with its name first",
      kind: "area",
      blank: "water; 80.1; 1.85\nethanol; 24.5; 1.69",
      width: "whole",
      isMore: true,
      isHidden: !isChoice,
      show: (table) =>
        Object.entries(table)
          .map((row) => row.flat().join("\t"))
          .join("\n"),
      read: readDescriptors,
    },
  ];
}
