// Building elements. Users' text only ever becomes a text node or an attribute's value, never markup.

/** `element("p.muted", {title}, "text", child)`. Properties are optional; null and false children are left out. */
export function element(description, ...rest) {
  const [tag, ...classes] = description.split(".");
  const node = document.createElement(tag || "div");
  node.classList.add(...classes);
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-") || name === "role") node.setAttribute(name, value);
    else node[name] = value;
  }
  fill(node, ...rest);
  return node;
}

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(2).filter((child) => child != null && child !== false));
}

/** Like `fill`, but a keyboard user stays on the control with the same `data-key`. */
export function refill(node, ...children) {
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  fill(node, ...children);
  if (key) [...node.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus({ preventScroll: true });
}

export function field(label, control, kind = "") {
  return element(`label.field${kind}`, element("span", label), control);
}

/** From `[value, label]` pairs. */
export function select(options, value, properties = {}) {
  const node = element("select", properties, options.map(([each, label]) => element("option", { value: each }, label)));
  if (value != null) node.value = value;
  return node;
}

export function table(headings, rows) {
  const head = element("tr", headings.map((heading) => element("th", heading)));
  const body = rows.map((row) => element("tr", row.map((cell) => element("td", cell))));
  return element(".scroll", element("table", element("thead", head), element("tbody", body)));
}

export function card(title, remark, ...children) {
  return element("section.card.stack", element("div", element("h2", title), remark && element("small", remark)), ...children);
}

export function notice(title, lines) {
  if (!lines.length) return null;
  return element(".notice", element("h2", title), element("ul", lines.map((line) => element("li", line))));
}

let toastTimer;

export function toast(text) {
  const node = document.getElementById("toast");
  node.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.textContent = ""), 3000 + 50 * text.length);
}

/** Runs one action at a time. It is marked busy, not disabled, which would drop the keyboard's focus. */
export async function whileBusy(control, action, report = toast) {
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  try {
    await action();
  } catch (error) {
    report(error.message);
  } finally {
    control.ariaBusy = "false";
  }
}

export function button(label, action, kind = "", properties = {}) {
  const node = element(`button${kind}`, { type: "button", onclick: () => whileBusy(node, action), ...properties }, label);
  return node;
}
