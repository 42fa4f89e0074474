// The list of studies.

import { FILE_MILLISECONDS, now, request } from "../server/api.js";
import { poll } from "../server/polling.js";
import { mayManage } from "../server/session.js";
import { objectivesOf } from "../study/outcomes.js";
import { duration, number, withUnit } from "../text/numbers.js";
import { progressOf } from "../text/sentences.js";
import { openForm } from "../ui/dialogs.js";
import { button, element, field, fill, refill } from "../ui/dom.js";
import { onDrop } from "../ui/files.js";
import { draftStudy } from "./from-spreadsheet.js";

const PAGE = 60;

function restoreStudy() {
  const file = element("input", { type: "file", accept: ".json", required: true });
  const name = element("input", { placeholder: "optional" });
  return openForm({
    title: "Restore a study",
    content: [field("Its backup, a JSON file", file), field("A new name, to make a copy", name)],
    confirm: "Restore",
    narrow: true,
    async action() {
      const study = await request("POST", "studies/restore", {
        body: file.files?.[0],
        query: { name: name.value.trim() },
        timeout: FILE_MILLISECONDS,
      });
      location.hash = `#/studies/${study.id}`;
    },
  });
}

const actions = () =>
  mayManage() &&
  element(
    ".row",
    element("a.button.primary", { href: "#/new" }, "New study"),
    button("From a spreadsheet", draftStudy),
    button("Restore a study", restoreStudy, ".quiet"),
  );

function welcome() {
  const address = new URL(".", location.href).href.replace(/\/$/, "");
  const python = `from asktell_client import Client

study = Client("${address}").create_study({"temp": (20, 80)}, budget=30)
print(study.optimize(lambda temp: (temp - 58) ** 2, workers=4))`;
  const steps = [
    ["Say what you vary", "Temperatures, solvents, the parts of a recipe, and what you measure."],
    ["Run what it suggests", "Print the run sheet. Type the results, or paste them from Excel."],
    ["Read the answer", "The best settings, with an honest error bar, and what matters."],
  ];
  return element(
    "section.card.stack.welcome",
    element("h1", "Find the best settings in fewer experiments"),
    element(
      "ol.steps",
      steps.map(([title, text]) => element("li", element("b", title), element("small", text))),
    ),
    actions() || element("p", "There is no study here that your token may see."),
    mayManage() && element("p.dropzone", "Have results already? Drop their spreadsheet anywhere on this page."),
    element("details", element("summary", "Or start from Python"), element("pre", { tabIndex: 0 }, python)),
  );
}

/** @param {Study} study */
function summary(study) {
  const [best, [{ name, unit }]] = [study.best_observed, objectivesOf(study)];
  const idle = now() - Date.parse(study.updated_at);
  return element(
    "a.card.stack",
    { href: `#/studies/${study.id}`, "data-key": study.id },
    element(".row", element("h2", study.name ?? study.id), element(`span.pill.${study.status}`, study.status)),
    element(
      "p",
      best
        ? [element("span.muted", `Best ${name} so far `), element("b", withUnit(number(best.value, 4), unit))]
        : element("span.muted", "No best result yet"),
    ),
    study.budget &&
      element("progress", { max: study.budget, value: study.spent, "aria-label": "Planned measurements used" }),
    element(
      "small",
      progressOf(study),
      element("br"),
      idle < 60_000 ? "Active just now" : `Last active ${duration(idle)} ago`,
    ),
  );
}

/** @param {HTMLElement} page @param {AbortSignal} signal */
export function show(page, signal) {
  document.title = "Studies · asktell";
  let [pages, shown] = [1, ""];
  const list = element(".studies");
  const more = button("Show more", () => ((pages += 1), refresh()));
  const hint = mayManage() && element("p.dropzone", "Drop a spreadsheet anywhere on this page to make a study of it.");
  const overview = element(".stack", element(".row.spread", element("h1", "Studies"), actions()), list, more, hint);
  const empty = welcome();
  if (mayManage()) onDrop(draftStudy, signal);

  async function step() {
    /** @type {Study[]} */
    const studies = [];
    let cursor = null;
    do {
      const found = await request("GET", "studies", { query: { limit: PAGE, cursor }, timeout: 15_000 });
      studies.push(...found.studies);
      cursor = found.next;
    } while (cursor && studies.length < pages * PAGE);
    if (signal.aborted) return;
    const cards = studies.map(summary);
    const text = cards.map((each) => each.href + each.textContent).join();
    if (text !== shown) refill(list, cards);
    shown = text;
    more.hidden = !cursor;
    const content = studies.length ? overview : empty;
    if (!content.isConnected) fill(page, content);
  }

  const refresh = poll(step, signal);
}
