// Repeating a request, never twice at once.

import { toast } from "../ui/dom.js";
import { statusOf } from "./api.js";

const POLL_MILLISECONDS = 1500;

/**
 * Runs `step` now and then until `signal` aborts. The result runs it again without waiting.
 * @param {() => Promise<unknown>} step
 * @param {AbortSignal} signal
 * @param {(error: Error) => unknown} onError
 */
export function poll(step, signal, onError = (error) => toast(error.message)) {
  let wake = () => {};
  let again = false;
  (async () => {
    for (let first = true; !signal.aborted; first = false) {
      const isWanted = first || again || !document.hidden;
      again = false;
      if (isWanted) await step().catch((error) => statusOf(error) === 0 || signal.aborted || onError(error));
      if (again) continue;
      await new Promise((resolve) => {
        wake = () => resolve(null);
        setTimeout(wake, POLL_MILLISECONDS);
      });
    }
  })();
  return () => {
    again = true;
    wake();
  };
}

/**
 * For a control that changes faster than the server answers: calls that come during a run become one more run.
 * @param {() => Promise<unknown>} step
 * @param {(error: Error) => unknown} onError
 */
export function latestOnly(step, onError = (error) => toast(error.message)) {
  let stale = false;
  /** @type {Promise<void> | null} */
  let running = null;
  async function run() {
    while (stale) {
      stale = false;
      await step().catch(onError);
    }
    running = null;
  }
  return () => {
    stale = true;
    return (running ??= run());
  };
}
