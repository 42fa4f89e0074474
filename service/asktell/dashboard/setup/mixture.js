// Ticking the parts of a mixture, each with a factor where it needs one.

import { element, field } from "../ui/dom.js";
import { nameOf, partsOf } from "./draft.js";
import { textOf } from "./fields.js";

/** @param {import("./draft.js").Draft} draft @param {import("./fields.js").Item} sum @param {() => void} changed */
export function partsPicker(draft, sum, changed) {
  const parts = partsOf(sum);
  const store = () => ((sum.typed.weights = JSON.stringify([...parts])), changed());
  const numeric = draft.parameters.filter((item) => nameOf(item) && textOf(item, { path: "type" }) !== "categorical");
  const boxes = numeric.map((item) => {
    const factor = element("input", {
      value: parts.get(item.id) ?? "1",
      oninput: () => (parts.set(item.id, factor.value), (box.checked = true), store()),
    });
    const box = element("input", {
      type: "checkbox",
      checked: parts.has(item.id),
      "data-key": `${sum.id} ${item.id}`,
      "data-field": "linear_constraints.weights",
    });
    box.oninput = () => (box.checked ? parts.set(item.id, factor.value) : parts.delete(item.id), store());
    return [
      element("label.check", box, nameOf(item)),
      (sum.isOpen || factor.value !== "1") && field(`× ${nameOf(item)}`, factor, ".narrow"),
    ];
  });
  return element(
    "fieldset.checks",
    element("legend", "The parts of the mixture"),
    boxes.length ? boxes : element("small", "Name them above first."),
  );
}
