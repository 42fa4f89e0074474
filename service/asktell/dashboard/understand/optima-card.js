// The distinct optima, compared over the tolerances that the user can hold.

import { axisOver, shareOf } from "../plots/axes.js";
import { newKey } from "../server/api.js";
import { latestOnly } from "../server/polling.js";
import { mayManage } from "../server/session.js";
import { isTradeoff, objectivesOf } from "../study/outcomes.js";
import { own, settingsText, titleOf } from "../study/parameters.js";
import { counted, number, percent, readNumber } from "../text/numbers.js";
import { button, cardHeading, element, field, fill, refill, table, toast } from "../ui/dom.js";

/** @type {[key: string, label: string, weight: number][]} */
const WEIGHTS = [
  ["best", "Best case", 0.2],
  ["mean", "Average", 0.2],
  ["worst", "Worst case", 0.2],
  ["range", "Steadiness", 0.4],
];

/**
 * Its model is slow to fit, so it waits until someone asks.
 * @param {LiveStudy} live
 * @param {(settings: Settings) => unknown} profile
 */
export function optimaCard(live, profile) {
  const weights = WEIGHTS.map(([key, label, value]) => ({
    key,
    label,
    input: element("input", { type: "range", min: 0, max: 1, step: 0.05, value }),
  }));
  /** @type {{parameter: Parameter, input: HTMLInputElement}[]} */
  let tolerances = [];
  const [toleranceFields, list, error] = [
    element(".fields.compact"),
    element("div"),
    element("p.error", { role: "alert" }),
  ];

  function preferences() {
    const given = tolerances
      .map(({ parameter: { name, unit }, input }) => [name, readNumber(input.value, name, unit)])
      .filter(([, value]) => value !== null);
    if (!weights.some(({ input }) => input.valueAsNumber))
      throw new Error("Give some weight to at least one of the four.");
    return {
      tolerance: Object.fromEntries(given),
      weights: Object.fromEntries(weights.map(({ key, input }) => [key, input.valueAsNumber])),
    };
  }

  const refresh = latestOnly(
    async () => {
      /** @type {{optima: Json[]}} */
      const { optima } = (await live.model("/optima", { body: preferences() })) ?? { optima: [] };
      const [outcome] = objectivesOf(live.study);
      const axis = axisOver(
        outcome,
        optima.flatMap(({ best, worst }) => [best, worst]),
      );
      const rows = optima.map((each, index) => {
        const [from, to] = [each.best, each.worst]
          .map((end) => 100 * shareOf(axis, end))
          .sort((first, second) => first - second);
        return [
          button(`${index + 1}. Show`, () => profile(each.parameters), ".quiet", {
            "aria-label": `Show optimum ${index + 1} in the profiler`,
            "data-key": index,
          }),
          element(".wrapping.optimum", settingsText(live.study, each.parameters)),
          `${number(each.mean, 3)} (${number(each.worst, 3)} to ${number(each.best, 3)})`,
          element("span.bar", element("i", { style: `margin-left: ${from}%; width: ${to - from}%` })),
          each.utility.toFixed(),
          percent(each.probability_best),
          each.thin
            ? element("span.pill.paused", "needs more trials")
            : each.feasible_share < 1
              ? `${percent(1 - each.feasible_share)} would fail or miss a limit`
              : "",
        ];
      });
      refill(
        list,
        optima.length
          ? table(
              ["", "Settings", `${titleOf(outcome)}, from worst to best case`, "", "Score", "Chance to be best", ""],
              rows,
              "Optima",
            )
          : element("p", "No optimum within the limits is known yet."),
      );
      for (const { parameter, input } of tolerances)
        input.placeholder = number(own(optima[0]?.tolerance, parameter.name), 2);
      settle.hidden = !mayManage() || !optima.some(({ thin }) => thin);
      error.textContent = "";
    },
    (failure) => (error.textContent = failure.message),
  );

  const settle = button(
    "Queue the trials that they need",
    async () => {
      const { trials } = await live.change("POST", "/optima/settle", { body: preferences(), key: newKey() });
      toast(`${counted(trials.length, "trial")} queued, under Measure.`);
    },
    "",
    { hidden: true },
  );
  const weightFields = element(
    ".fields.compact",
    weights.map(({ label, input }) => field(label, input)),
  );
  const content = element(
    ".stack",
    { hidden: true, oninput: refresh },
    element("h3", "How closely can you hold each setting?"),
    toleranceFields,
    element("h3", "What counts?"),
    weightFields,
    error,
    list,
    element(".row", settle),
  );

  function open() {
    tolerances = live.study.parameters
      .filter(({ choices, role }) => !choices && !role)
      .map((parameter) => ({ parameter, input: element("input") }));
    fill(
      toleranceFields,
      tolerances.map(({ parameter, input }) => field(`${titleOf(parameter)} ±`, input)),
    );
    [content.hidden, start.hidden] = [false, true];
    return refresh();
  }
  const start = button("Compare the optima", () => (open(), tolerances[0]?.input.focus()));
  const node = element(
    "section.card.stack",
    cardHeading(
      "Will it hold up in practice?",
      "The best settings may lie on a knife's edge. A flatter optimum can be the better choice.",
      start,
    ),
    content,
  );
  return {
    node,
    update() {
      node.hidden = isTradeoff(live.study);
      if (!node.hidden) return !content.hidden ? refresh() : live.study.solver.name === "multi-optima" && open();
    },
  };
}
