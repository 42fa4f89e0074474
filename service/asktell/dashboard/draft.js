// A study from a lab's own spreadsheet.

import { newKey, request } from "./api.js";
import { openForm } from "./dialogs.js";
import { element, field, fill, notice, select, table, toast } from "./dom.js";
import { SPREADSHEETS, readingOptions, sendImport } from "./files.js";
import { whole } from "./format.js";

const GOALS = { maximize: "Objective: maximize", minimize: "Objective: minimize" };
const OVERRULINGS = {
  setting: "Setting",
  float: "Setting: any number",
  log: "Setting: logarithmic",
  int: "Setting: whole number",
  discrete: "Setting: these levels",
  categorical: "Setting: choices",
  context: "Context",
  ignore: "Leave out",
};

const capitalized = (text) => text[0].toUpperCase() + text.slice(1);

export function draftStudy(dropped) {
  const file = element("input", { type: "file", accept: SPREADSHEETS, required: true });
  const name = element("input", { placeholder: "optional" });
  const count = element("input", { type: "number", min: 0, max: 1000, value: 4 });
  const candidates = select([["", "Results so far"], ["true", "All the settings that exist"]]);
  const options = readingOptions();
  const shown = element(".stack", { "aria-live": "polite" });
  const bar = element("progress", { hidden: true, "aria-label": "Import" });
  const wishes = new Map(); // by heading: a goal, or an overruling
  let content, draft, latest, keys;

  const hints = () => Object.fromEntries(Object.entries(options).map(([option, [, input]]) => [option, input.value]));

  function query() {
    const pairs = [...wishes];
    const aims = pairs.filter(([, wish]) => wish in GOALS);
    const column = pairs.filter(([, wish]) => wish in OVERRULINGS).map((pair) => pair.join("="));
    return { ...hints(), candidates: candidates.value, objective: aims.map(([heading]) => heading), goal: aims.map(([, goal]) => goal), column };
  }

  function row({ heading, use, reason, texts }) {
    const choice = select([["", use ? capitalized(use) : "Detect"], ...Object.entries({ ...GOALS, ...OVERRULINGS })], wishes.get(heading) ?? "", { "aria-label": heading });
    choice.onchange = () => {
      if (choice.value) wishes.set(heading, choice.value);
      else wishes.delete(heading);
      refresh(heading);
    };
    return [heading, choice, element(".wrapping", reason ?? texts.slice(0, 3).join(", "))];
  }

  async function drafted() {
    try {
      const found = await request("POST", "studies/draft", { body: content, query: query(), timeout: 600_000 });
      const tally = `${whole(found.definition.parameters.length)} settings and ${whole(found.results)} results.`;
      return [found, [element("p", element("b", tally)), table(["Column", "Is", "Why"], found.columns.map(row)), notice("Please check", found.warnings)]];
    } catch (error) {
      // The columns are still shown, so that the question can be answered.
      const read = await request("POST", "tables", { body: content, query: { ...hints(), limit: 3 } }).catch(() => null);
      const question = /^(objective|goal): (.*\?.*)/.exec(error.message)?.[2];
      return [null, [question ? element("p", element("b", capitalized(question))) : element("p.error", error.message), read && table(["Column", "Is", "Begins with"], read.columns.map(row))]];
    }
  }

  async function refresh(focused) {
    if (!content) return;
    const mine = (latest = drafted());
    draft = null;
    if (!shown.hasChildNodes()) fill(shown, element("small", "Reading…"));
    const [found, view] = await mine;
    if (mine !== latest) return;
    [draft, keys] = [found, { create: newKey(), import: newKey(), ask: newKey() }];
    fill(shown, view);
    [...shown.querySelectorAll("select")].find((each) => each.ariaLabel === focused)?.focus();
  }

  file.onchange = async () => {
    if (!file.files.length) return;
    // A copy, so that what is imported is what was drafted, even if the file is saved again meanwhile.
    content = new Blob([await file.files[0].arrayBuffer()]);
    name.value = file.files[0].name.replace(/\.\w+$/, "");
    wishes.clear();
    fill(shown);
    refresh();
  };
  file.onclick = () => (file.value = "");
  name.onchange = () => keys && (keys.create = newKey());
  if (dropped instanceof FileList) {
    file.files = dropped;
    file.onchange();
  }

  const more = element("details", { onchange: () => refresh() }, element("summary.muted", "Options"), element(".fields", field("The rows are", candidates), Object.values(options).map(([label, input]) => field(label, input))));
  return openForm({
    title: "A study from a spreadsheet",
    content: [field("CSV, TSV, xlsx, xls or ods, with a row for each experiment", file), shown, more, element(".fields", field("Name", name), field("Experiments to suggest now", count)), bar],
    confirm: "Create study",
    async action() {
      await latest;
      if (!draft) throw new Error("There is no draft yet. See above for what it needs.");
      const study = await request("POST", "studies", { body: { name: name.value.trim() || null, ...draft.definition }, key: keys.create });
      const path = `studies/${study.id}`;
      if (draft.results) toast(`Imported ${whole((await sendImport(path, content, draft.import_options, keys.import, bar)).added)} results.`);
      if (count.value > 0) await request("POST", `${path}/ask`, { body: { count: Number(count.value), worker: "dashboard" }, key: keys.ask }).catch((error) => toast(error.message));
      location.hash = `#/${path}`;
    },
  });
}

/** Calls `take` with the files that are dropped anywhere on the page, until `signal` aborts. */
export function onDrop(take, signal) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files") && !document.querySelector("dialog");
  addEventListener("dragover", (event) => hasFiles(event) && event.preventDefault(), { signal });
  addEventListener("drop", (event) => hasFiles(event) && (event.preventDefault(), take(event.dataTransfer.files)), { signal });
}
