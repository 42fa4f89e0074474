// What a study varies, and settings as text.

import { exactly, number, readNumber, withUnit } from "../text/numbers.js";
import { element } from "../ui/dom.js";

/**
 * Undefined where there is none. A user's name may be one that every object has, such as "constructor".
 * @template T
 * @param {Record<string, T> | null | undefined} record
 * @param {string} name
 */
export const own = (record, name) => (record && Object.hasOwn(record, name) ? record[name] : undefined);

/** @param {Parameter} parameter */
export const isContext = (parameter) => parameter.role === "context";

/** @param {{name: string, unit?: string}} named */
export const titleOf = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

/**
 * The lowest and the highest setting of a number.
 * @param {Parameter} parameter
 * @returns {[number, number]}
 */
export const endsOf = ({ low = 0, high = 0, values }) =>
  values ? [Math.min(...values), Math.max(...values)] : [low, high];

/** @param {Parameter} parameter */
export const canVary = (parameter) =>
  parameter.choices ? parameter.choices.length > 1 : endsOf(parameter)[0] < endsOf(parameter)[1];

/**
 * Null for a blank. A context may have a choice that is new.
 * @param {Parameter} parameter
 * @param {string} text
 * @returns {Setting | null}
 */
export function readSetting(parameter, text) {
  const { name, unit, choices, retired = [] } = parameter;
  if (!choices) return readNumber(text, name, unit);
  const known = [...choices, ...retired].find((choice) => String(choice) === text || String(choice) === text.trim());
  const areNumbers = choices.length > 0 && choices.every((choice) => typeof choice === "number");
  return known ?? (areNumbers ? readNumber(text, name) : text.trim() || null);
}

/** @param {Study} study @param {Settings} settings @param {number} [digits] all, if left out */
export function settingsList(study, settings, digits) {
  const items = study.parameters.flatMap(({ name, unit }) => {
    const setting = own(settings, name);
    if (setting === undefined) return [];
    return element(
      "div",
      element("dt", name),
      element("dd", withUnit(digits ? number(setting, digits) : exactly(setting), unit)),
    );
  });
  return element("dl.settings", items);
}

/** @param {Study} study @param {Settings} settings */
export function settingsText(study, settings, most = 8) {
  const given = study.parameters.filter(({ name }) => own(settings, name) !== undefined).slice(0, most);
  return given.map(({ name, unit }) => `${name} ${withUnit(number(settings[name], 4), unit)}`).join(", ");
}

/**
 * Among candidates, hardly any point of a line or a plane is allowed. Then a plot shades nothing.
 * @param {Study} study
 * @param {boolean[]} allowed
 */
export const unshaded = (study, allowed) =>
  study.candidate_count && allowed.filter(Boolean).length < allowed.length / 10 ? allowed.map(() => true) : allowed;

/**
 * Rules and candidates are judged by the server, which warns of a result that breaks them.
 * @param {Study} study
 * @param {Trial} trial
 */
export function isOutside(study, trial) {
  const isInside = (/** @type {Parameter} */ parameter) => {
    const [setting, [low, high]] = [own(trial.parameters, parameter.name), endsOf(parameter)];
    if (setting === undefined || isContext(parameter)) return true;
    return parameter.choices ? parameter.choices.includes(setting) : Number(setting) >= low && Number(setting) <= high;
  };
  return !study.parameters.every(isInside) || trial.warnings.some((each) => each.includes("never recommended"));
}

/** @param {Settings} first @param {Settings} second */
export const areSame = (first, second) =>
  Object.keys({ ...first, ...second }).every((name) => own(first, name) === own(second, name));

/**
 * Numbers are written with one count of decimals, so that their marks line up.
 * @param {(Setting | null | undefined)[]} column
 */
export function aligned(column, digits = 14) {
  const texts = column.map((each) => number(each, digits));
  const decimals = Math.max(
    0,
    ...texts.map((text, row) => (typeof column[row] === "number" ? (/\.(\d+)$/.exec(text)?.[1].length ?? 0) : 0)),
  );
  return texts.map((text, row) => {
    if (typeof column[row] !== "number" || !decimals || text.includes("e")) return text;
    const written = /\.\d+$/.exec(text)?.[0] ?? "";
    // Padding with blanks as wide as a digit adds no precision that the number lacks.
    return text + (written ? "" : "\u2008") + "\u2007".repeat(decimals - Math.max(written.length - 1, 0));
  });
}
