// A study that is kept up to date, and its models.

import { readIfChanged, request, statusOf } from "./api.js";
import { poll } from "./polling.js";
import { TrialStore } from "./trial-store.js";

/** @type {(keyof Study)[]} */
const MODELLED = [
  "parameters",
  "direction",
  "objectives",
  "noise",
  "constraints",
  "linear_constraints",
  "rules",
  "candidate_count",
];
// On a busy study, wait this many times as long as the last fit took, so that watching costs the workers little.
const REST_PER_FIT = 3;
// Tables and plots load this many of the latest trials, and the rest on request.
export const USUALLY_LOADED = 5000;

/** @typedef {import("./api.js").Options} Options */

/** Fires "study" on any change, "results" where a model could change, and "tick" on each poll. */
export class LiveStudy extends EventTarget {
  /** Views are shown only once it has loaded. */
  study = /** @type {Study} */ (/** @type {unknown} */ (null));
  trials = new TrialStore((query) => this.read("GET", "/trials", { query }));
  /** @type {string | null} */
  #etag = null;
  /** @type {Promise<unknown> | null} */
  #deleting = null;
  /** @type {Set<Promise<unknown>>} */
  #reads = new Set();
  #changedAt = 0;
  #loading = Promise.resolve();

  /** @param {string} id @param {AbortSignal} signal @param {(error: Error) => unknown} onError */
  constructor(id, signal, onError) {
    super();
    this.path = `studies/${id}`;
    this.refresh = poll(() => this.#step(), signal, onError);
  }

  /**
   * Calls the listener now, and on each such event.
   * @param {string} name
   * @param {AbortSignal} signal
   * @param {() => unknown} listener
   */
  follow(name, signal, listener) {
    this.addEventListener(name, listener, { signal });
    if (this.study) listener();
  }

  /**
   * Like `follow`, for a step that makes the server fit a model.
   * @param {AbortSignal} signal
   * @param {HTMLElement} node it is marked for as long as it lacks the latest results
   * @param {() => Promise<unknown>} step
   */
  followModel(signal, node, step) {
    let [stale, began, restUntil] = [true, 0, 0];
    const refresh = poll(async () => {
      // Whoever has just entered a result is waiting for it.
      if (!stale || (performance.now() < restUntil && this.#changedAt < began)) return;
      stale = false;
      began = performance.now();
      await step().catch((error) => {
        stale ||= statusOf(error) === 0;
        throw error;
      });
      node.classList.toggle("outdated", stale);
      restUntil = performance.now() + REST_PER_FIT * Math.min(performance.now() - began - 1000, 3000);
    }, signal);
    const onResults = () => {
      stale = true;
      node.classList.add("outdated");
      refresh();
    };
    this.addEventListener("results", onResults, { signal });
  }

  /**
   * A request that changes nothing.
   * @param {string} method
   * @param {string} path
   * @param {Options} [options]
   */
  read(method, path, options) {
    return this.#unlessDeleted(() => request(method, this.path + path, options));
  }

  /**
   * Null while the study has no result to fit a model to.
   * @param {string} path
   * @param {Options} [options]
   */
  async model(path, options) {
    if (!this.study.counts.completed) return null;
    return this.read(options?.body ? "POST" : "GET", path, options).catch((error) => {
      if (statusOf(error) !== 409) throw error;
      return null;
    });
  }

  /** @param {string} method @param {string} path @param {Options} [options] */
  async change(method, path, options) {
    const answer = await request(method, this.path + path, options);
    this.#changedAt = performance.now();
    this.trials.put(answer.trials ?? (answer.state ? [answer] : []));
    this.dispatchEvent(new Event("study"));
    this.refresh();
    return answer;
  }

  /**
   * Loads older trials, until the page has this many.
   * @param {number} count
   */
  load(count) {
    const work = async () => {
      const before = this.trials.missing;
      while (this.trials.missing && this.trials.all.length < count) await this.trials.loadOlder();
      if (this.trials.missing !== before) this.dispatchEvent(new Event("study"));
    };
    return (this.#loading = this.#loading.then(work, work));
  }

  /** Reading stops first, or it would find the study gone and say so. */
  async delete() {
    let resume = () => {};
    this.#deleting = new Promise((resolve) => (resume = () => resolve(null)));
    try {
      await Promise.allSettled(this.#reads);
      await request("DELETE", this.path);
    } catch (error) {
      this.#deleting = null;
      resume();
      throw error;
    }
  }

  /**
   * Held back during a deletion, and for good if that succeeds.
   * @template T
   * @param {() => Promise<T>} read
   */
  async #unlessDeleted(read) {
    if (this.#deleting) await this.#deleting;
    const answer = read();
    this.#reads.add(answer);
    return answer.finally(() => this.#reads.delete(answer));
  }

  async #step() {
    const found = await this.#unlessDeleted(() => readIfChanged(this.path, this.#etag));
    if (found) {
      const modelled = (/** @type {Study} */ study) =>
        JSON.stringify([MODELLED.map((name) => study?.[name]), study?.counts.completed]);
      const resultsChanged = (await this.trials.catchUp(found.body)) || modelled(found.body) !== modelled(this.study);
      const isFirst = !this.study;
      [this.study, this.#etag] = [found.body, found.etag];
      this.dispatchEvent(new Event("study"));
      if (resultsChanged && !isFirst) this.dispatchEvent(new Event("results"));
    }
    this.dispatchEvent(new Event("tick"));
  }
}
