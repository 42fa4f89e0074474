// A study's search space: in words, and as inputs for its settings.

import { element, field, select, table } from "./dom.js";
import { limits, number, readNumber, whole } from "./format.js";

const MOST_LISTED = 20;

export const isContext = (parameter) => parameter.role === "context";
export const titleOf = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/** The lowest and the highest setting of a number. */
export const endsOf = ({ low, high, values }) => (values ? [Math.min(...values), Math.max(...values)] : [low, high]);
export const isHeld = (parameter) => !parameter.choices && endsOf(parameter)[0] === endsOf(parameter)[1];

/** Undefined where the parameter has none. Its name may be one that every object has, such as "constructor". */
export const settingOf = (settings, name) => (settings && Object.hasOwn(settings, name) ? settings[name] : undefined);

/** A choice of a context parameter is typed, since it may be new. The earlier ones are offered. */
function contextChoiceInput({ name, choices }, value, blank) {
  const options = element("datalist", { id: `choices-${crypto.getRandomValues(new Uint32Array(1))}` }, choices.map((each) => element("option", { value: String(each) })));
  const input = element("input", { value: String(value ?? ""), placeholder: blank ?? "", autocomplete: "off" });
  input.setAttribute("list", options.id);
  function read() {
    const text = input.value.trim();
    const areNumbers = choices.length > 0 && choices.every((each) => typeof each === "number");
    return choices.find((each) => String(each) === text) ?? (areNumbers ? readNumber(text, name) : text || null);
  }
  return { input, nodes: [input, options], read };
}

/** `read` gives null for a blank. `blank` names that state, where it is allowed. */
export function settingInput(parameter, value, blank) {
  if (parameter.choices && isContext(parameter)) return contextChoiceInput(parameter, value, blank);
  if (!parameter.choices) {
    const input = element("input", { value: value ?? "", required: !blank, placeholder: blank ?? "", autocomplete: "off" });
    return { input, nodes: [input], read: () => readNumber(input.value, parameter.name) };
  }
  const choices = [...parameter.choices, ...(parameter.retired ?? [])];
  const options = choices.map((choice, index) => [index, index < parameter.choices.length ? String(choice) : `${choice} (retired)`]);
  const input = select(blank ? [[-1, blank], ...options] : options, Math.max(choices.indexOf(value), blank ? -1 : 0));
  return { input, nodes: [input], read: () => choices[input.value] ?? null };
}

/** From `[name, settingInput]` pairs, without the blank ones. */
export function readSettings(inputs) {
  return Object.fromEntries(inputs.map(([name, { read }]) => [name, read()]).filter(([, value]) => value !== null));
}

/** A field for each parameter, filled from these settings. */
export function settingFields(study, settings) {
  const inputs = study.parameters.map((parameter) => {
    const blank = parameter.when ? "does not apply" : isContext(parameter) ? "context" : undefined;
    return [parameter.name, settingInput(parameter, settingOf(settings, parameter.name), blank)];
  });
  const label = (parameter) => titleOf(parameter) + (parameter.when ? `, when ${parameter.when}` : "");
  const node = element(".fields", study.parameters.map((parameter, index) => field(label(parameter), inputs[index][1].nodes)));
  return { node, read: () => readSettings(inputs) };
}

function listed(values, separator = ", ") {
  const more = values.length > MOST_LISTED ? ` and ${whole(values.length - MOST_LISTED)} more` : "";
  return values.slice(0, MOST_LISTED).map((each) => number(each, 8)).join(separator) + more;
}

function range({ choices, ordered, values, low, high, step, log }) {
  if (choices) return listed(choices, ordered ? " < " : ", ") || "none yet";
  if (values) return listed(values);
  if (low === high) return `held at ${number(low, 8)}`;
  return `${number(low, 8)} to ${number(high, 8)}${step ? ` in steps of ${number(step, 8)}` : ""}${log ? ", logarithmic" : ""}`;
}

function remarks(parameter) {
  const { when, descriptors, retired } = parameter;
  return [
    isContext(parameter) && "context, told with each result",
    when && `only when ${when}`,
    descriptors && `${whole(Object.values(descriptors)[0]?.length ?? 0)} descriptors each`,
    retired && `retired: ${listed(retired)}`,
  ].filter(Boolean).join(" · ");
}

export function spaceCard(live) {
  const summary = element("summary");
  const content = element(".stack");
  live.on("study", () => {
    const { parameters, rules, linear_constraints: linear, candidate_count: candidates } = live.study;
    const narrowing = [...linear.map(limits), ...rules];
    const counted = (count, noun) => count > 0 && `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
    const counts = [counted(parameters.length, "parameter"), counted(narrowing.length, "rule"), counted(candidates, "candidate")];
    summary.replaceChildren(element("h2", "Search space"), element("small", counts.filter(Boolean).join(" · ")));
    content.replaceChildren(
      table(["Parameter", "Settings", "Remarks"], parameters.map((each) => [titleOf(each), range(each), remarks(each)])),
      ...narrowing.map((rule) => element("p", "Rule: ", element("code", rule))),
    );
  });
  return element("details.card.space", summary, content);
}
