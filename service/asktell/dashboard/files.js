// Importing, exporting and restoring.

import { download, newKey, request } from "./api.js";
import { openForm } from "./dialogs.js";
import { element, field, fill, notice, select, table, toast } from "./dom.js";
import { number, whole } from "./format.js";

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
    row.failed ?? number(row.value, 10),
    row.note ?? "",
  ]);
  return [
    element("p", element("b", `Rows: ${tally(report)}`)),
    element("small", `Read as ${layout}, with the header in row ${headerRow}.`, ignored.length > 0 && ` Columns left out: ${ignored.join(", ")}.`),
    table(["Row", "Is", ...names, "Value", "Note"], rows),
    notice("Please check", report.warnings),
  ];
}

export function importResults(live) {
  const file = element("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx", required: true });
  const options = {
    decimal: ["Decimal mark", select([["", "Detect"], ["point", "Point: 1.5"], ["comma", "Comma: 1,5"]])],
    duplicates: ["Rows imported before", select([["skip", "Skip them"], ["keep", "Add as repeats"]])],
    value_column: ["Column of the value", element("input", { placeholder: "value" })],
    sheet: ["Sheet", element("input", { placeholder: "detect" })],
    encoding: ["Encoding", element("input", { placeholder: "detect" })],
  };
  const shown = element(".stack", { "aria-live": "polite" });
  let content, key;

  function send(more, idempotencyKey) {
    const query = Object.fromEntries(Object.entries(options).map(([name, [, input]]) => [name, input.value]));
    return live.change("POST", "/import", { body: content, query: { ...query, ...more }, key: idempotencyKey });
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
  return openForm({
    title: "Import results",
    content: [element(".stack", { onchange: showPreview }, field(`CSV, TSV or xlsx, with the columns ${names} and value; or a filled-in worksheet`, file), more), shown],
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
      const study = await request("POST", "studies/restore", { body: file.files[0], query: { name: name.value.trim() } });
      location.hash = `#/studies/${study.id}`;
    },
  });
}
