// Choosing a spreadsheet, or dropping one on the page.

import { element, field, newId, select } from "./dom.js";

/**
 * `take` gets a copy, so that what is stored is what was previewed, even if the file is saved again meanwhile.
 * @param {(content: Blob, name: string) => unknown} take
 * @param {FileList} [dropped]
 */
export function spreadsheetInput(take, dropped) {
  const input = element("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.ods" });
  async function read() {
    const file = input.files?.[0];
    if (file) take(new Blob([await file.arrayBuffer()]), file.name);
  }
  input.onchange = read;
  input.onclick = () => void (input.value = ""); // so that a mended file of the same name is read again
  if (dropped) input.files = dropped;
  read();
  return input;
}

/**
 * Inputs that say how to read a file, with `more` beside them.
 * @param {Record<string, [string, HTMLInputElement | HTMLSelectElement]>} more
 * @param {() => unknown} onchange
 */
export function readingOptions(more, onchange) {
  const options = Object.entries({
    decimal: /** @type {const} */ ([
      "Decimal mark",
      select([
        ["", "Detect"],
        ["point", "Point: 1.5"],
        ["comma", "Comma: 1,5"],
      ]),
    ]),
    percent: /** @type {const} */ ([
      "85% is",
      select([
        ["", "Detect"],
        ["shown", "85"],
        ["fraction", "0.85"],
      ]),
    ]),
    sheet: /** @type {const} */ (["Sheet", element("input", { placeholder: "detect" })]),
    encoding: /** @type {const} */ (["Encoding", element("input", { placeholder: "detect" })]),
    ...more,
  });
  const fields = element(
    ".fields",
    options.map(([, [label, input]]) => field(label, input)),
  );
  /** @param {typeof options} some */
  const values = (some) => Object.fromEntries(some.map(([name, [, input]]) => [name, input.value]));
  const node = element("details", { onchange }, element("summary", "How to read the file"), fields);
  return {
    node,
    /**
     * The server names an option as a program would. This points to its control instead.
     * @param {string} text
     */
    explained: (text) =>
      text.replace(/the option (\w+)(?:=(\w+))?/gi, (words, name, value) => {
        const label = options.find(([each]) => each === name)?.[1][0];
        if (label) node.open = true;
        return label ? `“${label}”${value ? ` as a ${value}` : ""}` : words;
      }),
    all: () => values(options),
    common: () => values(options.filter(([name]) => !Object.hasOwn(more, name))),
  };
}

/**
 * A row of a list in which the user says what each of a file's columns is.
 * @param {string} heading
 * @param {string} remark
 * @param {string[][]} options the first is what was detected
 * @param {Map<string, string>} picked by heading
 * @param {() => unknown} onchange
 */
export function columnPicker(heading, remark, options, picked, onchange) {
  const choice = select(options, picked.get(heading) ?? "", { id: newId(), "data-key": heading });
  choice.onchange = () => {
    if (choice.value) picked.set(heading, choice.value);
    else picked.delete(heading);
    onchange();
  };
  return element(
    "div",
    element("div", element("label", { htmlFor: choice.id }, heading), element("small", remark)),
    choice,
  );
}

/**
 * Calls `take` with the files that are dropped anywhere on the page.
 * @param {(files: FileList) => unknown} take
 * @param {AbortSignal} signal
 */
export function onDrop(take, signal) {
  /** @param {DragEvent} event */
  function handle(event) {
    if (!event.dataTransfer?.types.includes("Files") || document.querySelector("dialog")) return;
    event.preventDefault();
    if (event.type === "drop") take(event.dataTransfer.files);
  }
  addEventListener("dragover", handle, { signal });
  addEventListener("drop", handle, { signal });
}
