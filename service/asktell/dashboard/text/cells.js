// Cells as a spreadsheet puts them on the clipboard: tabs between them, and quotes around one with a line break.

import { AMBIGUOUS, NUMERAL } from "./numbers.js";

/**
 * Empty cells keep their places. Empty rows at the end are dropped.
 * @param {string} text
 */
export function readCells(text) {
  /** @type {string[][]} */
  const rows = [[]];
  for (const [, quoted, plain, end] of text.matchAll(
    /(?:"((?:[^"]|"")*)"(?=[\t\r\n]|$)|([^\t\r\n]*))(\t|\r\n|\r|\n|$)/g,
  )) {
    rows[rows.length - 1].push((quoted?.replaceAll('""', '"') ?? plain).trim());
    if (!end) break;
    if (end !== "\t") rows.push([]);
  }
  while (rows.length && !rows[rows.length - 1].some(Boolean)) rows.pop();
  return rows;
}

/**
 * A cell such as 12,5 shows that 1,234 beside it has decimals, and that 1.234 may have thousands.
 * @param {string[]} cells
 */
export function withSettledDecimals(cells) {
  const numerals = cells.filter((cell) => NUMERAL.test(cell));
  const [comma, point] = [
    numerals.find((cell) => cell.includes(",") && !AMBIGUOUS.test(cell)),
    numerals.find((cell) => cell.includes(".")),
  ];
  if (comma && point)
    throw new Error(`The cells have two decimal marks, as in ${comma} and ${point}. Use one of them.`);
  const hasThousands = (/** @type {string} */ cell) => AMBIGUOUS.test(cell.replace(".", ","));
  // Where the decimal mark is a comma, a spreadsheet shows 1250 as 1.250.
  if (
    point &&
    (0.5).toLocaleString().includes(",") &&
    numerals.every((cell) => !cell.includes(".") || hasThousands(cell))
  ) {
    throw new Error(
      `${point} could mean two things. Show the numbers without a mark for thousands, or with a decimal comma.`,
    );
  }
  return comma ? cells.map((cell) => (AMBIGUOUS.test(cell) ? cell.replace(",", ".") : cell)) : cells;
}
