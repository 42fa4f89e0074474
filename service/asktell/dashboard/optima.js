// The distinct optima, compared over the tolerances that the user can hold.

import { newKey } from "./api.js";
import { button, element, field, fill, table, toast } from "./dom.js";
import { number, readNumber, settings } from "./format.js";
import { axis, colour, plot } from "./plotting.js";

const WEIGHTS = { best: 0.2, mean: 0.2, worst: 0.2, range: 0.4 };

function figure(optima) {
  const y = optima.map((_, index) => index + 1);
  const marks = (name, symbol, shade) => ({
    name, y, x: optima.map((each) => each[name]), mode: "markers", hoverinfo: "x+name",
    marker: { symbol, size: 11, color: colour(shade), line: { width: 2, color: colour(shade) } },
  });
  const spans = {
    x: optima.flatMap((each) => [each.worst, each.best, null]), y: y.flatMap((row) => [row, row, null]),
    mode: "lines", line: { color: colour("dots"), width: 1.5 }, hoverinfo: "skip", showlegend: false,
  };
  const bars = {
    type: "bar", orientation: "h", y, x: optima.map((each) => each.utility), xaxis: "x2", width: 0.5, showlegend: false, hoverinfo: "x",
    marker: { color: y.map((row) => colour(row === 1 ? "mark" : "accent")) },
  };
  const layout = {
    xaxis: axis("value within the tolerances", { domain: [0, 0.68] }),
    xaxis2: axis("utility", { domain: [0.74, 1] }),
    yaxis: axis("optimum", { range: [optima.length + 0.6, 0.4], dtick: 1, showgrid: false }),
    showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom" },
  };
  return { traces: [spans, marks("worst", "line-ns", "danger"), marks("mean", "circle", "dots"), marks("best", "line-ns", "accent"), bars], layout, view: optima.length };
}

/** Fires "optima" on the study, for the contour. The emulator is slow to fit, so it waits until someone asks. */
export function optimaCard(live) {
  const chart = plot(live, "The worst, mean and best value and the utility of each optimum");
  const tolerances = new Map();
  const weights = Object.entries(WEIGHTS).map(([name, value]) => [name, element("input", { type: "range", min: 0, max: 1, step: 0.05, value })]);
  const controls = element(".fields.compact", { oninput: update }, weights.map(([name, input]) => field(`Weight on ${name}`, input)));
  const [list, error] = [element("div"), element("p.error")];
  const settle = button("Queue measurements that would settle them", async () => {
    const { trials } = await live.change("POST", "/optima/settle", { body: preferences(), key: newKey() });
    toast(`${trials.length} measurements are queued. They go out with the next suggestions.`);
  });
  const content = element(".stack", { hidden: true }, controls, error, chart.node, list, element(".row", settle));
  const start = button("Compare the optima", open);
  let [busy, stale] = [false, false];

  function preferences() {
    const given = [...tolerances].map(([name, input]) => [name, readNumber(input.value, name)]).filter(([, value]) => value !== null);
    return { tolerance: Object.fromEntries(given), weights: Object.fromEntries(weights.map(([name, input]) => [name, Number(input.value)])) };
  }

  function show(optima) {
    const row = (each, index) => [
      index + 1, settings(each.parameters, 4), number(each.value, 4), each.utility.toFixed(1), `${Math.round(100 * each.probability_best)}%`,
      each.thin ? element("span.pill.paused", "too little data") : each.feasible_share < 1 ? `${Math.round(100 * each.feasible_share)}% of its box is feasible` : "",
    ];
    fill(list, optima.length ? table(["Optimum", "Settings", "Value", "Utility", "Chance it is the best choice", ""], optima.map(row)) : element("p", "No feasible optimum is known yet."));
    for (const [name, input] of tolerances) input.placeholder = number(optima[0]?.tolerance[name], 2);
    settle.hidden = !optima.some((each) => each.thin);
    chart.node.style.height = `${7 + 2 * optima.length}rem`;
    chart.show(() => figure(optima));
    live.dispatchEvent(new CustomEvent("optima", { detail: optima }));
  }

  async function update() {
    stale = true;
    if (busy || content.hidden) return;
    for (busy = true; stale; ) {
      stale = false;
      try {
        const body = preferences();
        if (!Object.values(body.weights).some(Boolean)) throw new Error("Give some weight to at least one measure.");
        show((await live.read("POST", "/optima", { body })).optima);
        error.textContent = "";
      } catch (failure) {
        error.textContent = failure.message;
      }
    }
    busy = false;
  }

  function open() {
    for (const { name } of live.study.parameters.filter(({ choices, role }) => !choices && !role)) {
      controls.append(field(`${name} ±`, tolerances.set(name, element("input")).get(name)));
    }
    [content.hidden, start.hidden] = [false, true];
    return update();
  }

  live.on("model", ({ detail: model }) => model && (content.hidden && live.study.solver.name === "multi-optima" ? open() : update()));
  const remark = element("small", "The best point may be a knife's edge. Say how closely you can hold each setting, and what you care about.");
  return element("section.card.stack", element(".row.spread", element("div", element("h2", "Which optimum should I use?"), remark), start), content);
}
