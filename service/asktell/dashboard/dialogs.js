// Modal forms. One stays open, with its input, until its action has succeeded.

import { button, element, whileBusy } from "./dom.js";

/** Resolves to whether the action was carried out. */
export function openForm({ title, content, confirm, action = () => {}, danger = false, narrow = false }) {
  const error = element("p.error", { role: "alert" });
  const submit = element(danger ? "button.danger" : "button.primary", confirm);
  const cancel = button("Cancel", () => dialog.close());
  const form = element("form.stack", element("h2", title), content, error, element("footer.row", cancel, submit));
  const dialog = element(narrow ? "dialog.narrow" : "dialog", { "aria-label": title }, form);
  form.onsubmit = (event) => {
    event.preventDefault();
    error.textContent = "";
    const carryOut = async () => {
      await action();
      dialog.close("done");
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

export function confirmFirst(title, consequence, confirm, action) {
  return openForm({ title, content: element("p", consequence), confirm, action, danger: true, narrow: true });
}
