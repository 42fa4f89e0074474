// The model: slices, a contour and the parameters' importance.

import { poll } from "./api.js";
import { card, element, fill, select, toast } from "./dom.js";
import { number } from "./format.js";
import { hasSeveral, numberOf, objectivesOf, shownObjective } from "./objectives.js";
import { optimaCard } from "./optima.js";
import { MOST_MARKERS, axis, colour, parameterAxis, plot, position, thinned } from "./plotting.js";
import { usable } from "./progress.js";
import { endsOf, isContext, isHeld, settingOf } from "./space.js";

const MOST_SLICES = 12;
// On a busy study, wait this many times as long as the last fit took, so that watching costs the workers little.
const REST_PER_FIT = 3;

/** Fires "model" on the study with the answer, the front and the shown objective's views, or with null while there are none. */
export function watchModel(live) {
  let stale = false;
  let restUntil = 0;

  async function step() {
    if (!stale || performance.now() < restUntil) return;
    stale = false;
    const began = performance.now();
    let detail = null;
    try {
      const first = objectivesOf(live.study)[0].metric;
      if (live.trials.some((trial) => trial.state === "completed" && !trial.excluded && numberOf(live.study, trial, first) !== null)) {
        const objective = shownObjective(live).metric;
        const view = (path, blank) => (usable(live).length ? live.get(path, { objective }) : blank);
        const asked = [live.get("/best"), hasSeveral(live.study) && live.get("/front"), view("/slices", { slices: [] }), view("/importance", { importance: {} })];
        const [best, front, { slices }, { importance }] = await Promise.all(asked);
        detail = { best, front, slices, importance, shown: objective === first ? best : usable(live).length > 0 && { ...best, ...best.metrics[objective] } };
      }
    } catch (error) {
      stale ||= error.status === 0;
      if (error.status !== 409) throw error;
    }
    restUntil = performance.now() + REST_PER_FIT * Math.min(performance.now() - began - 300, 3000);
    live.dispatchEvent(new CustomEvent("model", { detail }));
  }

  const refresh = poll(step, live.signal, (error) => toast(error.message));
  live.on("results", () => {
    stale = true;
    refresh();
  });
}

/** The results that have a place on these parameters' axes. Their other settings may be outside: they still inform the model. */
function plotted(live, parameters, limit) {
  const fits = (trial, parameter) => {
    const [setting, [low, high]] = [settingOf(trial.parameters, parameter.name), endsOf(parameter)];
    return parameter.choices ? setting !== undefined : setting >= low && setting <= high;
  };
  return thinned(usable(live).filter((trial) => parameters.every((parameter) => fits(trial, parameter))), limit);
}

const recommendedSetting = (best, { name }) => settingOf({ ...best.context, ...best.parameters }, name);

/** From 0 to 1: how far a setting is from the recommended one. */
function gap(parameter, setting, recommended) {
  if (parameter.choices || setting === undefined || recommended === undefined) return setting === recommended ? 0 : 0.5;
  const [low, high] = parameter.former_range ?? endsOf(parameter);
  if (low === high) return 0;
  return Math.abs(parameter.log ? Math.log(setting / recommended) / Math.log(high / low) : (setting - recommended) / (high - low));
}

function sliceFigure(live, parameter, slice, best, trials) {
  const x = slice.settings.map((setting) => position(parameter, setting));
  const y = slice.predictions.map(({ value }) => value);
  const [low, high] = [0, 1].map((end) => slice.predictions.map(({ interval }) => interval[end]));
  const others = live.study.parameters.filter(({ name }) => name !== parameter.name);
  const distance = (trial) => Math.hypot(...others.map((other) => gap(other, settingOf(trial.parameters, other.name), recommendedSetting(best, other))));
  const bars = { array: high.map((end, index) => end - y[index]), arrayminus: low.map((end, index) => y[index] - end), color: colour("accent") };
  const isAllowed = (index) => slice.allowed?.[index] ?? true;
  const model = parameter.choices || parameter.values
    ? [{ x, y, error_y: bars, mode: "markers", hoverinfo: "y", marker: { color: y.map((_, index) => colour(isAllowed(index) ? "accent" : "dots")), size: 9 } }]
    : [
        { x: [...x, ...x.toReversed()], y: [...low, ...high.toReversed()], mode: "none", fill: "toself", fillcolor: colour("accent-soft"), hoverinfo: "skip" },
        { x, y, mode: "lines", hoverinfo: "skip", line: { color: colour("dots"), width: 1, dash: "dot" } },
        { x, y: y.map((value, index) => (isAllowed(index) ? value : null)), mode: "lines", hoverinfo: "x+y", line: { color: colour("accent"), width: 2 } },
      ];
  const data = {
    x: trials.map((trial) => position(parameter, trial.parameters[parameter.name]) + (parameter.choices ? 0.12 + (trial.id % 7) / 50 : 0)),
    y: trials.map((trial) => trial.value),
    text: trials.map((trial) => `trial ${trial.id}: ${number(trial.value)}`),
    mode: "markers", hoverinfo: "text",
    marker: { color: colour("dots"), size: 5, opacity: trials.map((trial) => 0.14 + 0.8 * Math.exp(-((distance(trial) / 0.2) ** 2))) },
  };
  const answer = recommendedMarker(position(parameter, recommendedSetting(best, parameter)), best.value);
  return { traces: [data, ...model, answer], layout: { xaxis: parameterAxis(parameter, { showgrid: false }), yaxis: axis("") } };
}

function recommendedMarker(x, y) {
  const marker = { symbol: "diamond", size: 11, color: colour("mark"), line: { color: colour("card"), width: 1.5 } };
  return { x: [x], y: [y], text: ["recommended"], mode: "markers", hoverinfo: "text", marker, cliponaxis: false };
}

function slicesCard(live) {
  const grid = element(".slices");
  const remark = element("span");
  const charts = new Map();
  live.on("model", ({ detail: model }) => {
    if (!model?.shown) return;
    const { parameters } = live.study;
    const slices = new Map(model.slices.map((slice) => [slice.parameter, slice]));
    const varied = parameters.filter((each) => slices.has(each.name) && !isHeld(each) && recommendedSetting(model.best, each) !== undefined);
    const leading = new Set(varied.toSorted((a, b) => model.importance[b.name] - model.importance[a.name]).slice(0, MOST_SLICES));
    const trials = (parameter) => plotted(live, [parameter], MOST_MARKERS / Math.max(leading.size, 3));
    remark.textContent =
      "The model and its 95% band, with the other parameters at their recommended settings ◆. Fainter points were measured further from those." +
      (model.slices.some((slice) => slice.allowed?.includes(false)) ? " Where it is grey, the settings are not allowed." : "") +
      (varied.length > MOST_SLICES ? ` These are the ${MOST_SLICES} most important parameters.` : "");
    for (const [index, parameter] of parameters.entries()) {
      if (!charts.has(index)) charts.set(index, plot(live, `The model along ${parameter.name}`));
      const chart = charts.get(index);
      chart.node.hidden = !leading.has(parameter);
      if (!chart.node.isConnected) grid.append(chart.node);
      if (!chart.node.hidden) chart.show(() => sliceFigure(live, parameter, slices.get(parameter.name), model.shown, trials(parameter)));
    }
  });
  return card("Along each parameter", remark, grid);
}

function contourFigure(live, [across, down], surface, best, optima) {
  const trials = plotted(live, [across, down], MOST_MARKERS / 3);
  const places = (parameter) => trials.map((trial) => position(parameter, trial.parameters[parameter.name]));
  // In a mixture or a list of candidates hardly any of the plane is allowed, and then all of it is drawn.
  const allowed = surface.allowed?.flat() ?? [];
  const isMasked = allowed.filter(Boolean).length > allowed.length / 10;
  const isShown = (row, column) => !isMasked || surface.allowed[row][column];
  const model = {
    type: across.choices || down.choices ? "heatmap" : "contour",
    x: surface.x.map((setting) => position(across, setting)),
    y: surface.y.map((setting) => position(down, setting)),
    z: surface.values.map((row, down) => row.map((value, across) => (isShown(down, across) ? value : null))),
    colorscale: [[0, colour("worst")], [1, colour("best")]],
    reversescale: shownObjective(live).goal === "minimize",
    ncontours: 14, line: { color: colour("card"), width: 0.6 }, hoverinfo: "x+y+z",
    colorbar: { thickness: 10, outlinewidth: 0, exponentformat: "power" },
  };
  const data = { x: places(across), y: places(down), mode: "markers", hoverinfo: "skip", marker: { color: colour("text"), size: 4, opacity: 0.5 } };
  const answer = recommendedMarker(...[across, down].map((parameter) => position(parameter, recommendedSetting(best, parameter))));
  const [x, y] = [across, down].map((parameter) => optima.map((each) => position(parameter, settingOf(each.parameters, parameter.name))));
  const numbered = {
    x, y, text: optima.map((_, index) => index + 1), mode: "markers+text", hoverinfo: "skip", cliponaxis: false, textfont: { color: colour("text") },
    marker: { size: 20, color: colour("card"), opacity: 0.9, line: { color: colour("mark"), width: 2 } },
  };
  const tight = (parameter) => {
    const ends = endsOf(parameter);
    return parameterAxis(parameter, { showgrid: false, ...(!parameter.choices && { range: parameter.log ? ends.map(Math.log10) : ends }) });
  };
  return { traces: [model, data, answer, numbered], layout: { xaxis: tight(across), yaxis: tight(down) }, view: JSON.stringify([across, down]) };
}

function contourCard(live) {
  const chart = plot(live, "The model across two parameters", ".tall");
  const controls = element(".row");
  const node = element("section.card.stack", element(".row.spread", element("h2", "Across two parameters"), controls), chart.node);
  let pickers, best;
  let latest = 0;
  let optima = [];

  async function update() {
    const pair = pickers.map((picker) => live.study.parameters[picker.value]);
    const request = ++latest;
    const surface = await live.get("/contour", { x: pair[0].name, y: pair[1].name, objective: shownObjective(live).metric }).catch(() => null);
    if (surface && request === latest) chart.show(() => contourFigure(live, pair, surface, best, optima));
  }

  function makePickers(importance) {
    const { parameters } = live.study;
    const rank = (index) => (importance[parameters[index].name] ?? 0) + (parameters[index].choices ? 0 : 1) - (isHeld(parameters[index]) || isContext(parameters[index]) ? 2 : 0);
    const order = [...parameters.keys()].sort((a, b) => rank(b) - rank(a));
    const options = parameters.map(({ name }, index) => [index, name]);
    pickers = ["Horizontal axis", "Vertical axis"].map((label, index) => select(options, order[index], { "aria-label": label }));
    for (const [picker, other] of [pickers, pickers.toReversed()]) {
      picker.onchange = () => {
        if (other.value === picker.value) other.value = order.find((index) => String(index) !== picker.value);
        update();
      };
    }
    fill(controls, pickers[0], element("small", "against"), pickers[1]);
  }

  live.on("model", ({ detail: model }) => {
    if (!model?.shown || live.study.parameters.length < 2) return;
    best = model.best;
    if (pickers?.[0].length !== live.study.parameters.length) makePickers(model.importance);
    update();
  });
  live.on("optima", ({ detail }) => {
    optima = detail;
    chart.redraw();
  });
  return node;
}

function importanceCard(live) {
  const list = element(".stack.shares");
  live.on("model", ({ detail: model }) => {
    const shares = Object.entries(model?.importance ?? {}).sort((a, b) => b[1] - a[1]);
    const row = ([name, value]) => element(".share", element("span", name), element("b", `${Math.round(100 * value)}%`), element("progress", { value, "aria-label": name }));
    fill(list, shares.map(row));
  });
  return card("What matters", "Each parameter's share of the model's variation.", list);
}

function validationFigure(points) {
  const all = points.flatMap(({ measured, predicted }) => [measured, predicted]);
  const ends = [Math.min(...all), Math.max(...all)];
  const dots = {
    x: points.map(({ predicted }) => predicted),
    y: points.map(({ measured }) => measured),
    text: points.map(({ residual }) => `${number(residual, 2)} standard deviations`),
    mode: "markers", hoverinfo: "text",
    marker: { size: 6, color: points.map(({ residual }) => colour(Math.abs(residual) > 3 ? "danger" : "dots")) },
  };
  const diagonal = { x: ends, y: ends, mode: "lines", hoverinfo: "skip", line: { color: colour("accent"), width: 1 } };
  return { traces: [diagonal, dots], layout: { xaxis: axis("predicted from the others"), yaxis: axis("measured") } };
}

function validationCard(live) {
  const chart = plot(live, "Each result against its prediction from the others", ".short");
  const verdict = element("span");
  live.on("model", async ({ detail: model }) => {
    const points = model?.shown && (await live.get("/validation", { objective: shownObjective(live).metric }).catch(() => null))?.points;
    if (!points) return;
    const misses = points.filter(({ residual }) => Math.abs(residual) > 3).length;
    verdict.textContent = `Points near the line were foreseen. ${misses} of ${points.length} miss by more than 3 standard deviations.`;
    chart.show(() => validationFigure(points));
  });
  return card("Can I trust the model?", verdict, chart.node);
}

export function modelCards(live) {
  const node = element(".stack", { hidden: true });
  // Before the cards' own listeners: a plot must be visible to find its size.
  live.on("model", ({ detail: model }) => {
    node.hidden = !model?.shown || model.best.too_few_results; // the answer's card says so
    optima.hidden = hasSeveral(live.study) || shownObjective(live).goal === "target";
    contour.hidden = importance.hidden = live.study.parameters.length < 2;
  });
  const [contour, importance, optima] = [contourCard(live), importanceCard(live), optimaCard(live)];
  fill(node, slicesCard(live), element(".columns", contour, element(".stack", importance, validationCard(live))), optima);
  return node;
}
