// The forms that create a study and change its definition.

import { newKey, request } from "./api.js";
import { openForm } from "./dialogs.js";
import { button, element, field, select } from "./dom.js";
import { readNumber } from "./format.js";
import { objectivesOf } from "./objectives.js";

const textInput = (value, properties = {}) => element("input", { value: value ?? "", ...properties });

/** An existing parameter keeps its name, its type, its choices, and every field that this form does not show. */
function parameterEditor(existing) {
  const types = [["float", "Number"], ["int", "Whole number"], ["categorical", "Choice"]];
  const name = textInput(existing?.name, { required: true, disabled: Boolean(existing) });
  const type = select(types, existing?.type, { disabled: Boolean(existing) });
  const labels = { low: "From", high: "To", step: "Step", start: "Start" };
  const numbers = Object.keys(labels).map((key) => [key, textInput(existing?.[key])]);
  for (const [, input] of numbers.slice(2)) input.placeholder = "none";
  const scale = select([["", "Linear"], ["log", "Log"]], existing?.log ? "log" : "");
  const choices = textInput("", { placeholder: existing ? "none" : "water; ethanol" });
  const numeric = [...numbers.map(([key, input]) => field(labels[key], input)), field("Scale", scale)];
  const listed = field(existing ? `Add to ${existing.choices?.join("; ")}` : "Choices, with ; between them", choices, ".wide");
  const node = element(".parameter", { role: "group" }, field("Parameter", name, ".wide"), field("Type", type, ".wide"), numeric, listed);
  type.onchange = () => {
    listed.hidden = type.value !== "categorical";
    for (const each of numeric) each.hidden = !listed.hidden;
  };
  type.onchange();

  function read() {
    const common = { name: existing?.name ?? name.value.trim(), type: type.value };
    if (type.value === "categorical") {
      const added = choices.value.split(";").map((each) => each.trim()).filter(Boolean);
      if (!existing && added.length < 2) throw new Error(`${common.name}: list its choices with ; between them.`);
      const areNumbers = existing?.choices.length > 0 && existing.choices.every((each) => typeof each === "number");
      const typed = areNumbers ? added.map((each) => readNumber(each, common.name)) : added;
      return { ...existing, ...common, choices: [...(existing?.choices ?? []), ...typed] };
    }
    const given = numbers.map(([key, input]) => [key, readNumber(input.value, `${common.name}, ${labels[key]}`)]);
    if (given[0][1] === null || given[1][1] === null) throw new Error(`${common.name}: fill in From and To.`);
    const kept = Object.entries(existing ?? {}).filter(([key]) => !Object.hasOwn(labels, key));
    return { ...Object.fromEntries([...kept, ...given.filter(([, value]) => value !== null)]), ...common, log: scale.value === "log" };
  }
  return { node, read };
}

function constraintEditor() {
  const [metric, lower, upper] = [{ required: true }, { placeholder: "none" }, { placeholder: "none" }].map((each) => textInput("", each));
  const node = element(".parameter", { role: "group" }, field("Measured quantity", metric, ".wide"), field("At least", lower), field("At most", upper));
  const read = () => ({ metric: metric.value.trim(), lower: readNumber(lower.value, "At least"), upper: readNumber(upper.value, "At most") });
  return { node, read };
}

/** An existing objective keeps every field that this form does not show. */
function objectiveEditor(existing) {
  const metric = textInput(existing?.metric, { required: true, placeholder: "yield" });
  const goal = select([["maximize", "As high as possible"], ["minimize", "As low as possible"], ["target", "On a target"]], existing?.goal);
  const target = textInput([existing?.target].flat().join("; "), { placeholder: "7, or 6.8; 7.2" });
  const [worst, weight] = [textInput(existing?.worst, { placeholder: "none" }), textInput(existing?.weight ?? 1)];
  const targetField = field("Target, or its range", target, ".wide");
  const node = element(".parameter", { role: "group" }, field("Objective", metric, ".wide"), field("Goal", goal, ".wide"), targetField, field("Of no use beyond", worst, ".wide"), field("Weight", weight));
  goal.onchange = () => (targetField.hidden = goal.value !== "target");
  goal.onchange();

  function read() {
    const ends = targetField.hidden ? [null] : target.value.split(";").map((each) => readNumber(each, "Target"));
    const kept = metric.value.trim() === existing?.metric && existing;
    const numbers = { target: ends.length > 1 ? ends : ends[0], worst: readNumber(worst.value, "Of no use beyond"), weight: readNumber(weight.value, "Weight") ?? 1 };
    return { ...kept, metric: metric.value.trim(), goal: goal.value, ...numbers };
  }
  return { node, read };
}

/** Rows that the user adds and removes. */
function editorList(makeEditor, what) {
  const editors = new Set();
  const node = element(".stack");
  function add(existing) {
    const editor = makeEditor(existing);
    const remove = () => editors.delete(editor) && editor.node.remove();
    editor.node.append(button("✕", remove, ".quiet", { "aria-label": `Remove ${what}` }));
    editors.add(editor);
    node.append(editor.node);
    editor.node.querySelector("input").focus();
  }
  return { node, add, read: () => [...editors].map((editor) => editor.read()) };
}

async function solverSelect(current) {
  const { solvers } = await request("GET", "solvers");
  return select(solvers.map(({ name }) => [name, name]), current, { title: solvers.map((each) => `${each.name}: ${each.description}`).join("\n") });
}

export async function createStudy() {
  const name = textInput("", { placeholder: "optional" });
  const direction = select([["maximize", "As high as possible"], ["minimize", "As low as possible"]]);
  const budget = textInput("", { inputMode: "numeric", placeholder: "no limit" });
  const noise = select([["stochastic", "A different value"], ["none", "The same value"], ["deterministic", "The same, but rough"]]);
  const sd = textInput("", { placeholder: "estimated" });
  const solver = await solverSelect("auto");
  const parameters = editorList(parameterEditor, "parameter");
  const constraints = editorList(constraintEditor, "constraint");
  const objectives = editorList(objectiveEditor, "objective");
  const directionField = field("The value should be", direction);
  // Named objectives take the direction's place.
  new MutationObserver(() => (directionField.hidden = objectives.node.hasChildNodes())).observe(objectives.node, { childList: true });
  parameters.add();

  const key = newKey();
  await openForm({
    title: "New study",
    content: [
      element(".fields", field("Name", name), directionField, field("Budget, in measurements", budget)),
      parameters.node,
      objectives.node,
      constraints.node,
      element(".row", button("Add a parameter", parameters.add), button("Add a named objective", objectives.add), button("Add a limit on another measured quantity", constraints.add)),
      element(".fields", field("A repeat gives", noise), field("Noise, as a standard deviation", sd), field("Solver", solver)),
    ],
    confirm: "Create study",
    async action() {
      const body = {
        name: name.value.trim() || null,
        parameters: parameters.read(),
        constraints: constraints.read(),
        ...(directionField.hidden ? { objectives: objectives.read() } : { direction: direction.value }),
        budget: readNumber(budget.value, "Budget"),
        noise: { kind: noise.value, sd: readNumber(sd.value, "Noise") },
        solver: { name: solver.value },
      };
      location.hash = `#/studies/${(await request("POST", "studies", { body, key })).id}`;
    },
  });
}

export async function editStudy(live) {
  const { study } = live;
  const solver = await solverSelect(study.solver.name);
  const editors = study.parameters.filter(({ type }) => type !== "discrete").map(parameterEditor);
  await openForm({
    title: "Bounds and solver",
    content: [
      editors.map((editor) => editor.node),
      element(".fields", field("Solver", solver)),
      element("small", "Results outside new bounds are kept and inform the model, but are not recommended."),
    ],
    confirm: "Save",
    action() {
      const chosen = solver.value === study.solver.name ? {} : { solver: { name: solver.value } };
      return live.change("PATCH", "", { body: { parameters: editors.length ? editors.map((editor) => editor.read()) : null, ...chosen } });
    },
  });
}

export function editObjectives(live) {
  const objectives = editorList(objectiveEditor, "objective");
  for (const each of objectivesOf(live.study)) objectives.add(each);
  return openForm({
    title: "Objectives",
    content: [
      objectives.node,
      element(".row", button("Add an objective", objectives.add)),
      element("small", "Every result is kept. A quantity that was only recorded so far counts with all its past values. Weights move only the compromise."),
    ],
    confirm: "Save",
    action: () => live.change("PATCH", "", { body: { objectives: objectives.read() } }),
  });
}

export function editBudget(live) {
  const budget = textInput(live.study.budget, { inputMode: "numeric", placeholder: "no limit" });
  return openForm({
    title: "Budget",
    content: [field("Measurements in all", budget), element("small", `${live.study.spent} are spent. A larger budget reopens the study.`)],
    confirm: "Save",
    narrow: true,
    action: () => live.change("PATCH", "", { body: { budget: readNumber(budget.value, "Budget") } }),
  });
}
