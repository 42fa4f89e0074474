// The list of studies.

import { now, poll, request } from "./api.js";
import { createStudy } from "./definition.js";
import { button, element, fill, refill, toast } from "./dom.js";
import { draftStudy, onDrop } from "./draft.js";
import { restoreStudy } from "./files.js";
import { duration, number, progress } from "./format.js";

const PAGE = 60;

function welcome() {
  const address = new URL(".", location).href.replace(/\/$/, "");
  const python = `from asktell_client import Client

study = Client("${address}").create_study({"temp": (20, 80)}, budget=30)
print(study.optimize(lambda temp: (temp - 58) ** 2, workers=4))`;
  return element(
    "section.card.stack.welcome",
    element("h1", "Find the best settings in fewer measurements"),
    element("p", "Say what you can vary. asktell suggests what to measure next, and turns your noisy results into an answer with an error bar."),
    element(".row", button("New study", createStudy, ".primary"), button("From a spreadsheet", draftStudy), button("Restore a study", restoreStudy)),
    element("small", "Have results already? Drop their spreadsheet on this page."),
    element("h2", "Or start from Python"),
    element("pre", { tabIndex: 0 }, python),
    element("h2", "Or from a shell"),
    element("pre", { tabIndex: 0 }, "asktell create study.toml\nasktell work my-study --workers 4 -- ./simulate {temp}"),
  );
}

function summary(study) {
  const best = study.best_observed;
  const idle = now() - Date.parse(study.updated_at);
  return element(
    "a.card.stack",
    { href: `#/studies/${study.id}`, "data-key": study.id },
    element(".row", element("h2", study.name ?? study.id), element(`span.pill.${study.status}`, study.status)),
    element("p", best ? [element("span.muted", `Best ${study.objectives[0]?.metric ?? "trial"} so far `), element("b", number(best.value))] : study.counts.completed ? "No best trial yet" : "No results yet"),
    study.budget && element("progress", { max: study.budget, value: study.spent, "aria-label": "Budget spent" }),
    element("small", progress(study), element("br"), idle < 60_000 ? "Active just now" : `Last active ${duration(idle)} ago`),
  );
}

export function showStudies(page, signal) {
  document.title = "Studies · asktell";
  let pages = 1;
  let shown = "";
  const list = element(".studies");
  const more = button("Show more", () => {
    pages += 1;
    refresh();
  });
  const actions = element(".row", button("Restore a study", restoreStudy), button("From a spreadsheet", draftStudy), button("New study", createStudy, ".primary"));
  const overview = element(".stack", element(".row.spread", element("h1", "Studies"), actions), list, more);
  const empty = welcome();
  onDrop(draftStudy, signal);

  async function step() {
    const studies = [];
    let cursor = null;
    do {
      const found = await request("GET", "studies", { query: { limit: PAGE, cursor }, timeout: 15_000 });
      studies.push(...found.studies);
      cursor = found.next;
    } while (cursor && studies.length < pages * PAGE);
    if (signal.aborted) return;
    const cards = studies.map(summary);
    const text = cards.map((each) => each.dataset.key + each.textContent).join();
    if (text !== shown) refill(list, cards);
    shown = text;
    more.hidden = !cursor;
    const content = studies.length ? overview : empty;
    if (!content.isConnected) fill(page, content);
  }

  const refresh = poll(step, signal, (error) => toast(error.message));
}
