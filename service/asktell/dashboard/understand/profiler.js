// The profiler: drag any setting, and see what every outcome does.

import { outcomeFigures } from "../measure/answer.js";
import { confirmRecommendation } from "../measure/confirmation.js";
import { queueSettings } from "../measure/queue.js";
import { parameterAxis, placeOf, settingAt, shareOf, valueAt } from "../plots/axes.js";
import { legend, onResize, pointerIn } from "../plots/figure-box.js";
import { frames } from "../plots/frame.js";
import { GAP, panelLayout, resultsNear, scaleOf, traceAxis, tracePlot, tracesLegend } from "../plots/traces.js";
import { latestOnly } from "../server/polling.js";
import { mayManage } from "../server/session.js";
import { outcomesOf } from "../study/outcomes.js";
import { canVary, endsOf, isContext, own, readSetting, settingsText, titleOf } from "../study/parameters.js";
import { number } from "../text/numbers.js";
import { capitalized, reworded } from "../text/sentences.js";
import { button, cardHeading, element, fill, newId, refill, select, toast } from "../ui/dom.js";
import { profiled, readProfile } from "./effects.js";

const SLIDER_STEPS = 100;

/**
 * The positions of a slider, and the setting at each.
 * @param {Parameter} parameter
 */
function stopsOf(parameter) {
  const [{ choices, values, step }, [low, high]] = [parameter, endsOf(parameter)];
  const listed = choices ?? values?.toSorted((first, second) => first - second);
  if (listed) return listed;
  const count = step && (high - low) / step <= SLIDER_STEPS ? 4 * SLIDER_STEPS : SLIDER_STEPS;
  return [
    ...new Set(
      Array.from({ length: count + 1 }, (_, index) =>
        settingAt(parameter, valueAt(parameterAxis(parameter), index / count)),
      ),
    ),
  ];
}

/**
 * One parameter's plots and controls. They outlive each redraw, so that a drag or the focus is not lost.
 * @param {Parameter} parameter
 * @param {(setting: Setting) => void} move
 */
function panelOf(parameter, move) {
  const [stops, axis, id] = [stopsOf(parameter), parameterAxis(parameter), newId()];
  const slider = element("input", {
    type: "range",
    min: 0,
    max: stops.length - 1,
    "aria-label": `Move ${parameter.name}`,
    oninput: () => move(stops[slider.valueAsNumber]),
  });
  slider.style.setProperty("--inset", `${100 * shareOf(traceAxis(parameter), placeOf(parameter, stops[0]))}%`);
  const input = parameter.choices
    ? select(
        parameter.choices.map((choice) => [String(choice), String(choice)]),
        null,
        { id },
      )
    : element("input", { id, autocomplete: "off", placeholder: "does not apply" });
  input.onchange = () => {
    try {
      const [setting, [low, high]] = [readSetting(parameter, input.value), endsOf(parameter)];
      const isFree = !parameter.choices && !parameter.values && !parameter.step;
      if (setting !== null)
        move(
          parameter.choices
            ? setting
            : isFree
              ? Math.min(Math.max(Number(setting), low), high)
              : settingAt(parameter, Number(setting)),
        );
    } catch (error) {
      toast(/** @type {Error} */ (error).message);
    }
  };
  const plots = element(".traces");
  const hold = element("input", {
    type: "checkbox",
    "aria-label": `Hold ${parameter.name}`,
    checked: isContext(parameter),
    disabled: isContext(parameter),
  });
  const controls = element(
    ".controls",
    slider,
    element("label", { htmlFor: id }, titleOf(parameter)),
    input,
    element("label.check", hold, "hold"),
  );
  /** @param {PointerEvent} event */
  function drag(event) {
    const svg = plots.firstElementChild;
    const found = svg && frames.get(svg);
    if (found && plots.hasPointerCapture(event.pointerId))
      move(settingAt(parameter, found.valuesAt(...pointerIn(event, svg))[0]));
  }
  // A finger may be about to scroll the page, so it counts only once it moves sideways.
  plots.onpointerdown = (event) => (
    plots.setPointerCapture(event.pointerId),
    event.pointerType === "mouse" && drag(event)
  );
  plots.onpointermove = (event) =>
    (event.pointerType === "mouse" || Math.abs(event.movementX) > Math.abs(event.movementY)) && drag(event);

  /** @param {Setting | undefined} setting */
  function set(setting) {
    const gaps = stops.map((stop) =>
      Math.abs(shareOf(axis, placeOf(parameter, stop)) - shareOf(axis, placeOf(parameter, setting))),
    );
    slider.disabled = input.disabled = setting === undefined;
    slider.ariaValueText = input.value = number(setting, 8);
    if (setting !== undefined) slider.valueAsNumber = gaps.indexOf(Math.min(...gaps));
  }
  return { node: element(".panel", plots, controls), plots, controls, hold, set };
}

/** @param {LiveStudy} live @param {AbortSignal} signal @param {(profile: Profile) => void} onMove */
export function profilerCard(live, signal, onMove) {
  const [readout, breach, grid, key, others] = [
    element(".readout"),
    element(".stack", { role: "status" }),
    element(".panels"),
    element("div"),
    element("small"),
  ];
  /** @type {Profile | null} */
  let profile = null;
  /** @type {{parameters: Settings, moved?: string}} */
  let wanted = { parameters: {} };
  /** @type {{parameter: Parameter, panel: ReturnType<typeof panelOf>}[]} */
  let panels = [];
  /** @type {Map<string, Axis>} */
  const scales = new Map();
  /** @type {Settings} */
  let recommended = {};
  let isMoved = false;

  const refresh = latestOnly(async () => {
    const sent = wanted;
    const found = await readProfile(live, {
      ...sent,
      along: panels.map(({ parameter }) => parameter.name),
      rounded: true,
    });
    if (!found || signal.aborted) return;
    profile = found;
    if (sent === wanted) wanted = { parameters: { ...sent.parameters, ...found.parameters } };
    draw();
    onMove(found);
  });

  /** @param {Settings} parameters @param {string} [moved] */
  function moveTo(parameters, moved) {
    [wanted, isMoved] = [{ parameters, moved }, parameters !== recommended];
    return refresh();
  }

  function draw() {
    const shown = profile;
    if (!shown || !grid.clientWidth) return;
    const { study } = live;
    const outcomes = outcomesOf(study).filter(({ metric }) => own(shown.metrics, metric));
    for (const outcome of outcomes) scales.set(outcome.metric, scaleOf(shown, outcome, scales.get(outcome.metric)));
    const layout = panelLayout(grid.clientWidth, panels.length, [...scales.values()]);
    const height = outcomes.length > 2 ? 105 : outcomes.length > 1 ? 135 : 190;
    panels.forEach(({ parameter, panel }, index) => {
      const [trace, results] = [
        shown.traces.find((each) => each.parameter === parameter.name),
        resultsNear(live, shown, parameter),
      ];
      const plots =
        trace &&
        outcomes.map((outcome, row) =>
          tracePlot(study, shown, trace, outcome, {
            scale: /** @type {Axis} */ (scales.get(outcome.metric)),
            panel: layout[index],
            isLast: row === outcomes.length - 1,
            height,
            results,
          }),
        );
      fill(panel.plots, plots);
      panel.node.style.width = `${layout[index].width}px`;
      panel.controls.style.margin = `0 ${GAP}px 0 ${layout[index].left}px`;
      if (wanted.moved !== parameter.name) panel.set(own(shown.parameters, parameter.name));
    });
    fill(readout, outcomeFigures(study, shown));
    const { nearest } = shown;
    const mend =
      nearest && button("Go to the nearest allowed", () => moveTo(nearest), ".link", { "data-key": "nearest" });
    refill(
      breach,
      shown.breaches.length > 0 &&
        element("p.notice", `Not allowed. ${capitalized(reworded(study, shown.breaches[0]))}. `, mend),
    );
    fill(key, legend(tracesLegend(shown, outcomes)));
    const hidden = study.parameters.filter((each) => !panels.some(({ parameter }) => parameter.name === each.name));
    const mixed =
      shown.mixtures.length > 0 && "When you move one part of a mixture, the others keep their proportions. ";
    fill(
      others,
      mixed,
      hidden.length > 0 &&
        `${hidden.some(canVary) ? "These matter less, and stay at" : "Held at"}: ${settingsText({ ...study, parameters: hidden }, shown.parameters, 200)}.`,
    );
    [measure.disabled, reset.hidden, confirm.hidden] = [
      shown.breaches.length > 0,
      !isMoved,
      isMoved || !mayManage() || study.noise.kind !== "stochastic",
    ];
  }

  async function optimizeTheRest() {
    const held = panels.filter(({ panel }) => panel.hold.checked).map(({ parameter }) => parameter.name);
    const fixed = Object.fromEntries(Object.entries(profile?.parameters ?? {}).filter(([name]) => held.includes(name)));
    /** @type {Best} */
    const best = await live.read("POST", "/best", { body: { fixed } });
    if (!best.feasible) toast("With these held, no settings are known to meet the limits. These come closest.");
    return moveTo({ ...best.context, ...best.parameters });
  }

  const optimize = button("Find the best for the rest", optimizeTheRest, "", { hidden: true });
  grid.onchange = () => (optimize.hidden = !panels.some(({ panel }) => panel.hold.checked));
  const measure = button("Measure this", () => profile && queueSettings(live, profile.parameters), ".primary", {
    hidden: !mayManage(),
  });
  const confirm = button(
    "Confirm the recommendation",
    () => profile && confirmRecommendation(live, profile.parameters),
    "",
    { hidden: true },
  );
  const reset = button("Back to the recommendation", () => (measure.focus(), moveTo(recommended)), "", {
    hidden: true,
  });
  const heading = cardHeading(
    "Profiler",
    "Drag any setting, and see what the model predicts. Hold some to find the best for the rest.",
    [optimize, reset, confirm, measure],
  );
  const node = element("section.card.stack.profiler", heading, readout, grid, breach, key, others);
  onResize(grid, signal, draw);

  return {
    node,
    /** @param {Settings} parameters */
    moveTo: (parameters) => (node.scrollIntoView({ behavior: "smooth" }), moveTo(parameters)),
    /** @param {Best} best @param {import("./effects.js").Effects[]} effects */
    update(best, effects) {
      const parameters = profiled(live.study, effects);
      if (JSON.stringify(parameters) !== JSON.stringify(panels.map(({ parameter }) => parameter))) {
        panels = parameters.map((parameter) => {
          const panel = panelOf(parameter, (setting) => {
            panel.set(setting);
            moveTo({ ...wanted.parameters, [parameter.name]: setting }, parameter.name);
          });
          return { parameter, panel };
        });
        fill(
          grid,
          panels.map(({ panel }) => panel.node),
        );
        isMoved = false;
      }
      scales.clear();
      recommended = { ...best.context, ...best.parameters };
      return isMoved ? refresh() : moveTo(recommended);
    },
  };
}
