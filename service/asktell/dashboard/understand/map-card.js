// Maps of every outcome over two settings, or over three parts of a mixture, through the profiler's settings.

import { figureBox, legend } from "../plots/figure-box.js";
import { mapFigure, mapLegend } from "../plots/maps/map.js";
import { latestOnly } from "../server/polling.js";
import { outcomesOf } from "../study/outcomes.js";
import { own, settingsText } from "../study/parameters.js";
import { cardHeading, element, fill, refill, select } from "../ui/dom.js";
import { byImportance, usualAxes, widestThree } from "./effects.js";

// The maps wait until a drag in the profiler has come to rest.
const REST_MILLISECONDS = 250;

/**
 * What is not on the axes, in words.
 * @param {Study} study
 * @param {Parameter[]} axes
 * @param {Profile} profile
 */
export function heldInWords(study, axes, { parameters, mixtures }) {
  const names = axes.map(({ name }) => name);
  const following =
    axes.length === 2
      ? mixtures
          .filter((parts) => parts.some((part) => names.includes(part)))
          .flat()
          .filter((part) => !names.includes(part))
      : [];
  const held = settingsText(
    { ...study, parameters: study.parameters.filter(({ name }) => !names.includes(name) && !following.includes(name)) },
    parameters,
  );
  return [held && `At ${held}.`, following.length > 0 && `The rest of the mixture is ${following.join(", ")}.`]
    .filter(Boolean)
    .join(" ");
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export function mapCard(live, signal) {
  const [controls, remark, grid, key] = [element(".row"), element("span"), element(".figures.maps"), element("div")];
  const node = element("section.card.stack", { hidden: true }, cardHeading("Maps", remark, controls), grid, key);
  /** @type {ReturnType<typeof figureBox>[]} */
  const boxes = [];
  /** @type {Parameter[]} */
  let ranked = [];
  /** @type {string[]} */
  let names = [];
  /** @type {Profile} */
  let profile;
  let timer = 0;

  const named = () => names.flatMap((name) => ranked.find((each) => each.name === name) ?? []);
  const mixtures = () =>
    profile.mixtures
      .map((parts) => ranked.filter(({ name }) => parts.includes(name)))
      .filter((parts) => parts.length >= 3);

  function drawControls() {
    const mixture =
      names.length === 3 ? mixtures().find((parts) => parts.some(({ name }) => name === names[0])) : undefined;
    const kinds = [
      ["-1", "Two settings"],
      ...mixtures().map((parts, index) => [
        String(index),
        mixtures().length > 1 ? `Mixture with ${parts[0].name}` : "Mixture triangle",
      ]),
    ];
    const kind = select(
      kinds,
      mixtures().findIndex((parts) => parts[0] === mixture?.[0]),
      { "aria-label": "Kind of map", "data-key": "kind" },
    );
    kind.onchange = () =>
      choose(
        (kind.value === "-1"
          ? usualAxes(ranked, { ...profile, mixtures: [] })
          : widestThree(mixtures()[Number(kind.value)])
        ).map(({ name }) => name),
      );
    const pickers = names.map((name, index) => {
      const label = (mixture ? ["Left corner", "Right corner", "Top corner"] : ["Across", "Up"])[index];
      const picker = select(
        (mixture ?? ranked).map((each) => [each.name, each.name]),
        name,
        { "aria-label": label, "data-key": label },
      );
      picker.onchange = () =>
        choose(names.map((each, other) => (other === index ? picker.value : each === picker.value ? name : each)));
      return picker;
    });
    refill(controls, kinds.length > 1 && kind, pickers);
  }

  /** @param {string[]} chosen */
  function choose(chosen) {
    names = chosen;
    drawControls();
    refresh();
  }

  const refresh = latestOnly(async () => {
    const [axes, through] = [named(), profile];
    const surface = await live.model("/surface", {
      body: { parameters: through.parameters, axes: axes.map(({ name }) => name) },
    });
    if (!surface || signal.aborted) return;
    const subjects = outcomesOf(live.study)
      .filter(({ metric }) => own(surface.metrics, metric))
      .map((outcome) => ({ live, surface, axes, outcome, settings: through.parameters }));
    const nodes = subjects.map((_, index) => (boxes[index] ??= figureBox(signal)).node);
    if (grid.children.length !== nodes.length) fill(grid, nodes);
    subjects.forEach((subject, index) => boxes[index].show(mapFigure(subject), JSON.stringify(axes)));
    remark.textContent = heldInWords(live.study, axes, through);
    fill(key, legend(mapLegend(subjects[0])));
  });

  return {
    node,
    /** @param {import("./effects.js").Effects[]} effects */
    rank: (effects) => void (ranked = byImportance(live.study, effects).filter(({ role }) => role !== "fidelity")),
    /** @param {Profile} through */
    moveTo(through) {
      profile = through;
      const isOutdated = !names.length || named().length < names.length || (names.length === 3 && !mixtures().length);
      if (isOutdated) names = usualAxes(ranked, through).map(({ name }) => name);
      node.hidden = names.length < 2;
      clearTimeout(timer);
      if (!node.hidden) timer = setTimeout(() => signal.aborted || choose(names), isOutdated ? 0 : REST_MILLISECONDS);
    },
  };
}
