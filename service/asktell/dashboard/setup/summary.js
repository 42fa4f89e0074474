// A study's definition, to read.

import { outcomesOf } from "../study/outcomes.js";
import { isContext, titleOf } from "../study/parameters.js";
import { counted, exactly, whole } from "../text/numbers.js";
import { aimOf, boundsOf, capitalized, listed, sumOf } from "../text/sentences.js";
import { element, table } from "../ui/dom.js";

const MOST_LISTED = 40;

/** @param {Setting[]} values */
function some(values, separator = ", ") {
  return (
    values.slice(0, MOST_LISTED).map(exactly).join(separator) +
    (values.length > MOST_LISTED ? ` and ${whole(values.length - MOST_LISTED)} more` : "")
  );
}

/** @param {Parameter} parameter */
function rangeOf(parameter) {
  const { choices, ordered, values, low, high, step, log, when, retired, full } = parameter;
  const range =
    low === high
      ? `held at ${exactly(low)}`
      : `${exactly(low)} to ${exactly(high)}${step ? `, in steps of ${exactly(step)}` : ""}`;
  const remarks = [
    log && "logarithmic",
    isContext(parameter) && "recorded, not chosen",
    full !== undefined && `full accuracy at ${full}`,
    when && `only when ${when}`,
    retired && `no longer used: ${some(retired)}`,
  ];
  return [choices ? some(choices, ordered ? " < " : ", ") : values ? some(values) : range, ...remarks]
    .filter(Boolean)
    .join("; ");
}

/** @param {Study} study */
export function summaryOf(study) {
  const wrapped = (/** @type {string[]} */ row) => row.map((text) => element(".wrapping", text));
  const aims = outcomesOf(study).map((outcome) => [
    titleOf(outcome),
    capitalized(
      listed([
        ...(outcome.goal ? [aimOf(outcome)] : []),
        ...outcome.limits.map((limit) => boundsOf(limit, outcome.unit)),
      ]),
    ),
  ]);
  const rules = [
    ...study.linear_constraints.map(sumOf),
    ...study.rules.map((rule) => element("code", rule)),
    ...(study.candidate_count ? [`one of ${counted(study.candidate_count, "listed combination")}`] : []),
  ];
  return [
    table(["Measured", "Wanted"], aims.map(wrapped), "What is measured"),
    table(
      ["Varied", "Over"],
      study.parameters.map((each) => wrapped([titleOf(each), rangeOf(each)])),
      "What is varied",
    ),
    rules.length > 0 &&
      element(
        "div",
        element("h3", "In every trial"),
        element(
          "ul",
          rules.map((rule) => element("li", rule)),
        ),
      ),
  ];
}
