// Building elements. Users' text only ever becomes a text node or an attribute's value, never markup.

/**
 * `element("p.muted", {title}, "text", child)`. Properties are optional; null and false children are left out.
 * @template {string} Description
 * @param {Description} description
 * @param {...(Child | Json)} rest
 * @returns {ElementOf<Description extends `${infer Tag}.${string}` ? Tag : Description>}
 */
export function element(description, ...rest) {
  const [tag, ...classes] = description.split(".");
  const node = /** @type {any} */ (document.createElement(tag || "div"));
  node.classList.add(...classes);
  const properties = /** @type {Json} */ (rest[0]?.constructor === Object ? rest.shift() : {});
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined) continue;
    if (name.includes("-") || name === "role" || name === "list") node.setAttribute(name, value);
    else node[name] = value;
  }
  fill(node, /** @type {Child[]} */ (rest));
  return node;
}

/**
 * @template {string} Tag
 * @typedef {Tag extends keyof HTMLElementTagNameMap ? HTMLElementTagNameMap[Tag] : HTMLElement} ElementOf
 */

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

let lastId = 0;
export const newId = () => `element-${++lastId}`;

/** @param {Element} node @param {...Child} children */
export function fill(node, ...children) {
  const flat = /** @type {any[]} */ (children).flat(Infinity);
  node.replaceChildren(...flat.filter((child) => child != null && child !== false && child !== ""));
}

/** @param {Element} scope @param {string} key @returns {HTMLElement | null} */
export const byKey = (scope, key) => scope.querySelector(`[data-key="${CSS.escape(key)}"]`);

/**
 * Like `fill`, but whoever is typing stays in the control with the same `data-key`, at the same place.
 * @param {Element} node
 * @param {...Child} children
 */
export function refill(node, ...children) {
  const before = /** @type {HTMLInputElement} */ (document.activeElement);
  const key = node.contains(before) && before.dataset.key;
  const scrolled = [...node.querySelectorAll(".scroll")].map((each) => each.scrollLeft);
  fill(node, children);
  node.querySelectorAll(".scroll").forEach((each, index) => scrolled[index] && (each.scrollLeft = scrolled[index]));
  const after = key && byKey(node, key);
  if (!after) return;
  after.focus({ preventScroll: true });
  if (after instanceof HTMLInputElement && typeof before.selectionStart === "number") {
    after.setSelectionRange(before.selectionStart, before.selectionEnd);
  }
}

/** @param {Child} label @param {Child} control */
export function field(label, control, kind = "") {
  return element(`label.field${kind}`, element("span", label), control);
}

/**
 * @param {(string | number)[][]} options pairs of a value and a label
 * @param {unknown} [value]
 * @param {Json} properties
 */
export function select(options, value, properties = {}) {
  const node = element(
    "select",
    properties,
    options.map(([each, label]) => element("option", { value: each }, label)),
  );
  if (value != null) node.value = String(value);
  return node;
}

/**
 * A table that scrolls sideways, also by keyboard.
 * @param {Child} content
 * @param {string} [label]
 */
export const scrolling = (content, label) =>
  element(".scroll", { tabIndex: 0, role: "group", "aria-label": label ?? "Table" }, content);

/** @param {Child[]} headings @param {Child[][]} rows @param {string} [label] */
export function table(headings, rows, label) {
  const head = element(
    "tr",
    headings.map((heading) => element(heading ? "th" : "td", heading)),
  );
  const body = rows.map((row) =>
    element(
      "tr",
      row.map((cell) => element("td", cell)),
    ),
  );
  return scrolling(element("table", element("thead", head), element("tbody", body)), label);
}

/** @param {Child} title @param {Child} remark @param {Child} actions */
export function cardHeading(title, remark, actions = null) {
  const words = element(".words", element("h2", title), remark && element("small", remark));
  return element(".row.spread.heading", words, actions && element(".row", actions));
}

/** @param {Child} title @param {Child} remark @param {...Child} children */
export const card = (title, remark, ...children) => element("section.card.stack", cardHeading(title, remark), children);

/** @param {string} title @param {string[]} lines */
export function notice(title, lines) {
  if (!lines.length) return null;
  const list = element(
    "ul",
    { tabIndex: lines.length > 3 ? 0 : undefined },
    lines.map((line) => element("li", line)),
  );
  return element(".notice", element("b", title), list);
}

let toastTimer = 0;

/** @param {string} text */
export function toast(text) {
  const node = byId("toast");
  node.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.textContent = ""), 3000 + 50 * text.length);
}

/**
 * Runs one action at a time. The control is marked busy, not disabled, which would drop the keyboard's focus.
 * @param {HTMLElement} control
 * @param {() => unknown} action
 * @param {(message: string) => unknown} report
 */
export async function whileBusy(control, action, report = toast) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    report(/** @type {Error} */ (error).message);
  } finally {
    control.ariaBusy = "false";
  }
}

/** @param {Child} label @param {() => unknown} action @param {Json} properties @returns {HTMLButtonElement} */
export function button(label, action, kind = "", properties = {}) {
  const node = element("button", { type: "button", onclick: () => whileBusy(node, action), ...properties }, label);
  node.className = kind.replaceAll(".", " ").trim();
  return node;
}

/** @param {Blob} content @param {string} name */
export function saveFile(content, name) {
  const href = URL.createObjectURL(content);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
