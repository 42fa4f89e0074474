// The API reference, drawn from the server's OpenAPI document.

import "./ui/theme.js";
import { element, field, fill, table } from "./ui/dom.js";
import { authorization, examplesOf, requestForm } from "./reference-form.js";

/** @type {Json} */
const api = await (await fetch("openapi.json")).json();

/** Descriptions use Markdown for code and emphasis alone. */
function prose(text = "") {
  const parts = text.replaceAll("**", "").split("`");
  return parts.map((part, index) => (index % 2 ? element("code", part) : part));
}

/** @param {Json} schema @returns {string} */
function typeOf(schema = {}) {
  const alternatives = schema.anyOf ?? schema.oneOf;
  if (alternatives) return alternatives.map(typeOf).join(" or ");
  /** @type {unknown[] | undefined} */
  const allowed = schema.enum ?? (schema.const && [schema.const]);
  if (allowed) return allowed.map((each) => JSON.stringify(each)).join(" or ");
  if (schema.type === "array") return `list of ${typeOf(schema.items ?? schema.prefixItems?.[0])}`;
  return schema.$ref?.split("/").at(-1) ?? schema.type ?? "any";
}

/** @param {Json[]} fields */
function fieldTable(fields) {
  const rows = fields.map(({ name, schema, required, description }) => {
    const ifLeftOut = "default" in schema ? `; default ${JSON.stringify(schema.default)}` : "; optional";
    const meaning = element("span", prose(description ?? schema.description));
    return [element("code", name), typeOf(schema) + (required ? "" : ifLeftOut), meaning];
  });
  return rows.length > 0 && table(["Name", "Type", "Meaning"], rows);
}

/** @param {Json} schema @returns {Json[]} */
function fieldsOf(schema = {}) {
  const named = (schema.anyOf?.[0] ?? schema).$ref?.split("/").at(-1);
  const { properties = {}, required = [] } = api.components.schemas[named] ?? schema;
  return Object.entries(properties).map(([name, each]) => ({ name, schema: each, required: required.includes(name) }));
}

/** @param {string} title @param {Json} content by media type */
function body(title, content = {}) {
  const [media] = Object.values(content);
  if (!media) return [];
  const kind = element("small", `${typeOf(media.schema)}, as ${Object.keys(content).join(" or ")}`);
  return [element("h3", title, " ", kind), fieldTable(fieldsOf(media.schema))];
}

/**
 * Its content is made when it is first opened.
 * @param {Child} summary
 * @param {() => Child[]} content
 */
function section(summary, content) {
  const details = element("details.card.route", element("summary", summary));
  details.addEventListener("toggle", () => details.append(element(".stack", content())), { once: true });
  return details;
}

/** @param {string} path @param {string} method @param {Json} operation */
function route(path, method, operation) {
  const [status, answer] = Object.entries(operation.responses).find(([code]) => code.startsWith("2")) ?? [];
  const pill = element(method === "GET" ? "span.pill" : "span.pill.running", method);
  /** @type {Json[]} */
  const parameters = operation.parameters ?? [];
  const examples = Object.values(answer.content ?? {}).flatMap(examplesOf);
  return section([pill, element("code", path), " ", element("small", operation.summary)], () => [
    element("p", prose(operation.description)),
    fieldTable(parameters.filter((parameter) => parameter.in !== "path")),
    ...body("Request", operation.requestBody?.content),
    requestForm(path, method, operation),
    ...body(`Answer ${status}`, answer.content),
    ...examples.map(([, text]) => element("pre", { tabIndex: 0 }, text)),
  ]);
}

const studies = element("datalist", { id: "studies" });

/** Offers the studies' ids by their names. Without the right to list them, ids can still be typed. */
async function listStudies() {
  const response = await fetch("studies", { headers: authorization() }).catch(() => null);
  /** @type {Json[]} */
  const listed = response?.ok ? (await response.json()).studies : [];
  fill(
    studies,
    listed.map(({ id, name }) => element("option", { value: id }, name)),
  );
}

const token = element("input", {
  type: "password",
  autocomplete: "off",
  value: sessionStorage.getItem("asktell-token") ?? "",
});
token.onchange = () => {
  if (token.value.trim()) sessionStorage.setItem("asktell-token", token.value.trim());
  else sessionStorage.removeItem("asktell-token");
  listStudies();
};

/** @type {Map<string, Child[]>} */
const groups = new Map();
for (const [path, operations] of Object.entries(api.paths)) {
  for (const [method, operation] of Object.entries(/** @type {Json} */ (operations))) {
    const [tag] = operation.tags;
    groups.set(tag, [...(groups.get(tag) ?? []), route(path, method.toUpperCase(), operation)]);
  }
}
const types = Object.entries(api.components.schemas).map(([name, schema]) =>
  section(element("code", name), () => [element("p", prose(schema.description)), fieldTable(fieldsOf(schema))]),
);
groups.set("types", types);

document.querySelector("main")?.append(
  element(
    ".stack.reference",
    element("h1", "API reference"),
    element("p", prose(api.info.description), " Open a route to try it."),
    field("Token, if this server needs one", token, ".token"),
    studies,
    [...groups].flatMap(([title, sections]) => [element("h2", title), ...sections]),
  ),
);
await listStudies();
