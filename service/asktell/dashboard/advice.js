// Whether going on is worth it, and what the solver is doing.

import { card, element, fill, table } from "./dom.js";
import { number, settings } from "./format.js";

function stoppingCard(live) {
  const advice = element("p");
  const rules = element("div");
  async function refresh() {
    const found = await live.get("/stopping").catch(() => null);
    if (!found) return;
    advice.textContent = found.advice;
    const says = (rule) => element(rule.stop ? "span.pill.paused" : "span.pill", rule.stop ? "stop" : "go on");
    const rows = found.rules.map((rule) => [rule.rule + (rule.listed ? " (finishes the study)" : ""), says(rule), rule.reason]);
    const noise = found.noise !== null && element("small", `Noise near the best value: ${number(found.noise, 3)} (${found.noise_source}).`);
    fill(rules, table(["Rule", "Says", "Why"], rows), noise);
  }
  let status = live.study?.status;
  live.on("model", refresh);
  live.on("study", () => {
    if (status !== live.study.status) refresh();
    status = live.study.status;
  });
  return card("Is going on worth it?", null, advice, element("details", element("summary.muted", "Each rule"), rules));
}

function solverCard(live) {
  const content = element(".stack");
  live.on("study", () => {
    const { solver, solver_status: status } = live.study;
    const known = Object.entries(status?.diagnostics ?? {}).filter(([, value]) => value !== null);
    const named = known.map(([name, value]) => [name.replaceAll("_", " "), value]);
    const isGroup = ([, value]) => typeof value === "object";
    fill(
      content,
      element("p", element("b", solver.name), status && `: ${status.phase}`),
      settings(Object.fromEntries(named.filter((each) => !isGroup(each))), 4),
      named.filter(isGroup).map(([name, values]) => element("div", element("small", name), settings(values))),
    );
  });
  return card("Solver", null, content);
}

export function adviceCards(live) {
  const node = element(".columns", stoppingCard(live), solverCard(live));
  live.on("study", () => (node.hidden = !live.trials.length));
  return node;
}
