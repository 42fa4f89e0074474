// Checking rules and conditions while they are typed.

import { ApiError, request } from "../server/api.js";
import { latestOnly } from "../server/polling.js";
import { percent } from "../text/numbers.js";
import { capitalized } from "../text/sentences.js";
import { parameterItems, readSpace, ruleItems } from "./draft.js";

const PAUSE_MILLISECONDS = 350;

/** @typedef {{text: string, isFault: boolean}} Finding */

/** @param {{problem: string | null, share: number}} check @param {string} rule @returns {Finding} */
function findingOf({ problem, share }, rule) {
  if (problem) return { text: capitalized(problem), isFault: true };
  if (share === 1) return { text: "✓ Understood, but it seems to rule nothing out.", isFault: false };
  if (share > 0)
    return { text: `✓ It leaves about ${share > 0.99 ? "99%" : percent(share)} of the settings.`, isFault: false };
  return rule.includes("==")
    ? { text: "✓ Understood.", isFault: false }
    : { text: "Hardly any settings meet this rule.", isFault: true };
}

/**
 * @param {() => import("./draft.js").Draft} current
 * @param {(findings: Map<string, Finding>) => void} show by each item's id
 */
export function ruleChecker(current, show) {
  let [timer, checked] = [0, ""];
  const check = latestOnly(async () => {
    const draft = current();
    const [rules, parameters] = [ruleItems(draft), parameterItems(draft)];
    try {
      const body = readSpace(draft);
      if (checked === (checked = JSON.stringify([body, rules.map(({ id }) => id)]))) return;
      const hasAny = rules.length || body.linear_constraints.length || body.parameters.some(({ when }) => when);
      const found = hasAny ? (await request("POST", "rules/check", { body })).rules : [];
      show(new Map(rules.map(({ id }, index) => [id, findingOf(found[index], body.rules[index])])));
    } catch (error) {
      const { message } = /** @type {Error} */ (error);
      const place = error instanceof ApiError ? /^parameters\[(\d+)\]/.exec(error.place) : null;
      const blamed = place
        ? parameters[Number(place[1])]
        : error instanceof ApiError && error.status && draft.linear_constraints[0];
      if (!(error instanceof ApiError && error.status)) checked = "";
      const finding = { text: blamed ? message : `Not checked yet. ${message}`, isFault: Boolean(blamed) };
      show(new Map((blamed ? [blamed] : rules).map(({ id }) => [id, finding])));
    }
  });
  return () => {
    clearTimeout(timer);
    timer = setTimeout(check, PAUSE_MILLISECONDS);
  };
}
