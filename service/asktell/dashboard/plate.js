// The form that asks for trials with fixed or shared settings, as for the wells of one plate.

import { newKey } from "./api.js";
import { openForm } from "./dialogs.js";
import { element, table, toast } from "./dom.js";
import { isContext, readSettings, settingInput, titleOf } from "./space.js";

export function askForPlate(live, count) {
  const { parameters } = live.study;
  const fixed = parameters.map((parameter) => [parameter.name, settingInput(parameter, undefined, isContext(parameter) ? "told later" : "any")]);
  const shared = parameters.map(({ name }) => element("input", { type: "checkbox", "aria-label": `Share ${name}` }));
  for (const [name, { input }] of fixed) input.ariaLabel = `Fix ${name}`;
  const rows = parameters.map((parameter, index) => [titleOf(parameter), fixed[index][1].nodes, !isContext(parameter) && shared[index]]);
  const key = newKey();
  return openForm({
    title: `Suggest ${count} with settings in common`,
    content: [element("small", "Fix a setting yourself, or have the solver choose one that all share."), table(["Parameter", "Fixed at", "Shared"], rows)],
    confirm: "Suggest",
    async action() {
      const same = parameters.filter((_, index) => shared[index].checked).map(({ name }) => name);
      const reply = await live.change("POST", "/ask", { body: { count, worker: "dashboard", fixed: readSettings(fixed), same }, key });
      if (reply.reason) toast(reply.reason);
    },
  });
}
