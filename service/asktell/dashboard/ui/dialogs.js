// Modal forms. One stays open, with its input, until its action has succeeded.

import { button, element, whileBusy } from "./dom.js";
import { forget, keep, recall } from "./storage.js";

/**
 * @typedef {object} Form
 * @property {string} title
 * @property {Child} content
 * @property {string} confirm
 * @property {() => unknown} action
 * @property {string} [keptAs] Named inputs are kept under this key, through Escape and a reload, until Cancel or
 *   success.
 * @property {boolean} [isKeptAfter] They are kept after success too, for the next time.
 * @property {string} [cancel]
 * @property {boolean} [danger]
 * @property {boolean} [narrow]
 */

/** @param {HTMLFormElement} form @param {string} key */
function keepTyping(form, key) {
  const typed = recall(key) ?? {};
  for (const input of form.querySelectorAll("input[name], select[name]")) {
    const control = /** @type {HTMLInputElement} */ (input);
    if (!Object.hasOwn(typed, control.name)) continue;
    if (control.type === "checkbox") control.checked = typed[control.name];
    else control.value = typed[control.name];
  }
  form.addEventListener("input", ({ target }) => {
    const { name, type, checked, value } = /** @type {HTMLInputElement} */ (target);
    if (name) keep(key, Object.assign(typed, { [name]: type === "checkbox" ? checked : value }));
  });
}

/** @param {Form} form @returns {Promise<boolean>} whether the action was carried out */
export function openForm({ title, content, confirm, action, keptAs, isKeptAfter, cancel = "Cancel", danger, narrow }) {
  const error = element("p.error", { role: "alert" });
  const submit = element(danger ? "button.danger" : "button.primary", confirm);
  /** @param {string} outcome */
  function close(outcome) {
    if (keptAs && !isKeptAfter) forget(keptAs);
    dialog.close(outcome);
  }
  const footer = element(".row.end", cancel && button(cancel, () => close("")), submit);
  const form = element("form.stack", element("h2", title), content, error, footer);
  const dialog = element(narrow ? "dialog.narrow" : "dialog", { "aria-label": title }, form);
  if (keptAs) keepTyping(form, keptAs);
  form.onsubmit = (event) => {
    event.preventDefault();
    error.textContent = "";
    const carryOut = async () => {
      await action();
      close("done");
    };
    whileBusy(submit, carryOut, (message) => (error.textContent = message));
  };
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}

/** @param {string} title @param {string} consequence @param {string} confirm @param {() => unknown} action */
export function confirmFirst(title, consequence, confirm, action) {
  return openForm({ title, content: element("p", consequence), confirm, action, danger: true, narrow: true });
}
