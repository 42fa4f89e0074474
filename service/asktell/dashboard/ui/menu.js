// A button that opens a short list of further actions.

import { element, toast } from "./dom.js";

/** @typedef {[label: string, action: () => unknown]} Item */

/** @param {HTMLElement} opener @param {Item[]} items */
function open(opener, items) {
  const entries = items.map(([label, action]) => {
    async function onclick() {
      list.hidePopover();
      try {
        await action();
      } catch (error) {
        toast(/** @type {Error} */ (error).message);
      }
    }
    return element("button", { type: "button", role: "menuitem", onclick }, label);
  });
  const list = element(".menu", { popover: "auto", role: "menu" }, entries);
  list.ontoggle = () => {
    opener.ariaExpanded = String(list.matches(":popover-open"));
    if (opener.ariaExpanded === "false") list.remove();
  };
  list.onkeydown = (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Tab") list.hidePopover();
    if (!step) return;
    event.preventDefault();
    entries.at((entries.findIndex((each) => each === event.target) + step) % entries.length)?.focus();
  };
  document.body.append(list);
  list.showPopover();
  const { right, top, bottom } = opener.getBoundingClientRect();
  const y = bottom + list.offsetHeight < innerHeight ? bottom + 4 : Math.max(top - list.offsetHeight - 4, 4);
  Object.assign(list.style, { left: `${Math.max(right - list.offsetWidth, 8) + scrollX}px`, top: `${y + scrollY}px` });
  entries[0].focus({ preventScroll: true });
}

/** @param {string} label @param {() => (Item | false | null | undefined)[]} items @param {Json} properties */
export function menu(label, items, kind = "", properties = {}) {
  const onclick = () =>
    open(
      node,
      items().filter((item) => !!item),
    );
  /** @type {HTMLElement} */
  const node = element(`button${kind}`, { type: "button", "aria-haspopup": "menu", onclick, ...properties }, label);
  return node;
}
