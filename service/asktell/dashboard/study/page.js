// The page of one study: its heading, and the tabs of its views.

import { download, statusOf } from "../server/api.js";
import { LiveStudy } from "../server/live-study.js";
import { mayManage } from "../server/session.js";
import { trialCount } from "../server/trial-store.js";
import { counted } from "../text/numbers.js";
import { progressOf, reworded } from "../text/sentences.js";
import { confirmFirst } from "../ui/dialogs.js";
import { button, card, element, fill, toast } from "../ui/dom.js";
import { onDrop } from "../ui/files.js";
import { menu } from "../ui/menu.js";
import { forget, keysFrom } from "../ui/storage.js";

/**
 * By the last part of the address.
 * @type {Record<string, [string, () => Promise<{view: (live: LiveStudy, signal: AbortSignal) => Child |
 *   Promise<Child>}>]>}
 */
const VIEWS = {
  "": ["Measure", () => import("../measure/view.js")],
  results: ["Results", () => import("../results/view.js")],
  understand: ["Understand", () => import("../understand/view.js")],
  setup: ["Set-up", () => import("../setup/view.js")],
};

/** @param {LiveStudy} live */
function deleteStudy(live) {
  const consequence = `Its ${counted(trialCount(live.study), "trial")} will go with it, for good. Download a backup first if you may want it again.`;
  return confirmFirst(`Delete ${live.study.name ?? "this study"}?`, consequence, "Delete study", async () => {
    await live.delete();
    keysFrom(live.path).forEach(forget);
    location.hash = "#/";
  });
}

/** @param {LiveStudy} live */
function actions(live) {
  const setStatus = (/** @type {string} */ status) => () => live.change("PATCH", "", { body: { status } });
  const exportAs = (/** @type {string} */ format) => () => download(`${live.path}/export`, { format });
  return element(
    ".row",
    button("Report", async () => (await import("../report/report.js")).downloadReport(live), "", {
      title: "One file to send to a colleague",
    }),
    menu(
      "More",
      () => [
        ["Download results for Excel", exportAs("xlsx")],
        ["Download results as CSV", exportAs("csv")],
        ["Download a backup", exportAs("json")],
        mayManage() &&
          (live.study.status === "running" ? ["Pause", setStatus("paused")] : ["Resume", setStatus("running")]),
        mayManage() && live.study.status !== "finished" && ["Finish", setStatus("finished")],
        mayManage() && ["Delete", () => deleteStudy(live)],
      ],
      ".opens",
    ),
  );
}

/** @param {HTMLElement} page @param {string} id @param {AbortSignal} signal @returns {(view: string) => void} */
export function showStudy(page, id, signal) {
  const live = new LiveStudy(id, signal, (error) => {
    if (![403, 404].includes(statusOf(error) ?? 0)) return toast(error.message);
    const title = statusOf(error) === 403 ? "Your token is not for this study" : "There is no such study";
    fill(
      page,
      card(title, statusOf(error) === 404 && "It may have been deleted.", element("a", { href: "#/" }, "All studies")),
    );
  });
  const loaded = new Promise((resolve) => live.addEventListener("study", resolve, { once: true }));
  const [title, facts, content] = [element(".row"), element("small"), element(".stack")];
  const tabs = Object.entries(VIEWS).map(([name, [label]]) =>
    element("a", { href: `#/${live.path}${name && `/${name}`}` }, label),
  );
  const heading = element(
    ".study-heading",
    element(".row.spread", element(".words", title, facts), actions(live)),
    element("nav.tabs", { "aria-label": "Views" }, tabs),
  );
  let leaving = new AbortController();

  fill(page, element("p.muted", "Loading…"));
  live.follow("study", signal, () => {
    const { study } = live;
    document.title = `${study.name ?? study.id} · asktell`;
    fill(title, element("h1", study.name ?? study.id), element(`span.pill.${study.status}`, study.status));
    fill(facts, [progressOf(study), study.reason && reworded(study, study.reason)].filter(Boolean).join(" · "));
    if (!heading.isConnected) fill(page, heading, content);
  });
  if (mayManage()) onDrop(async (files) => (await import("../results/import.js")).importResults(live, files), signal);

  return async (wanted) => {
    const name = Object.hasOwn(VIEWS, wanted) ? wanted : "";
    leaving.abort();
    const own = AbortSignal.any([signal, (leaving = new AbortController()).signal]);
    Object.keys(VIEWS).forEach((each, index) => (tabs[index].ariaCurrent = each === name ? "page" : null));
    fill(content);
    try {
      const [{ view }] = await Promise.all([VIEWS[name][1](), loaded]);
      const nodes = !own.aborted && (await view(live, own));
      if (!own.aborted) fill(content, nodes);
    } catch (error) {
      fill(
        content,
        element("p.error", { role: "alert" }, `${/** @type {Error} */ (error).message} Reload to try again.`),
      );
    }
  };
}
