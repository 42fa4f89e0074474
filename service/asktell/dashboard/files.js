// Importing, exporting and restoring.

import { download, newKey, request } from "./api.js";
import { openForm } from "./dialogs.js";
import { element, field, fill, notice, select, table, toast } from "./dom.js";
import { number, whole } from "./format.js";

export const SPREADSHEETS = ".csv,.tsv,.txt,.xlsx,.xlsm,.xls,.ods";
const FILE_MILLISECONDS = 1_800_000;
const DELIMITERS = { ",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars" };
const ACTIONS = { add: "new result", complete: "completes trial", unchanged: "already in trial", blank: "no result" };

function tally(report) {
  return `${whole(report.added)} new, ${whole(report.completed)} completing a trial, ${whole(report.unchanged)} already stored, ${whole(report.blank)} without a result.`;
}

function preview(study, report) {
  const { sheet, encoding, delimiter, decimal, header_row: headerRow, ignored_columns: ignored } = report.read;
  const layout = sheet ? `sheet “${sheet}”` : `${encoding} text with ${DELIMITERS[delimiter]} and a decimal ${decimal}`;
  const names = study.parameters.map(({ name }) => name);
  const rows = report.preview.slice(0, 8).map((row) => [
    row.row,
    `${ACTIONS[row.action]} ${row.trial_id ?? ""}`,
    ...names.map((name) => number(row.parameters[name], 8)),
    row.failed ?? (row.value == null ? Object.entries(row.metrics).map(([name, each]) => `${name} ${number(each, 10)}`).join(", ") : number(row.value, 10)),
    row.note ?? "",
  ]);
  return [
    element("p", element("b", `Rows: ${tally(report)}`)),
    element("small", `Read as ${layout}, with the header in row ${headerRow}.`, ignored.length > 0 && ` Columns left out: ${ignored.join(", ")}.`),
    table(["Row", "Is", ...names, "Value", "Note"], rows),
    notice("Please check", report.warnings),
  ];
}

/** Labels and inputs, by the option's name. */
export function readingOptions() {
  return {
    decimal: ["Decimal mark", select([["", "Detect"], ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]])],
    percent: ["85% is", select([["", "Detect"], ["shown", "85"], ["fraction", "0.85"]])],
    sheet: ["Sheet", element("input", { placeholder: "detect" })],
    encoding: ["Encoding", element("input", { placeholder: "detect" })],
  };
}

/** The bar appears once the import has taken a moment. */
export async function sendImport(path, body, query, key, bar) {
  const timer = setInterval(async () => {
    bar.hidden = false;
    const found = await request("GET", `${path}/import`, { query: { key } }).catch(() => null);
    if (found?.stage) bar.value = found.share;
  }, 500);
  try {
    return await request("POST", `${path}/import`, { body, query, key, timeout: FILE_MILLISECONDS });
  } finally {
    clearInterval(timer);
    bar.hidden = true;
  }
}

export function importResults(live) {
  const file = element("input", { type: "file", accept: SPREADSHEETS, required: true });
  const options = {
    ...readingOptions(),
    duplicates: ["Rows imported before", select([["skip", "Skip them"], ["keep", "Add as repeats"]])],
    value_column: ["Column of the value", element("input", { placeholder: "value" })],
    trial_ids: ["Trial ids", select([["", "Detect"], ["use", "Are this study's"], ["ignore", "Are our own"]])],
    unreadable: ["Unreadable rows", select([["", "Refuse the file"], ["skip", "Skip them"]])],
  };
  const shown = element(".stack", { "aria-live": "polite" });
  const bar = element("progress", { hidden: true, "aria-label": "Import" });
  let content, key;

  async function send(more, idempotencyKey) {
    const query = Object.fromEntries(Object.entries(options).map(([name, [, input]]) => [name, input.value]));
    const report = await sendImport(live.path, content, { ...query, ...more }, idempotencyKey, bar);
    live.refresh();
    return report;
  }

  async function showPreview() {
    const ownKey = (key = newKey());
    if (!file.files.length) return fill(shown);
    fill(shown, element("small", "Reading…"));
    let result;
    try {
      // A copy, so that what is imported is what was previewed, even if the file is saved again meanwhile.
      content = new Blob([await file.files[0].arrayBuffer()]);
      result = preview(live.study, await send({ dry_run: true }));
    } catch (error) {
      result = element("p.error", error.message);
    }
    if (ownKey === key) fill(shown, result);
  }

  const more = element("details", element("summary.muted", "Options"), element(".fields", Object.values(options).map(([label, input]) => field(label, input))));
  file.onclick = () => (file.value = ""); // so that a mended file of the same name is read again
  const names = live.study.parameters.map(({ name }) => name).join(", ");
  const results = live.study.objectives.map(({ metric }) => metric).join(", ") || "value";
  return openForm({
    title: "Import results",
    content: [element(".stack", { onchange: showPreview }, field(`A spreadsheet with the columns ${names} and ${results}; or a filled-in worksheet`, file), more), shown, bar],
    confirm: "Import",
    action: async () => toast(`Imported: ${tally(await send({}, key))}`),
  });
}

export function exportStudy(live) {
  const format = select([["xlsx", "Excel workbook of the trials"], ["csv", "CSV of the trials"], ["json", "JSON of the whole study, to restore"]]);
  const action = () => download(`${live.path}/export`, { format: format.value });
  return openForm({ title: "Export", content: field("Format", format), confirm: "Download", action, narrow: true });
}

export function restoreStudy() {
  const file = element("input", { type: "file", accept: ".json", required: true });
  const name = element("input", { placeholder: "optional" });
  return openForm({
    title: "Restore a study",
    content: [field("Its JSON export", file), field("A new name, to make a copy", name)],
    confirm: "Restore",
    narrow: true,
    async action() {
      const study = await request("POST", "studies/restore", { body: file.files[0], query: { name: name.value.trim() }, timeout: FILE_MILLISECONDS });
      location.hash = `#/studies/${study.id}`;
    },
  });
}
