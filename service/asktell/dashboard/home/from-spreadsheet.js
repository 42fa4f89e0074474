// A study from a lab's own spreadsheet.

import { askBody } from "../measure/suggesting.js";
import { ApiError, FILE_MILLISECONDS, newKey, request, sendImport } from "../server/api.js";
import { latestOnly } from "../server/polling.js";
import { counted } from "../text/numbers.js";
import { openForm } from "../ui/dialogs.js";
import { element, field, fill, notice, refill, select, toast } from "../ui/dom.js";
import { columnPicker, readingOptions, spreadsheetInput } from "../ui/files.js";

const GOALS = { maximize: "Result: as high as possible", minimize: "Result: as low as possible" };
const OVERRULINGS = {
  setting: "Varied",
  float: "Varied: any number",
  log: "Varied: over decades",
  int: "Varied: whole number",
  discrete: "Varied: these levels",
  categorical: "Varied: choices",
  context: "Recorded, not chosen",
  ignore: "Not used",
};
/** @type {Texts} */
const USES = {
  setting: "Varied",
  outcome: "Measured, but not used",
  replicate: "Repeat of a result",
  note: "Note",
  bookkeeping: "Not used",
};

/** @param {FileList} [dropped] */
export function draftStudy(dropped) {
  const name = element("input", { placeholder: "optional" });
  const count = element("input", { type: "number", min: 0, max: 1000, value: 4 });
  const shown = element(".stack", { "aria-live": "polite" });
  const bar = element("progress", { hidden: true, "aria-label": "Import" });
  /**
   * By heading: a goal, or an overruling.
   * @type {Map<string, string>}
   */
  const wishes = new Map();
  /** @type {Map<string, string>} */
  const detectedGoals = new Map();
  /** @type {Blob | undefined} */
  let content;
  /** @type {Json | null} */
  let draft = null;
  let [key, drafting] = [newKey(), Promise.resolve()];

  /** @param {Json} column */
  function row({ heading, name, use, reason, texts }) {
    const goal = draft?.definition.objectives?.find((/** @type {Objective} */ each) => each.metric === name)?.goal;
    if (goal in GOALS && !wishes.has(heading)) detectedGoals.set(heading, goal);
    const detected = /** @type {Texts} */ (GOALS)[goal] ?? USES[use] ?? "Detect";
    return columnPicker(
      heading,
      reason?.replace("make it context", `pick “${OVERRULINGS.context}”`) ?? texts.join(" · "),
      [
        ["", wishes.has(heading) ? "Detect" : detected],
        ...Object.entries({ ...GOALS, ...OVERRULINGS }).filter(
          ([, label]) => wishes.has(heading) || label !== detected,
        ),
      ],
      wishes,
      refresh,
    );
  }

  const redraft = latestOnly(async () => {
    const wished = [...wishes].filter(([, wish]) => wish in GOALS);
    // A goal that is picked joins those that were detected.
    const aims = wished.length ? [...[...detectedGoals].filter(([heading]) => !wishes.has(heading)), ...wished] : [];
    const column = [...wishes].filter(([, wish]) => wish in OVERRULINGS).map((pair) => pair.join("="));
    const query = {
      ...options.all(),
      objective: aims.map(([heading]) => heading),
      goal: aims.map(([, goal]) => goal),
      column,
    };
    [draft, key] = [null, newKey()];
    try {
      const found = (draft = await request("POST", "studies/draft", {
        body: content,
        query,
        timeout: FILE_MILLISECONDS,
      }));
      const tally = `${counted(found.definition.parameters.length, "setting")} and ${counted(found.results, "result")}. Check what each column is taken for. Ranges, limits and rules can be changed under Set-up later.`;
      refill(
        shown,
        element("p", tally),
        element(".pickers", found.columns.map(row)),
        notice(
          "Please check",
          found.warnings.map((/** @type {string} */ warning) =>
            options.explained(
              warning.replace(
                /^Correct those rows, or import.*/,
                "Those rows will be left out. To keep them, correct the file and choose it again.",
              ),
            ),
          ),
        ),
      );
    } catch (error) {
      // The columns are still shown, so that the question can be answered.
      const { message } = /** @type {Error} */ (error);
      const read = await request("POST", "tables", { body: content, query: { ...options.common(), limit: 3 } }).catch(
        (failure) => failure,
      );
      const isQuestion =
        error instanceof ApiError && ["objective", "goal"].includes(error.place) && message.includes("?");
      const question =
        isQuestion &&
        element("p", element("b", "Which column is the result, and should it be high or low? Pick that below."));
      refill(
        shown,
        read instanceof Error
          ? element("p.error", options.explained(read.message))
          : question || element("p.error", options.explained(message)),
        read.columns && element(".pickers", read.columns.map(row)),
      );
    }
  });
  const refresh = () => content && (drafting = redraft());
  const options = readingOptions(
    {
      candidates: [
        "The rows are",
        select([
          ["", "Results so far"],
          ["true", "All the settings that exist"],
        ]),
      ],
    },
    refresh,
  );
  const file = spreadsheetInput((blob, fileName) => {
    content = blob;
    name.value = fileName.replace(/\.\w+$/, "");
    wishes.clear();
    detectedGoals.clear();
    fill(shown, element("small", "Reading…"));
    refresh();
  }, dropped);

  return openForm({
    title: "A study from a spreadsheet",
    content: [
      field("An Excel, OpenDocument or CSV file, with a row for each experiment", file),
      shown,
      options.node,
      element(".fields", field("Name", name), field("Trials to suggest now", count)),
      bar,
    ],
    confirm: "Create study",
    async action() {
      await drafting;
      if (!draft)
        throw new Error(
          content ? "The study cannot be made yet. See above for what it needs." : "Choose a file first.",
        );
      // A study of the same name is joined, not made again, and its rows are not imported twice.
      const body = { name: name.value.trim() || null, ...draft.definition };
      const study = await request("POST", "studies", { body, key: body.name ? undefined : key });
      const path = `studies/${study.id}`;
      if (draft.results)
        toast(
          `Imported ${counted((await sendImport(path, { body: content, query: draft.import_options, key }, bar)).added, "result")}.`,
        );
      if (count.valueAsNumber > 0)
        await request("POST", `${path}/ask`, { body: askBody(study, count.valueAsNumber), key }).catch((error) =>
          toast(error.message),
        );
      location.hash = `#/${path}`;
    },
  });
}
