// A report in one file, with no script and nothing from elsewhere. It is built as elements, so users' text stays text.

import { answerParts, readAnswer } from "../measure/answer.js";
import { confirmationNote } from "../measure/confirmation.js";
import { columnsOf } from "../results/columns.js";
import { fetchFile } from "../server/api.js";
import { USUALLY_LOADED } from "../server/live-study.js";
import { isTold, trialCount } from "../server/trial-store.js";
import { summaryOf } from "../setup/summary.js";
import { aligned } from "../study/parameters.js";
import { counted, dateAndTime, whole } from "../text/numbers.js";
import { adviceOf, progressOf } from "../text/sentences.js";
import { card, element, saveFile, scrolling, toast } from "../ui/dom.js";
import { modelSections, progressSections } from "./figures.js";

const STYLES = ["base", "layout", "answer", "tables", "plots", "figures", "print"];
const POLICY = "default-src 'none'; style-src 'unsafe-inline'";
const MOST_ROWS = 2000;
// Beyond this, the file would be too large to mail.
const MOST_ATTACHED = 50_000;

/** @param {Blob} content @returns {Promise<string>} */
function asDataUrl(content) {
  const reader = new FileReader();
  reader.readAsDataURL(new Blob([content], { type: "text/csv" }));
  return new Promise((resolve) => (reader.onload = () => resolve(String(reader.result))));
}

/** @param {LiveStudy} live */
async function dataSection(live) {
  const { study } = live;
  const trials = live.trials.all.filter((trial) => isTold(trial) || trial.state === "stopped").slice(-MOST_ROWS);
  const columns = columnsOf(study, trials);
  const texts = columns.map(({ read, isNumber }) =>
    isNumber ? aligned(trials.map(read), 6) : trials.map((trial) => String(read(trial) ?? "")),
  );
  const head = element(
    "tr",
    columns.map(({ title, isNumber }) => element(isNumber ? "th.number" : "th", title)),
  );
  const rows = trials.map((trial, row) =>
    element(
      trial.excluded ? "tr.excluded" : "tr",
      columns.map(({ isNumber, isOutcome }, index) =>
        element(`td${isNumber ? ".number" : ""}${isOutcome ? ".measured" : ""}`, texts[index][row]),
      ),
    ),
  );
  const file = trialCount(study) <= MOST_ATTACHED && (await fetchFile(`${live.path}/export`, { format: "csv" }));
  const link =
    file &&
    element(
      "a",
      { href: await asDataUrl(file.content), download: file.name },
      "Save all trials, with every digit, as CSV",
    );
  const corrected = trials
    .filter(({ corrections }) => corrections.length)
    .map(({ id, corrections }) => {
      const reasons = corrections.flatMap(({ reason }) => reason ?? []).join("; ");
      return `trial ${id}${reasons && ` (${reasons})`}`;
    });
  const told = study.counts.completed + study.counts.failed;
  return card(
    "The data",
    [told > trials.length && `The latest ${whole(trials.length)} of ${counted(told, "result")}. `, link],
    scrolling(element("table", element("thead", head), element("tbody", rows)), "Trials"),
    corrected.length > 0 && element("small", `Changed after it was first entered: ${corrected.join(", ")}.`),
  );
}

/** @param {LiveStudy} live */
async function reportBody(live) {
  await live.load(USUALLY_LOADED);
  const [{ study }, answer] = [live, await readAnswer(live)];
  const parts = answer && answerParts(live, answer);
  const isModelled = answer && !answer.best.too_few_results;
  const stopping = isModelled && (await live.model("/stopping"));
  const advice = answer && stopping && adviceOf(study, stopping, answer.best);
  return element(
    "main.stack.report",
    element(
      "div",
      element("h1", study.name ?? "Study report"),
      element("small", `${progressOf(study)} · written ${dateAndTime(Date.now())}`),
    ),
    card("The question", null, summaryOf(study)),
    element(
      "section.card.stack.answer",
      element("h2", "The answer"),
      parts
        ? [element("h3", parts.title), parts.body, parts.remarks, parts.warnings]
        : element("p", "There are no results yet."),
      advice && element("p", element("b", "Is it worth going on? "), advice),
      await confirmationNote(live),
    ),
    isModelled && (await modelSections(live, answer)),
    answer && progressSections(live),
    await dataSection(live),
    element(
      "small",
      `Written by asktell, from study ${study.id}. Predictions come from Gaussian-process models of all the results. A 95% interval is for the true mean: a single measurement scatters more.`,
    ),
  );
}

/** @param {LiveStudy} live */
export async function downloadReport(live) {
  toast("Writing the report…");
  const styles = await Promise.all(STYLES.map(async (name) => (await fetch(`static/styles/${name}.css`)).text()));
  const title = live.study.name ?? live.study.id;
  const head = element(
    "head",
    element("meta", { httpEquiv: "Content-Type", content: "text/html; charset=utf-8" }),
    element("meta", { httpEquiv: "Content-Security-Policy", content: POLICY }),
    element("meta", { name: "viewport", content: "width=device-width, initial-scale=1" }),
    element("title", `${title}: report`),
    element("style", styles.join("\n")),
  );
  const page = element("html", { lang: "en" }, head, element("body", await reportBody(live)));
  const name = `${
    title
      .replace(/[^\p{L}\p{N}]+/gu, "-")
      .replace(/^-|-$/g, "")
      .slice(0, 80) || "study"
  }-report.html`;
  saveFile(new Blob([`<!doctype html>\n${page.outerHTML}`], { type: "text/html" }), name);
  toast(`The report is saved as ${name}.`);
}
