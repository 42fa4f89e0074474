// What was typed and is not saved yet. It is kept in the browser, so that it survives a reload.

import { toast } from "./dom.js";

const PREFIX = "asktell-typed ";
/**
 * What the browser had no room for.
 * @type {Map<string, string>}
 */
const overflow = new Map();

/** @param {string} key @returns {any} null where nothing is kept */
export function recall(key) {
  return JSON.parse(overflow.get(key) ?? localStorage.getItem(PREFIX + key) ?? "null");
}

/** @param {string} key @param {unknown} value */
export function keep(key, value) {
  const text = JSON.stringify(value);
  try {
    localStorage.setItem(PREFIX + key, text);
    overflow.delete(key);
  } catch {
    if (!overflow.has(key)) toast("The browser has no room to keep this, so save it before you reload.");
    overflow.set(key, text);
  }
}

/** @param {string} key */
export function forget(key) {
  overflow.delete(key);
  localStorage.removeItem(PREFIX + key);
}

/** @param {string} start */
export function keysFrom(start) {
  const stored = Object.keys(localStorage)
    .filter((key) => key.startsWith(PREFIX))
    .map((key) => key.slice(PREFIX.length));
  return [...new Set([...stored, ...overflow.keys()])].filter((key) => key.startsWith(start));
}
