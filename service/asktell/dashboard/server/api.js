// The public HTTP API, with the token and the "unreachable" banner.

import { openForm } from "../ui/dialogs.js";
import { byId, element, field, saveFile } from "../ui/dom.js";

export const TOKEN = "asktell-token";
export const FILE_MILLISECONDS = 1_800_000;

/** @typedef {{body?: unknown, query?: Json, key?: string, etag?: string | null, timeout?: number}} Options */

/** `status` is 0 where the server could not be reached. `place` is the field that was refused, such as "rules[2]". */
export class ApiError extends Error {
  /** @param {number} status @param {string} detail */
  constructor(status, detail) {
    const [, place = "", words = detail] = /^([a-z_[][\w.[\]]*): (.*)$/s.exec(detail) ?? [];
    const sentence =
      /^[a-z]+\b(?![_\d])/.test(words) && !/^\S+ (=|is|has) /.test(words)
        ? words[0].toUpperCase() + words.slice(1)
        : words;
    super(/^(got|this|it) /.test(words) && place ? `${place.split(".").at(-1)}: ${words}` : sentence);
    this.status = status;
    this.place = place;
  }
}

/** @param {unknown} error */
export const statusOf = (error) => (error instanceof ApiError ? error.status : null);

let clockOffset = 0;
/** @type {Promise<void> | null} */
let tokenPrompt = null;

/** By the server's clock, since a tablet's may be wrong. */
export const now = () => Date.now() + clockOffset;

// Not `randomUUID`, which pages served over plain HTTP lack.
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

/** @param {string} text */
function showOutage(text) {
  const banner = byId("offline");
  banner.hidden = !text;
  if (banner.textContent !== text) banner.textContent = text;
}

/** @param {boolean} wasWrong */
async function askForToken(wasWrong) {
  const input = element("input", { type: "password", required: true, autocomplete: "current-password" });
  const hint = wasWrong
    ? element("p.error", "That token was not accepted.")
    : element("p", "Ask whoever runs the server for a token.");
  const action = () => sessionStorage.setItem(TOKEN, input.value.trim());
  const content = [hint, field("Token", input)];
  while (!(await openForm({ title: "Sign in", content, confirm: "Sign in", cancel: "", action, narrow: true })));
  tokenPrompt = null;
  dispatchEvent(new Event("signin"));
}

/** @param {string} method @param {string} path @param {Options} options */
async function send(method, path, { body, query = {}, key, etag, timeout = 120_000 } = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== ""));
  for (;;) {
    const token = sessionStorage.getItem(TOKEN);
    const bearer = token && `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`;
    const headers = Object.entries({ Authorization: bearer, "Idempotency-Key": key, "If-None-Match": etag });
    const response = await fetch(`${path}?${search}`, {
      method,
      headers: /** @type {[string, string][]} */ (headers.filter(([, value]) => value)),
      body: body instanceof Blob ? body : JSON.stringify(body),
      cache: "no-store",
      signal: AbortSignal.timeout(timeout),
    }).catch(() => null);
    if (!response || response.status > 501) {
      showOutage(
        `The ${response?.status === 503 ? "server's database" : "server"} is unreachable. Retrying; what you have typed is kept.`,
      );
      throw new ApiError(0, "The server is unreachable. Try again: nothing will be counted twice.");
    }
    showOutage("");
    const offset = Date.parse(response.headers.get("Date") ?? "") - Date.now();
    clockOffset = Math.abs(offset) > 5000 ? offset : 0;
    if (response.ok || response.status === 304) return response;
    if (response.status !== 401) {
      throw new ApiError(response.status, (await response.json().catch(() => ({}))).detail ?? response.statusText);
    }
    if (token === sessionStorage.getItem(TOKEN)) await (tokenPrompt ??= askForToken(Boolean(token)));
  }
}

/** @param {string} method @param {string} path @param {Options} [options] @returns {Promise<any>} */
export async function request(method, path, options) {
  const response = await send(method, path, options);
  return response.status === 204 ? null : response.json();
}

/**
 * Null where nothing has changed.
 * @param {string} path
 * @param {string | null} etag
 */
export async function readIfChanged(path, etag) {
  const response = await send("GET", path, { etag, timeout: 15_000 });
  return response.status === 304 ? null : { body: await response.json(), etag: response.headers.get("ETag") };
}

/** @param {string} path @param {Json} query */
export async function fetchFile(path, query) {
  const response = await send("GET", path, { query, timeout: FILE_MILLISECONDS });
  const name = /filename="(.*)"/.exec(response.headers.get("Content-Disposition") ?? "")?.[1] ?? "study";
  return { content: await response.blob(), name };
}

/** @param {string} path @param {Json} query */
export async function download(path, query) {
  const { content, name } = await fetchFile(path, query);
  saveFile(content, name);
}

/**
 * A file's import, with a bar that appears once it has taken a moment.
 * @param {string} path
 * @param {Options} options
 * @param {HTMLProgressElement} bar
 */
export async function sendImport(path, options, bar) {
  const timer = setInterval(async () => {
    bar.hidden = false;
    const found =
      options.key && (await request("GET", `${path}/import`, { query: { key: options.key } }).catch(() => null));
    if (found?.stage) bar.value = found.share;
  }, 500);
  try {
    return await request("POST", `${path}/import`, { ...options, timeout: FILE_MILLISECONDS });
  } finally {
    clearInterval(timer);
    bar.hidden = true;
  }
}
