// The trade-off between the objectives: in pairs with intervals, or from four on in parallel coordinates.

import { newKey } from "./api.js";
import { withError } from "./answer.js";
import { openForm } from "./dialogs.js";
import { button, card, element, field, fill, refill, select, table, toast } from "./dom.js";
import { number, settings } from "./format.js";
import { aimOf, hasSeveral, nameOf, numberOf, shownObjective } from "./objectives.js";
import { MOST_MARKERS, axis, colour, plain, plot, thinned } from "./plotting.js";

const MOST_IN_PAIRS = 3;

function queuePoint(live, point) {
  const key = newKey();
  return openForm({
    title: "Measure these settings?",
    content: [
      settings(point.parameters, 6, live.study),
      Object.entries(point.metrics).map(([name, each]) => element("p", `${name}: `, element("b", withError(each)))),
      element("small", `${point.trial_id ? `Trial ${point.trial_id} had them.` : "They have not been measured."} The next suggestion will have them.`),
    ],
    confirm: "Queue",
    narrow: true,
    async action() {
      const { trials } = await live.change("POST", "/trials", { body: [{ parameters: point.parameters }], key });
      toast(`Trial ${trials[0].id} is queued.`);
    },
  });
}

function hoverText({ parameters, metrics }) {
  const estimates = Object.entries(metrics).map(([name, each]) => `${name} ${withError(each)}`);
  return [...estimates, ...Object.entries(parameters).slice(0, 8).map(([name, each]) => `${name} = ${number(each, 4)}`)].map(plain).join("<br>");
}

const shadeOf = (point) => colour(point.compromise ? "mark" : "accent");
const symbolOf = (point) => (point.compromise ? "diamond" : point.trial_id ? "circle" : "circle-open");

/** The front's own extent with some room, so that far-off results do not squeeze it into a corner. */
function rangeOf(points, { metric, log }) {
  const ends = points.flatMap(({ metrics }) => metrics[metric].interval).map((end) => (log ? Math.log10(end) : end)).filter(Number.isFinite);
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  return high > low ? [low - 0.2 * (high - low), high + 0.2 * (high - low)] : undefined;
}

function pairFigure(live, points, pair) {
  const told = thinned(live.trials.filter((trial) => trial.state === "completed" && !trial.excluded), MOST_MARKERS / 3);
  const [toldX, toldY] = pair.map(({ metric }) => told.map((trial) => numberOf(live.study, trial, metric)));
  const [x, y] = pair.map(({ metric }) => points.map(({ metrics }) => metrics[metric].value));
  const [error_x, error_y] = pair.map(({ metric }) => ({
    array: points.map(({ metrics }) => metrics[metric].interval[1] - metrics[metric].value),
    arrayminus: points.map(({ metrics }) => metrics[metric].value - metrics[metric].interval[0]),
    color: colour("accent"), thickness: 1, width: 0,
  }));
  const traces = [
    { x: toldX, y: toldY, mode: "markers", hoverinfo: "skip", marker: { color: colour("dots"), size: 5, opacity: 0.6 } },
    { x, y, error_x, error_y, mode: "markers", hoverinfo: "skip", opacity: 0.3, marker: { size: 1, color: colour("accent") } },
    {
      x, y, customdata: [...points.keys()], text: points.map(hoverText), mode: "markers", hoverinfo: "text",
      marker: { color: points.map(shadeOf), symbol: points.map(symbolOf), size: points.map((point) => (point.compromise ? 15 : 8)), opacity: 1, line: { width: 1.5, color: points.map(shadeOf) } },
    },
  ];
  const [xaxis, yaxis] = pair.map((each) => axis(nameOf(each), { type: each.log ? "log" : "linear", range: rangeOf(points, each) }));
  return { traces, layout: { xaxis, yaxis }, view: JSON.stringify(pair) };
}

/** Drawn as lines, since Plotly's own parallel coordinates need WebGL. Better is up, except for a target. */
function parallelFigure(points, objectives) {
  const ends = objectives.map(({ metric, goal }) => {
    const values = points.map(({ metrics }) => metrics[metric].value);
    const range = [Math.min(...values), Math.max(...values)];
    return goal === "minimize" ? range.toReversed() : range;
  });
  const height = (value, index) => (ends[index][0] === ends[index][1] ? 0.5 : (value - ends[index][0]) / (ends[index][1] - ends[index][0]));
  const line = (point, row) => {
    const estimates = objectives.map(({ metric }) => point.metrics[metric]);
    const y = estimates.map(({ value }, index) => height(value, index));
    const [low, high] = [Math.min, Math.max].map((pick) => estimates.map(({ interval }, index) => Math.abs(pick(...interval.map((end) => height(end, index))) - y[index])));
    return {
      x: [...objectives.keys()], y, customdata: y.map(() => row), text: hoverText(point), hoverinfo: "text", mode: "lines+markers",
      error_y: { visible: point.compromise, array: high, arrayminus: low, color: shadeOf(point) },
      opacity: point.compromise ? 1 : 0.4, zorder: Number(point.compromise),
      line: { color: shadeOf(point), width: point.compromise ? 3 : 1 }, marker: { symbol: symbolOf(point), size: point.compromise ? 11 : 6 },
    };
  };
  const annotations = ends.flatMap((pair, x) => pair.map((value, y) => ({ x, y, text: number(value, 3), showarrow: false, yshift: y ? 16 : -16, bgcolor: colour("card") })));
  const xaxis = axis("", { tickvals: [...objectives.keys()], ticktext: objectives.map((each) => plain(nameOf(each))) });
  return { traces: points.map(line), layout: { xaxis, yaxis: { visible: false, range: [-0.12, 1.12] }, annotations } };
}

export function frontCard(live) {
  const grid = element(".front");
  const remark = element("span");
  const list = element("div");
  const node = card("The trade-off", remark, grid, element("details", element("summary.muted", "As a table"), list));
  const charts = [];
  let points = [];
  node.hidden = true;

  function chartAt(index) {
    const onclick = ({ customdata }) => customdata !== undefined && queuePoint(live, points[customdata]);
    charts[index] ??= plot(live, "The trade-off between the objectives", "", onclick);
    return charts[index];
  }

  live.on("model", ({ detail: model }) => {
    points = model?.front?.points ?? [];
    const objectives = live.study.objectives.filter(({ metric }) => points.length && Object.hasOwn(points[0].metrics, metric));
    node.hidden = objectives.length < 2;
    if (node.hidden) return;
    const pairs = objectives.flatMap((first, index) => objectives.slice(index + 1).map((second) => [first, second]));
    const inPairs = objectives.length <= MOST_IN_PAIRS;
    const figures = inPairs ? pairs.map((pair) => () => pairFigure(live, points, pair)) : [() => parallelFigure(points, objectives)];
    const nodes = figures.map((_, index) => chartAt(index).node);
    if (grid.children.length !== nodes.length) fill(grid, nodes);
    figures.forEach((figure, index) => charts[index].show(figure));
    remark.textContent =
      "No other settings are known to beat these in every objective. ◆ is the compromise, and open circles were never measured. " +
      (inPairs ? "Bars are 95% intervals, and grey dots are results. " : "Each line is one setting. Better is up, except for a target. ") + "Click a point to queue it.";
    const row = (point, index) => [
      ...objectives.map(({ metric }) => withError(point.metrics[metric])),
      settings(point.parameters, 4, live.study),
      (point.trial_id ?? "not measured") + (point.compromise ? " ◆" : ""),
      button("Queue", () => queuePoint(live, point), ".quiet", { "aria-label": `Queue point ${index + 1}`, "data-key": index }),
    ];
    refill(list, table([...objectives.map(nameOf), "Settings", "Trial", ""], points.map(row)));
  });
  return node;
}

/** Chooses the objective that the progress and the model's cards show. */
export function objectivePicker(live) {
  const node = element(".row");
  let known;
  live.on("study", () => {
    node.hidden = !hasSeveral(live.study);
    if (known === (known = JSON.stringify(live.study.objectives))) return;
    function onchange({ target }) {
      live.shownMetric = target.value;
      live.dispatchEvent(new Event("results"));
    }
    const options = live.study.objectives.map((each) => [each.metric, aimOf(each)]);
    fill(node, field("Progress and model for", select(options, shownObjective(live).metric, { onchange })));
  });
  return node;
}
