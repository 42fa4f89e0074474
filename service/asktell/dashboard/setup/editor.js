// The one editor, for a new study and for changing one. The simple case fits one screen; the rest is folded away.

import { ApiError } from "../server/api.js";
import { button, byKey, cardHeading, element, refill, whileBusy } from "../ui/dom.js";
import { forget, keep, recall } from "../ui/storage.js";
import { candidatesEditor } from "./candidates.js";
import { draftOf, fieldsOfParameter, newItem, readDefinition } from "./draft.js";
import { control, textOf } from "./fields.js";
import { partsPicker } from "./mixture.js";
import { ruleChecker } from "./rule-check.js";
import * as fields from "./study-fields.js";

/**
 * @typedef {import("./fields.js").Item} Item
 * @typedef {import("./fields.js").Field} Field
 * @typedef {import("./draft.js").Draft} Draft
 * @typedef {import("./draft.js").ListName} ListName
 */
/**
 * @typedef {object} Options
 * @property {string} keptAs
 * @property {Study | null} study
 * @property {Json[]} solvers
 * @property {string} confirm
 * @property {Child} [solverStatus]
 * @property {(draft: Draft, definition: Json, candidates: {fields: Json, later: Settings[][]}) => Promise<Study>} save
 */

const RULE_HELP =
  "Use the names above, the signs + - * / < <= == != and the words and, or, not. Put choices in 'quotes', and a name with spaces in `backticks`. count_nonzero(a, b, c) <= 2 allows two ingredients at most.";

/** @param {Options} options */
export function editor({ keptAs, study, solvers, confirm, solverStatus, save }) {
  /** @type {Draft} */
  let draft = recall(keptAs) ?? draftOf(study);
  let isEdited = Boolean(recall(keptAs));
  let candidates = candidatesEditor(draft, changed);
  /** @type {Map<string, import("./rule-check.js").Finding>} */
  let findings = new Map();
  const unfolded = new Set();
  const [body, sums, error] = [element(".stack"), element(".items"), element("p.error", { role: "alert" })];
  const check = ruleChecker(
    () => draft,
    (found) => ((findings = found), showFindings()),
  );

  function showFindings() {
    for (const node of /** @type {NodeListOf<HTMLElement>} */ (body.querySelectorAll(".finding"))) {
      const finding = findings.get(node.dataset.item ?? "");
      node.textContent = finding?.text ?? "";
      node.classList.toggle("error", Boolean(finding?.isFault));
    }
  }

  function changed(redraws = false) {
    isEdited = true;
    error.textContent = "";
    keep(keptAs, draft);
    if (redraws) draw();
    showState();
    check();
  }

  /** @param {Item} item @param {Field[]} some @param {string} prefix */
  const controls = (item, some, prefix = "") =>
    some.filter(({ isHidden }) => !isHidden).map((each) => control(item, each, prefix, changed));

  /** @param {ListName} list @param {Item} item @param {string} title @param {Field[]} all @param {Child} first */
  function row(list, item, title, all, first = null) {
    const more = all.filter(({ isMore, isHidden }) => isMore && !isHidden);
    const isSet = more.some((each) => textOf(item, each) && !(each.path === "weight" && textOf(item, each) === "1"));
    const toggle = () => ((item.isOpen = !item.isOpen), draw());
    const remove = () => (
      (draft[list] = draft[list].filter((each) => each !== item)),
      changed(true),
      byKey(body, `add ${list}`)?.focus()
    );
    const canRemove = list === "parameters" ? item.isNew : list !== "objectives" || draft.objectives.length > 1;
    const buttons = element(
      ".item-buttons",
      (more.length > 0 || list === "linear_constraints") &&
        button(more.length ? (isSet ? "More •" : "More") : "Factors", toggle, ".quiet.opens", {
          "aria-expanded": Boolean(item.isOpen),
          "data-key": `${item.id} more`,
        }),
      canRemove && button("✕", remove, ".quiet", { "aria-label": `Remove ${title}` }),
    );
    return element(
      ".item",
      { role: "group", "aria-label": title },
      first,
      element(
        ".inline",
        controls(
          item,
          all.filter(({ isMore }) => !isMore),
          `${list}.`,
        ),
        buttons,
      ),
      item.isOpen && more.length > 0 && element(".inline.more", controls(item, more, `${list}.`)),
      element("small.finding", { "data-item": item.id, "aria-live": "polite" }),
    );
  }

  /** @param {ListName} list @param {string} label @param {Json} stored */
  function adder(list, label, stored = {}) {
    function add() {
      const item = newItem(stored);
      draft[list].push(item);
      changed(true);
      /** @type {HTMLElement | null} */ (body.querySelector(`[data-key^="${item.id} "]`))?.focus();
    }
    return button(`+ ${label}`, add, ".link", { "data-key": `add ${list}` });
  }

  const drawSums = () =>
    refill(
      sums,
      draft.linear_constraints.map((item, index) =>
        row("linear_constraints", item, `Mixture ${index + 1}`, fields.SUM_FIELDS, partsPicker(draft, item, changed)),
      ),
    );

  /** @param {string} title @param {Child} state @param {...Child} content */
  function folded(title, state, ...content) {
    const node = element(
      "details.section",
      { open: unfolded.has(title) },
      element("summary", element("b", title), element("small", state)),
      element(".stack", content),
    );
    node.ontoggle = () => (node.open ? unfolded.add(title) : unfolded.delete(title));
    return node;
  }

  function solverSection() {
    const [name, ...options] = fields.solverFields(draft.solver, solvers);
    // One method's options mean nothing to another.
    const restart = () => (
      (draft.solver = { id: "solver", stored: { name: textOf(draft.solver, name) }, typed: {} }),
      changed(true)
    );
    const chosen = solvers.find((each) => each.name === textOf(draft.solver, name));
    const explained = options.map((option) =>
      Object.assign(control(draft.solver, option, "solver.", changed), {
        title: chosen?.options.properties[option.path].description ?? "",
      }),
    );
    const common = controls(
      draft.top,
      fields.programFields(!draft.from).filter(({ path }) => path !== "value_metric" || draft.objectives.length > 1),
    );
    return folded(
      "Search method",
      chosen?.name,
      element(".inline", control(draft.solver, name, "solver.", restart), common),
      element("small", chosen?.description),
      options.length > 0 && element(".fields", explained),
      solverStatus,
    );
  }

  function draw() {
    const { top, from } = draft;
    const hint =
      from &&
      "Narrow a range, hold a setting with From equal to To, or drop a choice: every result so far still counts.";
    const varied = element(
      ".items",
      { oninput: drawSums },
      draft.parameters.map((item, index) =>
        row("parameters", item, `Setting ${index + 1}`, fieldsOfParameter(draft, item)),
      ),
    );
    const focused = /** @type {HTMLElement} */ (document.activeElement).dataset.key;
    drawSums();
    refill(
      body,
      element("section.card.inline", controls(top, fields.HEAD_FIELDS)),
      element(
        "section.card.stack",
        cardHeading("What do you vary?", hint),
        varied,
        sums,
        draft.rules.length > 0 &&
          element(
            ".items",
            draft.rules.map((item, index) => row("rules", item, `Rule ${index + 1}`, fields.RULE_FIELDS)),
            element("small", RULE_HELP),
          ),
        element(
          ".row.adders",
          adder("parameters", "Setting", { type: "float" }),
          adder("linear_constraints", "Mixture", { equals: 100 }),
          adder("rules", "Rule"),
        ),
      ),
      element(
        "section.card.stack",
        cardHeading("What do you measure?", null),
        element(
          ".items",
          draft.objectives.map((item, index) =>
            row("objectives", item, `Objective ${index + 1}`, fields.objectiveFields(item)),
          ),
          draft.constraints.map((item, index) => row("constraints", item, `Limit ${index + 1}`, fields.LIMIT_FIELDS)),
        ),
        element(
          ".row.adders",
          adder("objectives", "Objective", { goal: "maximize" }),
          adder("constraints", "Limit on a result"),
        ),
      ),
      element(
        "section.card.sections",
        folded(
          "Scatter and repeats",
          null,
          element(".inline", controls(top, [...fields.noiseFields(top), ...fields.REPEAT_FIELDS])),
        ),
        folded("Only listed settings", from?.candidate_count, candidates.node),
        folded(
          "Finishing by itself",
          draft.stopping.length > 0 && "on",
          element(
            ".items",
            draft.stopping.map((item, index) =>
              row("stopping", item, `Finishing rule ${index + 1}`, fields.stoppingFields(item)),
            ),
          ),
          element(".row", adder("stopping", "Finishing rule", { rule: "stalled" })),
        ),
        folded("Long or costly trials", null, element(".inline", controls(top, fields.LONG_TRIAL_FIELDS))),
        solverSection(),
      ),
    );
    if (focused) byKey(body, focused)?.focus({ preventScroll: true });
    showFindings();
  }

  /** @param {Study | null} saved */
  function startFrom(saved) {
    [study, draft, isEdited, error.textContent] = [saved, draftOf(saved), false, ""];
    candidates = candidatesEditor(draft, changed);
    forget(keptAs);
    draw();
    showState();
    check();
  }

  async function submit() {
    error.textContent = "";
    const definition = readDefinition(draft, solvers);
    const saved = await save(draft, definition, await candidates.read(definition.parameters)).catch((failure) => {
      const [, list, index] =
        (failure instanceof ApiError && /^(objectives|constraints|rules)\[(\d+)\]/.exec(failure.place)) || [];
      throw list
        ? new Error(`${definition[list][index].metric ?? `Rule ${Number(index) + 1}`}: ${failure.message}`)
        : failure;
    });
    startFrom(saved);
  }

  const [saveButton, state] = [element("button.primary", confirm), element("small")];
  const discard = button("Discard changes", () => (startFrom(study), saveButton.focus()), ".quiet");
  const footer = element(".editor-footer", element(".words", error, state), discard, saveButton);
  function showState() {
    discard.hidden = !isEdited;
    state.textContent = isEdited && study ? "Not saved yet. Every result is kept." : "";
    footer.classList.toggle("sticky", isEdited);
  }
  const onsubmit = (/** @type {Event} */ event) => (
    event.preventDefault(),
    whileBusy(saveButton, submit, (message) => (error.textContent = message))
  );
  // Enter at the end of a field must not create a study that is half described.
  const onkeydown = (/** @type {KeyboardEvent} */ event) =>
    void (
      event.key === "Enter" &&
      event.target instanceof HTMLInputElement &&
      event.target.type !== "file" &&
      event.preventDefault()
    );
  draw();
  showState();
  check();
  return {
    node: element("form.stack.editor", { onsubmit, onkeydown }, body, footer),
    /**
     * A colleague's change shows at once, unless something is being edited.
     * @param {Study} latest
     */
    follow(latest) {
      const isSame =
        JSON.stringify([readDefinition(draftOf(latest), solvers), latest.candidate_count]) ===
        JSON.stringify([readDefinition(draftOf(study), solvers), study?.candidate_count]);
      study = latest;
      if (!isEdited && !isSame) startFrom(latest);
    },
  };
}
