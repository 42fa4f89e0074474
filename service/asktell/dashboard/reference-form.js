// The form under each route of the API reference, which sends a real request to this server.

import { element, field, fill, select } from "./ui/dom.js";

const LONGEST_SHOWN = 100_000;

/**
 * What was last typed or answered for a part of a path, such as a study's id.
 * @type {Map<string, string>}
 */
const remembered = new Map();

/** @param {Json} media @returns {string[][]} pairs of a title and a body */
export function examplesOf({ schema = {}, example, examples = {} }) {
  const unnamed = [example, ...(schema.examples ?? [])].filter((each) => each !== undefined);
  return [
    ...unnamed.map((each, index) => [`Example ${index + 1}`, each]),
    ...Object.entries(examples).map(([name, { summary, value }]) => [summary ?? name, value]),
  ].map(([title, body]) => [title, typeof body === "string" ? body : JSON.stringify(body, null, 2)]);
}

/** @param {Json} parameter */
function controlFor({ name, in: place, required, schema }) {
  const kind = (schema.anyOf ?? [schema])[0];
  /** @type {string[] | undefined} */
  const choices = kind.enum ?? (kind.type === "boolean" ? ["true", "false"] : undefined);
  if (choices) return select([["", ""], ...choices.map((each) => [each, each])], "", { required });
  if (kind.type === "array") return element("textarea", { required, rows: 2, placeholder: "One on each line" });
  const input = element("input", { required, autocomplete: "off", placeholder: String(schema.default ?? "") });
  if (place === "path") {
    input.dataset.remembers = name;
    input.value = remembered.get(name) ?? "";
    input.onchange = () => remember(name, input.value);
  }
  if (name === "study_id") input.setAttribute("list", "studies");
  return input;
}

/**
 * Fills it into every form.
 * @param {string} name
 * @param {string} value
 */
function remember(name, value) {
  remembered.set(name, value);
  for (const input of document.querySelectorAll("input")) {
    if (input.dataset.remembers === name) input.value = value;
  }
}

/**
 * So that a new study can be asked at once, and its trial read.
 * @param {Json | null} answer
 */
function rememberIds(answer) {
  if (answer?.solver && answer.id) remember("study_id", answer.id);
  if (answer?.status === "ready") remember("trial_id", String(answer.trials[0].id));
}

/** @returns {Record<string, string>} */
export function authorization() {
  const token = sessionStorage.getItem("asktell-token");
  return token ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` } : {};
}

/** @param {string} text */
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/**
 * The same request for a shell. The token stays out of it.
 * @param {string} method
 * @param {URL} url
 * @param {Record<string, string>} headers
 * @param {string | File} [body]
 */
function asCurl(method, url, headers, body) {
  const words = ["curl", "-X", method, quoted(url.href)];
  if (authorization().Authorization) words.push('-H "Authorization: Bearer $ASKTELL_TOKEN"');
  words.push(...Object.entries(headers).map(([name, value]) => `-H ${quoted(`${name}: ${value}`)}`));
  if (body instanceof File) words.push(`--data-binary ${quoted(`@${body.name}`)}`);
  else if (body) words.push(`--data-raw ${quoted(body)}`);
  return words.join(" ");
}

/** @param {string} text */
const block = (text) => element("pre", { tabIndex: 0 }, text);

/** @param {Response} response @returns {Promise<Child[]>} */
async function shownAnswer(response) {
  const content = await response.blob();
  const status = element(response.status < 400 ? "b" : "b.error", `${response.status} ${response.statusText}`);
  const name = /filename="(.*?)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1];
  const isLong = content.size > LONGEST_SHOWN;
  const link =
    (name || isLong) && element("a", { href: URL.createObjectURL(content), download: name ?? "answer" }, "Save it");
  const heading = element("p.row", status, isLong && "Only its start is shown.", link);
  if (!content.size || !/json|text/.test(content.type)) return [heading];
  const text = await content.slice(0, LONGEST_SHOWN).text();
  if (isLong || !content.type.includes("json")) return [heading, block(text)];
  const answer = JSON.parse(text);
  rememberIds(answer);
  return [heading, block(JSON.stringify(answer, null, 2))];
}

/** @param {Json} content by media type */
function bodyEditor(content) {
  const examples = examplesOf(Object.values(content)[0]);
  const text = element("textarea.body", { rows: 9, spellcheck: false, value: examples[0]?.[1] ?? "" });
  const file = element("input", { type: "file" });
  const choice = select(examples.map(([title], index) => [index, title]));
  choice.onchange = () => (text.value = examples[choice.selectedIndex][1]);
  return {
    controls: [
      examples.length > 1 && field("Example", choice),
      field("Body", text),
      field("Or a file as the body", file),
    ],
    read: () => file.files?.[0] ?? (text.value.trim() ? text.value : undefined),
  };
}

/** @param {string} path @param {string} method @param {Json} operation */
export function requestForm(path, method, operation) {
  /** @type {Json[]} */
  const parameters = operation.parameters ?? [];
  const controls = parameters.map(controlFor);
  const editor = operation.requestBody && bodyEditor(operation.requestBody.content);
  const send = element("button.primary", "Send");
  const outcome = element(".stack", { "aria-live": "polite" });

  function address() {
    const query = new URLSearchParams();
    /** @type {Record<string, string>} */
    const headers = {};
    let filled = path;
    for (const [index, { name, in: place }] of parameters.entries()) {
      for (const value of controls[index].value
        .split("\n")
        .map((each) => each.trim())
        .filter(Boolean)) {
        if (place === "path") filled = filled.replace(`{${name}}`, encodeURIComponent(value));
        else if (place === "query") query.append(name, value);
        else headers[name] = value;
      }
    }
    const url = new URL(`.${filled}`, location.href);
    url.search = String(query);
    return { url, headers };
  }

  /** @param {SubmitEvent} event */
  async function submit(event) {
    event.preventDefault();
    const { url, headers } = address();
    if (send.ariaBusy === "true" || (method === "DELETE" && !confirm(`Delete ${url.pathname} for good?`))) return;
    const body = editor?.read();
    const command = [element("h3", "The same with curl"), block(asCurl(method, url, headers, body))];
    send.ariaBusy = "true";
    try {
      const response = await fetch(url, {
        method,
        headers: { ...headers, ...authorization() },
        body,
        cache: "no-store",
      });
      fill(outcome, await shownAnswer(response), command);
    } catch (error) {
      fill(outcome, element("p.error", `No answer came: ${/** @type {Error} */ (error).message}`), command);
    } finally {
      send.ariaBusy = "false";
    }
  }

  return element(
    "form.stack.trying",
    { onsubmit: submit },
    element("h3", "Try it"),
    parameters.length > 0 &&
      element(
        ".fields",
        parameters.map(({ name }, index) => field(name, controls[index])),
      ),
    editor?.controls,
    element(
      ".row",
      send,
      method !== "GET" && element("small", "This is a real request: what it stores or changes stays."),
    ),
    outcome,
  );
}
