// Shows the page that the address names.

import "./ui/theme.js";
import { identify } from "./server/session.js";
import { showStudy } from "./study/page.js";
import { byId, element, fill } from "./ui/dom.js";

/** @type {Record<string, () => Promise<{show: (page: HTMLElement, signal: AbortSignal) => unknown}>>} */
const PAGES = {
  "#/": () => import("./home/studies.js"),
  "#/new": () => import("./setup/new-study.js"),
  "#/access": () => import("./home/tokens.js"),
};

const page = byId("page");
let leaving = new AbortController();
/** @type {{id: string, open: (view: string) => void} | null} */
let shown = null;

async function route() {
  const [, id, view = ""] = /^#\/studies\/(\w+)(?:\/(\w*))?$/.exec(location.hash) ?? [];
  if (id && id === shown?.id) return shown.open(view);
  leaving.abort();
  const { signal } = (leaving = new AbortController());
  fill(page);
  page.focus({ preventScroll: true });
  scrollTo(0, 0);
  shown = id ? { id, open: showStudy(page, id, signal) } : null;
  if (shown) return shown.open(view);
  try {
    const { show } = await (PAGES[location.hash] ?? PAGES["#/"])();
    if (!signal.aborted) await show(page, signal);
  } catch (error) {
    fill(page, element("p.error", { role: "alert" }, `${/** @type {Error} */ (error).message} Reload to try again.`));
  }
}

await identify();
addEventListener("hashchange", route);
route();
