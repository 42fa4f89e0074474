// A list of the only settings that exist, from a file or from pasted cells.

import { request } from "../server/api.js";
import { isContext, readSetting } from "../study/parameters.js";
import { counted } from "../text/numbers.js";
import { element, field, select } from "../ui/dom.js";
import { spreadsheetInput } from "../ui/files.js";

// A request holds 4 MiB.
const LARGEST_PART = 3_000_000;

/** @param {Blob} content @param {Parameter[]} parameters @returns {Promise<Settings[]>} */
async function readRows(content, parameters) {
  /**
   * @type {{rows: number[], columns: {heading: string, name: string, texts: string[], numbers: (number | null)[] |
   *   null}[]}}
   */
  const { rows, columns } = await request("POST", "tables", { body: content });
  const used = parameters
    .filter((each) => !isContext(each))
    .map((parameter) => {
      const isNamed = (/** @type {string} */ text) => text.trim().toLowerCase() === parameter.name.toLowerCase();
      const column =
        columns.find(({ name }) => name === parameter.name) ??
        columns.find(({ name, heading }) => isNamed(name) || isNamed(heading));
      if (!column) throw new Error(`The list of settings has no column headed “${parameter.name}”.`);
      return { parameter, column };
    });
  return rows.map((_, row) => {
    const pairs = used.map(({ parameter, column }) => [
      parameter.name,
      (parameter.choices ? null : column.numbers?.[row]) ?? readSetting(parameter, column.texts[row]),
    ]);
    return Object.fromEntries(pairs.filter(([, setting]) => setting !== null));
  });
}

/** @param {Settings[]} rows */
function inParts(rows) {
  const size = Math.ceil(rows.length / Math.ceil(new Blob([JSON.stringify(rows)]).size / LARGEST_PART));
  return Array.from({ length: Math.ceil(rows.length / size) }, (_, index) =>
    rows.slice(index * size, (index + 1) * size),
  );
}

/** @param {import("./draft.js").Draft} draft @param {() => void} onChange */
export function candidatesEditor({ from, top: { typed } }, onChange) {
  /** @type {Blob | null} */
  let file = null;
  const count = from?.candidate_count;
  const mode = select(
    [
      ["add", "Add these to the list"],
      ["replace", "Replace the list with these"],
      ["remove", "Remove the list"],
    ],
    typed.candidateMode,
    { oninput: () => ((typed.candidateMode = mode.value), onChange()) },
  );
  const area = element("textarea", {
    value: typed.candidates ?? "",
    "data-field": "candidates",
    oninput: () => ((typed.candidates = area.value), onChange()),
  });
  const node = element(
    ".stack",
    element(
      "small",
      count
        ? `Only ${counted(count, "listed combination")} can be suggested.`
        : "For a library of compounds or a shelf of samples: only the listed combinations are suggested.",
    ),
    element(
      ".inline",
      count && field("What to do", mode, ".wide"),
      field(
        "A spreadsheet with a column for each setting",
        spreadsheetInput((content) => ((file = content), onChange())),
        ".list",
      ),
    ),
    field("Or paste its cells, with their headings", area),
  );
  return {
    node,
    /**
     * What goes into the definition, and the parts to add after it.
     * @param {Parameter[]} parameters
     * @returns {Promise<{fields: Json, later: Settings[][]}>}
     */
    async read(parameters) {
      if (count && mode.value === "remove") return { fields: { candidates: null }, later: [] };
      const content = file ?? (area.value.trim() && new Blob([area.value]));
      const parts = content ? inParts(await readRows(content, parameters)) : [];
      return !parts.length || (count && mode.value === "add")
        ? { fields: {}, later: parts }
        : { fields: { candidates: parts[0] }, later: parts.slice(1) };
    },
  };
}
