// Every trial, in a sortable table with pages.

import { button, element, refill, select } from "./dom.js";
import { number, whole } from "./format.js";
import { isTold } from "./live.js";
import { lacking, nameOf, numberOf, objectivesOf } from "./objectives.js";
import { addLater, correct, toggleExclusion } from "./results.js";
import { settingOf, titleOf } from "./space.js";

const PAGE = 15;
const STATES = ["completed", "pending", "failed", "queued", "expired"];
const collator = new Intl.Collator(undefined, { numeric: true });

function valueCell(trial, value, stderr, isFirst) {
  const marks = isFirst && [trial.corrections.length > 0 && element("small", " corrected"), trial.warnings.length > 0 && element("span.flag", " ⚠")];
  return element("td.value", { title: trial.warnings.join(" ") }, number(value, 6), stderr ? element("small", ` ± ${number(stderr, 2)}`) : null, marks);
}

function stateCell(trial) {
  return element("td", trial.excluded ? element("span.pill", "excluded") : trial.feasible === false ? element("span.pill.paused", "infeasible") : element(`span.pill.${trial.state}`, trial.declined ? "declined" : trial.state));
}

function columnsOf(live) {
  const metrics = new Set(live.trials.flatMap((trial) => Object.keys(trial.metrics)));
  const { study } = live;
  for (const { metric } of study.objectives) metrics.delete(metric);
  if (study.value_metric === "value" && !objectivesOf(study).some(({ metric }) => metric === "value")) metrics.add("value");
  const objectiveColumn = (objective, index) => {
    const read = (trial) => numberOf(study, trial, objective.metric);
    const cell = (trial) => valueCell(trial, read(trial), objective.metric === study.value_metric && trial.stderr, index === 0);
    return { key: `objective ${objective.metric}`, title: study.objectives.length ? nameOf(objective) : "Value", read, cell };
  };
  return [
    { key: "id", title: "Trial", read: (trial) => trial.id },
    { key: "state", title: "State", read: (trial) => trial.state, cell: stateCell },
    ...live.study.parameters.map((each) => ({ key: `parameter ${each.name}`, title: titleOf(each), read: (trial) => settingOf(trial.parameters, each.name) })),
    ...objectivesOf(study).map(objectiveColumn),
    ...[...metrics].map((name) => ({ key: `metric ${name}`, title: name, read: (trial) => (Object.hasOwn(trial.metrics, name) ? trial.metrics[name] : numberOf(study, trial, name)) })),
    { key: "origin", title: "Chosen by", read: (trial) => trial.origin },
    { key: "worker", title: "Worker", read: (trial) => trial.worker },
    { key: "note", title: "Note", read: (trial) => [trial.failed, trial.note].filter(Boolean).join(" · ") || null },
  ];
}

/** Blanks come last, whichever way. */
function sorted(trials, read, sign) {
  const compare = ([a], [b]) => {
    if (a == null || b == null) return (a == null) - (b == null);
    return sign * (typeof a === "number" && typeof b === "number" ? a - b : collator.compare(a, b));
  };
  return trials.map((trial) => [read(trial), trial]).sort(compare).map(([, trial]) => trial);
}

export function trialsCard(live) {
  const view = { key: "id", sign: -1, page: 0 };
  const change = (changes) => {
    Object.assign(view, changes);
    render();
  };
  const filter = select([["", "All states"], ...STATES.map((state) => [state, state])], "", { "aria-label": "State", onchange: () => change({ page: 0 }) });
  const table = element("table.trials");
  const range = element("small");
  const previous = button("Previous", () => change({ page: view.page - 1 }));
  const next = button("Next", () => change({ page: view.page + 1 }));
  const heading = element(".row.spread", element("h2", "Trials"), filter);
  const node = element("section.card.stack", heading, element(".scroll", table), element(".row.spread", range, element(".row", previous, next)));

  function headerCell({ key, title }) {
    const active = key === view.key;
    const sort = () => change({ key, sign: active ? -view.sign : 1, page: 0 });
    const order = !active ? "none" : view.sign > 0 ? "ascending" : "descending";
    return element("th", { "aria-sort": order }, button(title + (!active ? "" : view.sign > 0 ? " ↑" : " ↓"), sort, ".quiet", { "data-key": key }));
  }

  function row(trial, columns) {
    const plainCell = ({ read }) => element("td", { title: String(read(trial) ?? "") }, number(read(trial)));
    const action = (label, run, key) => button(label, () => run(live, trial), ".quiet", { "aria-label": `${label} trial ${trial.id}`, "data-key": `${key} ${trial.id}` });
    const actions = isTold(trial) && [lacking(live.study, trial).length > 0 && action("Add to", addLater, "add"), action("Correct", correct, "correct"), action(trial.excluded ? "Include" : "Exclude", toggleExclusion, "exclude")];
    return element(trial.excluded ? "tr.excluded" : "tr", columns.map((column) => column.cell?.(trial) ?? plainCell(column)), element("td", actions));
  }

  function render() {
    const columns = columnsOf(live);
    const { read } = columns.find(({ key }) => key === view.key) ?? columns[0];
    const trials = sorted(live.trials.filter((trial) => !filter.value || trial.state === filter.value), read, view.sign);
    view.page = Math.max(Math.min(view.page, Math.ceil(trials.length / PAGE) - 1), 0);
    const [first, last] = [view.page * PAGE, Math.min((view.page + 1) * PAGE, trials.length)];
    const head = element("thead", element("tr", columns.map(headerCell), element("th", { "aria-label": "Actions" })));
    refill(table, head, element("tbody", trials.slice(first, last).map((trial) => row(trial, columns))));
    range.textContent = trials.length ? `${whole(first + 1)} to ${whole(last)} of ${whole(trials.length)}` : "None";
    previous.disabled = first === 0;
    next.disabled = last === trials.length;
    node.hidden = !live.trials.length;
  }

  live.on("study", render);
  return node;
}
