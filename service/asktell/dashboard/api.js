// The public HTTP API, with the token and the "unreachable" banner.

import { openForm } from "./dialogs.js";
import { element, field } from "./dom.js";

const POLL_MILLISECONDS = 1500;

export class ApiError extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

let clockOffset = 0;
let tokenPrompt = null;

/** By the server's clock, since a tablet's may be wrong. */
export const now = () => Date.now() + clockOffset;

// Not `randomUUID`, which pages served over plain HTTP lack.
export const newKey = () => crypto.getRandomValues(new Uint32Array(4)).join("-");

function showOutage(text) {
  const banner = document.getElementById("offline");
  banner.hidden = !text;
  if (banner.textContent !== text) banner.textContent = text;
}

async function askForToken(wasWrong) {
  const input = element("input", { type: "password", required: true, autocomplete: "current-password" });
  const hint = wasWrong ? element("p.error", "That token was not accepted.") : element("p", "Ask whoever runs the server.");
  const action = () => sessionStorage.setItem("asktell-token", input.value.trim());
  const content = [hint, field("Token", input)];
  while (!(await openForm({ title: "This server needs a token", content, confirm: "Sign in", action, narrow: true })));
  tokenPrompt = null;
}

async function send(method, path, { body, query = {}, key, etag, timeout = 120_000 } = {}) {
  const pairs = Object.entries(query).flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== ""));
  for (;;) {
    const token = sessionStorage.getItem("asktell-token");
    const bearer = token && `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`;
    const headers = Object.entries({ Authorization: bearer, "Idempotency-Key": key, "If-None-Match": etag });
    const response = await fetch(`${path}?${search}`, {
      method,
      headers: headers.filter(([, value]) => value),
      body: body instanceof Blob ? body : JSON.stringify(body),
      cache: "no-store",
      signal: AbortSignal.timeout(timeout),
    }).catch(() => null);
    if (!response || response.status > 501) {
      showOutage(`The ${response?.status === 503 ? "server's database" : "server"} is unreachable. Retrying; what you have typed is kept.`);
      throw new ApiError(0, "The server is unreachable. Try again: nothing will be counted twice.");
    }
    showOutage("");
    const offset = Date.parse(response.headers.get("Date")) - Date.now();
    clockOffset = Math.abs(offset) > 5000 ? offset : 0;
    if (response.ok || response.status === 304) return response;
    if (response.status !== 401) {
      throw new ApiError(response.status, (await response.json().catch(() => ({}))).detail ?? response.statusText);
    }
    if (token === sessionStorage.getItem("asktell-token")) await (tokenPrompt ??= askForToken(Boolean(token)));
  }
}

export async function request(method, path, options) {
  const response = await send(method, path, options);
  return response.status === 204 ? null : response.json();
}

/** Null where nothing has changed. */
export async function readIfChanged(path, etag) {
  const response = await send("GET", path, { etag, timeout: 15_000 });
  return response.status === 304 ? null : { body: await response.json(), etag: response.headers.get("ETag") };
}

export async function download(path, query) {
  const response = await send("GET", path, { query, timeout: 600_000 });
  const name = /filename="(.*)"/.exec(response.headers.get("Content-Disposition"))[1];
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Runs `step` now and then until `signal` aborts, never twice at once. The result runs it again without waiting. */
export function poll(step, signal, onError) {
  let wake = () => {};
  let again = false;
  (async () => {
    for (let first = true; !signal.aborted; first = false) {
      again = false;
      if (first || !document.hidden) {
        await step().catch((error) => error.status === 0 || signal.aborted || onError(error));
      }
      if (again) continue;
      await new Promise((resolve) => {
        wake = resolve;
        setTimeout(resolve, POLL_MILLISECONDS);
      });
    }
  })();
  return () => {
    again = true;
    wake();
  };
}
