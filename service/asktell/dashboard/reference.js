// The API reference, drawn from the server's OpenAPI document.

import "./theme.js";
import { element, fill, table } from "./dom.js";

const api = await (await fetch("openapi.json")).json();

/** Descriptions use Markdown for code and emphasis alone. */
function prose(text = "") {
  return text.replaceAll("**", "").split("`").map((part, index) => (index % 2 ? element("code", part) : part));
}

const referenced = (schema) => schema.$ref?.split("/").at(-1);

function typeOf(schema = {}) {
  const alternatives = schema.anyOf ?? schema.oneOf;
  if (alternatives) return alternatives.map(typeOf).join(" or ");
  if (schema.enum || schema.const) return (schema.enum ?? [schema.const]).map((each) => JSON.stringify(each)).join(" or ");
  if (schema.type === "array") return `list of ${typeOf(schema.items ?? schema.prefixItems?.[0])}`;
  return referenced(schema) ?? schema.type ?? "any";
}

function fieldTable(fields) {
  const row = ({ name, schema, required, description }) => [
    element("code", name),
    typeOf(schema) + (required ? "" : "default" in schema ? `; default ${JSON.stringify(schema.default)}` : "; optional"),
    element("span", prose(description ?? schema.description)),
  ];
  return fields.length > 0 && table(["Name", "Type", "Meaning"], fields.map(row));
}

function body(title, content = {}) {
  return Object.entries(content).flatMap(([mediaType, { schema = {}, example, examples = {} }]) => {
    const all = [example, ...(schema.examples ?? []), ...Object.values(examples).map(({ value }) => value)];
    const blocks = all.filter((each) => each !== undefined).map((each) => (typeof each === "string" ? each : JSON.stringify(each, null, 2)));
    return [element("h3", title, " ", element("small", `${typeOf(schema)}, as ${mediaType}`)), ...blocks.map((text) => element("pre", text))];
  });
}

function section(summary, ...content) {
  return element("details.card.route", element("summary", summary), element(".stack", ...content));
}

function route(path, method, operation) {
  const [status, answer] = Object.entries(operation.responses).find(([, each]) => each.description === "Successful Response");
  return section(
    [element(method === "get" ? "span.pill" : "span.pill.running", method.toUpperCase()), element("code", path), " ", element("small", operation.summary)],
    element("p", prose(operation.description)),
    fieldTable((operation.parameters ?? []).filter((parameter) => parameter.in !== "path")),
    body("Request", operation.requestBody?.content),
    body(`Answer ${status}`, answer.content),
  );
}

function type(name, { description, properties = {}, required = [] }) {
  const fields = Object.entries(properties).map(([field, schema]) => ({ name: field, schema, required: required.includes(field) }));
  return section(element("code", name), description && element("p", prose(description)), fieldTable(fields));
}

const routes = Object.entries(api.paths).flatMap(([path, operations]) => Object.entries(operations).map(([method, each]) => route(path, method, each)));
const types = Object.entries(api.components.schemas).map(([name, schema]) => type(name, schema));
fill(
  document.getElementById("page"),
  element(".stack", element("h1", "API reference"), element("p", prose(api.info.description)), routes, element("h1", "Types"), types),
);
