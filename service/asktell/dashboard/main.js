// Shows the page that the address names.

import "./theme.js";
import { showStudies } from "./studies.js";
import { showStudy } from "./study.js";

let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const page = document.getElementById("page");
  const id = /^#\/studies\/(\w+)$/.exec(location.hash)?.[1];
  page.replaceChildren();
  page.focus({ preventScroll: true });
  scrollTo(0, 0);
  if (id) showStudy(page, id, leaving.signal);
  else showStudies(page, leaving.signal);
}

addEventListener("hashchange", route);
route();
