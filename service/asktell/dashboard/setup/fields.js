// The editor's controls, made from descriptions of fields. What was not edited goes back exactly as it came.

import { exactly, readNumber } from "../text/numbers.js";
import { element, select } from "../ui/dom.js";

/**
 * One record of a definition, such as a parameter: as it is stored, and the texts that were typed over it.
 * @typedef {{id: string, stored: Json, typed: Texts, isNew?: boolean, isOpen?: boolean}} Item
 */
/**
 * @typedef {object} Field
 * @property {string} path in the record, such as "noise.sd"
 * @property {string} label
 * @property {"text" | "check" | "area"} [kind] left out: a number
 * @property {string[][]} [options] pairs of a value and its label
 * @property {string} [blank] what an empty field means
 * @property {boolean} [isRequired]
 * @property {boolean} [isLocked]
 * @property {boolean} [isMore] it is behind the record's More button
 * @property {boolean} [isHidden] it does not apply, and is left out of the record
 * @property {string} [width]
 * @property {(value: any) => string} [show]
 * @property {(text: string, label: string) => unknown} [read]
 */

/** @param {Json} record @param {string} path @returns {any} */
const valueAt = (record, path) => path.split(".").reduce((found, key) => found?.[key], record);

/** @param {Json} record @param {string} path @param {unknown} value null removes it */
function setAt(record, path, value) {
  const [key, inner] = path.split(".");
  if (inner !== undefined) {
    const isPair = /^\d$/.test(inner);
    const nested = isPair ? [...(record[key] ?? [null, null])] : { ...record[key] };
    nested[inner] = value;
    value = Object.values(nested).every((each) => each == null) ? null : isPair ? nested : withoutNulls(nested);
  }
  record[key] = value;
}

/** @param {Json} record */
const withoutNulls = (record) => Object.fromEntries(Object.entries(record).filter(([, value]) => value != null));

/** @param {Item} item @param {Pick<Field, "path" | "show" | "kind">} field */
export function textOf({ stored, typed }, { path, show, kind }) {
  const value = valueAt(stored, path);
  return typed[path] ?? (value == null || (kind === "check" && !value) ? "" : (show ?? exactly)(value));
}

/** @param {Item} item @param {Field[]} fields @param {string} title how messages name the record @returns {Json} */
export function readItem(item, fields, title) {
  const record = { ...item.stored };
  const shown = new Set(fields.filter(({ isHidden }) => !isHidden).map(({ path }) => path));
  for (const field of fields) {
    const { path, kind, options, read, isHidden } = field;
    const [text, label] = [textOf(item, field), [title, field.label].filter(Boolean).join(", ")];
    if (!shown.has(path)) setAt(record, path, null);
    if (isHidden) continue;
    if (field.isRequired && !text.trim()) throw new Error(`${title ? `${title}: fill` : "Fill"} in “${field.label}”.`);
    if (!Object.hasOwn(item.typed, path)) continue;
    const parse =
      read ?? (kind === "check" ? Boolean : kind || options ? (/** @type {string} */ each) => each.trim() : readNumber);
    setAt(record, path, text.trim() ? parse(text, label) : null);
  }
  return withoutNulls(record);
}

/**
 * `data-field` names the field of the definition that the control sets.
 * @param {Item} item
 * @param {Field} field
 * @param {string} prefix
 * @param {(redraws: boolean) => void} onChange a choice may change which other fields apply
 */
export function control(item, field, prefix, onChange) {
  const { path, label, kind, options, blank, isLocked, width } = field;
  const text = textOf(item, field);
  const properties = {
    "data-key": `${item.id} ${path}`,
    "data-field": prefix + path.replace(/\.\d$/, ""),
    disabled: isLocked,
  };
  const input = options
    ? select(options, options.some(([each]) => each === text) ? text : null, properties)
    : kind === "check"
      ? element("input", { type: "checkbox", checked: Boolean(text), ...properties })
      : element(kind === "area" ? "textarea" : "input", {
          value: text,
          placeholder: blank,
          autocomplete: "off",
          spellcheck: false,
          ...properties,
        });
  input.oninput = () => {
    item.typed[path] = kind === "check" ? (/** @type {HTMLInputElement} */ (input).checked ? "true" : "") : input.value;
    onChange(Boolean(options));
  };
  return kind === "check"
    ? element("label.check", input, label)
    : element(`label.field.${width ?? "usual"}`, element("span", label), input);
}
