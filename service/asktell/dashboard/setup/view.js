// The set-up of a study: the editor for an admin, and a summary for everyone else.

import { request } from "../server/api.js";
import { mayManage } from "../server/session.js";
import { number } from "../text/numbers.js";
import { card, element, fill, toast } from "../ui/dom.js";
import { differences, draftOf, readDefinition } from "./draft.js";
import { editor } from "./editor.js";
import { summaryOf } from "./summary.js";

/**
 * `auto` has nothing to say that a user could act on.
 * @param {Study} study
 */
function solverStatusOf({ solver, solver_status: status }) {
  if (!status || solver.name === "auto") return "";
  /** @type {(record: Json) => string} */
  const shown = (record) =>
    Object.entries(record)
      .filter(([, value]) => value !== null)
      .map(
        ([name, value]) =>
          `${name.replaceAll("_", " ")} ${typeof value === "object" ? `(${shown(value)})` : number(value, 4)}`,
      )
      .join(", ");
  return `Now: ${status.phase}. ${shown(status.diagnostics)}`;
}

/** @param {LiveStudy} live @param {AbortSignal} signal */
export async function view(live, signal) {
  if (!mayManage()) {
    const content = element(".stack");
    live.follow("study", signal, () => fill(content, summaryOf(live.study)));
    return card("Set-up", "Only an admin can change it.", content);
  }
  const { solvers } = await request("GET", "solvers");
  const definitionOf = (/** @type {Study | null} */ study) => readDefinition(draftOf(study), solvers);
  const solverStatus = element("small");
  let overruled = "";

  /** @type {import("./editor.js").Options["save"]} */
  async function save({ from }, definition, candidates) {
    const [mine, theirs] = [definition, definitionOf(live.study)].map((each) => differences(definitionOf(from), each));
    const isTheirs = (/** @type {Parameter} */ { name }) =>
      theirs.parameters.some((/** @type {Parameter} */ each) => each.name === name);
    const clashes = Object.keys(mine).filter(
      (name) =>
        name in theirs &&
        JSON.stringify(mine[name]) !== JSON.stringify(theirs[name]) &&
        (name !== "parameters" || mine.parameters.some(isTheirs)),
    );
    if (clashes.length && overruled !== (overruled = JSON.stringify(theirs))) {
      throw new Error(
        `The study's ${clashes.join(" and ").replaceAll("_", " ")} changed while you were editing. Save again to replace that with yours, or discard your changes.`,
      );
    }
    const body = { ...mine, ...candidates.fields };
    if (!Object.keys(body).length && !candidates.later.length) throw new Error("Nothing is changed.");
    await live.change("PATCH", "", { body });
    for (const part of candidates.later) await live.change("POST", "/candidates", { body: part });
    toast("The changes are saved.");
    return live.read("GET", "");
  }

  const { node, follow } = editor({
    keptAs: `${live.path} set-up`,
    study: live.study,
    solvers,
    confirm: "Save changes",
    solverStatus,
    save,
  });
  let revision = live.study.revision;
  live.follow("study", signal, () => {
    if (revision !== (revision = live.study.revision)) follow(live.study);
    solverStatus.textContent = solverStatusOf(live.study);
  });
  return node;
}
