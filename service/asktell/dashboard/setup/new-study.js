// The page that creates a study.

import { request, statusOf } from "../server/api.js";
import { mayManage } from "../server/session.js";
import { card, element, fill } from "../ui/dom.js";
import { editor } from "./editor.js";

/** @param {HTMLElement} page @param {AbortSignal} signal */
export async function show(page, signal) {
  document.title = "New study · asktell";
  if (!mayManage())
    return fill(page, card("Only an admin can create a study", null, element("a", { href: "#/" }, "All studies")));
  const { solvers } = await request("GET", "solvers");
  const { node } = editor({
    keptAs: "new study",
    study: null,
    solvers,
    confirm: "Create study",
    async save({ key }, definition, candidates) {
      // With a name, a retry finds the study by that.
      const study = await request("POST", "studies", {
        body: { ...definition, ...candidates.fields },
        key: definition.name ? undefined : key,
      }).catch((error) => {
        throw statusOf(error) === 409 && definition.name
          ? new Error(`There is a study named “${definition.name}” already. Choose another name.`)
          : error;
      });
      for (const body of candidates.later) await request("POST", `studies/${study.id}/candidates`, { body });
      location.hash = `#/studies/${study.id}`;
      return study;
    },
  });
  if (signal.aborted) return;
  fill(page, element(".stack", element("h1", "New study"), node));
  node.querySelector("input")?.focus();
}
