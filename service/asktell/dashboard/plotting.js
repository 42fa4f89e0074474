// Plotly in the page's colours.

import { element } from "./dom.js";
import { endsOf, titleOf } from "./space.js";

// More SVG markers than this make the page sluggish, and WebGL would need `unsafe-eval`.
export const MOST_MARKERS = 1200;
const CONFIG = { responsive: true, displaylogo: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]] };

let loading;

function loadPlotly() {
  loading ??= new Promise((onload, onerror) => {
    document.head.append(element("script", { src: "static/plotly/plotly.min.js", onload, onerror }));
  }).catch(() => (loading = null));
  return loading;
}

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags, links and entities in every label. */
export const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function axis(title, more = {}) {
  return { title: { text: plain(title), standoff: 8 }, gridcolor: colour("line"), zeroline: false, automargin: true, exponentformat: "power", ...more };
}

/** Retired choices stand after the others, since their results are still shown. */
const everyChoice = ({ choices, retired = [] }) => choices && [...choices, ...retired];

/** Choices stand at 0, 1, 2, and so on: Plotly would take some names for dates or numbers. */
export function parameterAxis(parameter, more = {}) {
  const { log } = parameter;
  const [low, high] = endsOf(parameter);
  const [name, choices] = [titleOf(parameter), everyChoice(parameter)];
  if (!choices) return axis(name, { type: log ? "log" : "linear", ...(log && high / low > 50 && { dtick: 1 }), ...more });
  return axis(name, { tickvals: choices.map((_, index) => index), ticktext: choices.map(plain), range: [-0.5, choices.length - 0.5], ...more });
}

export const position = (parameter, setting) => (setting === undefined ? NaN : (everyChoice(parameter)?.indexOf(setting) ?? setting));

/** At most about `limit` items, evenly spread, and all that `keep` names. */
export function thinned(items, limit, keep = () => false) {
  const stride = Math.ceil(items.length / limit);
  return items.filter((item, index) => index % stride === 0 || keep(item));
}

/** A plot that redraws with the theme. The user's zoom lasts as long as the `view` given with each figure. */
export function plot(live, label, kind = "", onPointClick = null) {
  const node = element(`.plot${kind}`, { role: "img", "aria-label": label });
  let figure;
  let isListening = false;

  async function draw() {
    await loadPlotly();
    if (!window.Plotly || !figure || live.signal.aborted) return;
    const { traces, layout, view = "fixed" } = figure();
    await Plotly.react(node, traces, {
      uirevision: view,
      margin: { l: 10, r: 10, t: 10, b: 10 },
      paper_bgcolor: colour("card"),
      plot_bgcolor: colour("card"),
      font: { family: getComputedStyle(document.body).fontFamily, color: colour("muted"), size: 12 },
      modebar: { bgcolor: colour("card"), color: colour("muted"), activecolor: colour("accent") },
      hovermode: "closest",
      showlegend: false,
      // On a touch screen a drag must scroll the page; zooming is a button away.
      dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
      ...layout,
    }, CONFIG);
    if (onPointClick && !isListening) node.on("plotly_click", ({ points }) => onPointClick(points[0]));
    isListening = true;
  }

  addEventListener("themechange", draw, { signal: live.signal });
  live.signal.addEventListener("abort", () => window.Plotly?.purge(node));
  return {
    node,
    redraw: draw,
    show(build) {
      figure = build;
      draw();
    },
  };
}
