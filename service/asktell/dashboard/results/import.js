// Importing results from a spreadsheet, with a say in what each column is.

import { newKey, request, sendImport } from "../server/api.js";
import { latestOnly } from "../server/polling.js";
import { outcomesOf } from "../study/outcomes.js";
import { own, titleOf } from "../study/parameters.js";
import { number, whole } from "../text/numbers.js";
import { reworded } from "../text/sentences.js";
import { openForm } from "../ui/dialogs.js";
import { element, field, fill, notice, refill, select, table, toast } from "../ui/dom.js";
import { columnPicker, readingOptions, spreadsheetInput } from "../ui/files.js";

const MOST_COLUMNS = 200;
/** @type {Texts} */
const ACTIONS = { add: "new result", complete: "result of trial", unchanged: "already in trial", blank: "no result" };

/** @param {Json} report */
const tally = (report) =>
  `${whole(report.added)} new, ${whole(report.completed)} for trials on the run sheet, ${whole(report.unchanged)} already stored, ${whole(report.blank)} without a result.`;

/**
 * Pairs of what the server calls a column, and what the page does.
 * @param {Study} study
 */
function rolesOf(study) {
  return [
    ...study.parameters.map((each) => [`parameter:${each.name}`, titleOf(each)]),
    ...outcomesOf(study).map((each) => [
      each.goal && study.objectives.length < 2 ? "value" : `metric:${each.metric}`,
      titleOf(each),
    ]),
    ...Object.entries({
      trial_id: "Trial number",
      note: "Note",
      stderr: "Standard error",
      failed: "Why it failed",
      ignore: "Not used",
    }),
  ];
}

/** @param {Study} study @param {Json} report @param {(text: string) => string} explained */
function preview(study, report, explained) {
  const outcomes = outcomesOf(study);
  const rows = report.preview
    .slice(0, 6)
    .map((/** @type {Json} */ row) => [
      row.row,
      `${ACTIONS[row.action]} ${row.trial_id ?? ""}`,
      ...outcomes.map(
        ({ metric }) =>
          row.failed ?? number(own(row.metrics, metric) ?? (metric === study.value_metric ? row.value : null), 10),
      ),
      ...study.parameters.map(({ name }) => number(own(row.parameters, name), 8)),
    ]);
  return [
    element("p", element("b", `Rows: ${tally(report)}`)),
    table(["Row", "Is", ...outcomes.map(titleOf), ...study.parameters.map(titleOf)], rows, "Preview"),
    notice(
      "Please check",
      report.warnings.map((/** @type {string} */ each) => explained(reworded(study, each))),
    ),
  ];
}

/** @param {LiveStudy} live @param {FileList} [dropped] */
export function importResults(live, dropped) {
  const [columns, shown] = [element(".pickers"), element(".stack", { "aria-live": "polite" })];
  const bar = element("progress", { hidden: true, "aria-label": "Import" });
  /**
   * By heading.
   * @type {Map<string, string>}
   */
  const picked = new Map();
  /** @type {Blob | undefined} */
  let content;
  let [key, reading] = [newKey(), Promise.resolve()];
  const query = () => ({ ...options.all(), column: [...picked].map((pair) => pair.join("=")) });

  /** @param {Json} column @param {Texts | undefined} detected */
  function picker({ heading, texts }, detected) {
    const [name, roles] = [heading.trim(), rolesOf(live.study)];
    const role = own(detected, name);
    const found = role
      ? (roles.find(([each]) => each === role)?.[1] ?? role.replace("metric:", ""))
      : detected
        ? "Not used"
        : "Detect";
    return columnPicker(
      name,
      texts.join(" · "),
      [
        ["", picked.has(name) ? "Detect" : found],
        ...roles.filter(([, label]) => picked.has(name) || label !== found),
        [`metric:${name}`, "Record it too"],
      ],
      picked,
      refresh,
    );
  }

  const reread = latestOnly(async () => {
    key = newKey();
    const [read, report] = await Promise.all([
      request("POST", "tables", { body: content, query: { ...options.common(), limit: 3 } }).catch(() => null),
      sendImport(live.path, { body: content, query: { ...query(), dry_run: true } }, bar).catch((error) => error),
    ]);
    const isRefused = report instanceof Error;
    const headed = read?.columns.filter((/** @type {Json} */ each) => each.heading.trim()).slice(0, MOST_COLUMNS) ?? [];
    refill(
      columns,
      headed.map((/** @type {Json} */ each) => picker(each, isRefused ? undefined : report.read.columns)),
    );
    fill(
      shown,
      isRefused
        ? element(
            "p.error",
            options.explained(
              report.message.replace(
                /^No row names all the columns\..*?lacks (.*?)\. (Its other columns|Add or rename).*/s,
                "No column was recognized as $1. Pick above what each column is.",
              ),
            ),
          )
        : preview(live.study, report, options.explained),
    );
  });
  const refresh = () => content && (reading = reread());
  const options = readingOptions(
    {
      duplicates: [
        "Rows imported before",
        select([
          ["skip", "Skip them"],
          ["keep", "Add as repeats"],
        ]),
      ],
      trial_ids: [
        "Trial numbers",
        select([
          ["", "Detect"],
          ["use", "Are this study's"],
          ["ignore", "Are our own"],
        ]),
      ],
      unreadable: [
        "Unreadable rows",
        select([
          ["", "Refuse the file"],
          ["skip", "Skip them"],
        ]),
      ],
    },
    refresh,
  );
  const file = spreadsheetInput((blob) => {
    content = blob;
    picked.clear();
    fill(shown, element("small", "Reading…"));
    refresh();
  }, dropped);

  return openForm({
    title: "Import results",
    content: [
      field("A filled-in sheet, or any spreadsheet with a row for each experiment", file),
      columns,
      options.node,
      shown,
      bar,
    ],
    confirm: "Import",
    async action() {
      if (!content) throw new Error("Choose a file first.");
      await reading;
      toast(`Imported: ${tally(await sendImport(live.path, { body: content, query: query(), key }, bar))}`);
      live.refresh();
    },
  });
}
