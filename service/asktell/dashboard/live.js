// A study kept up to date. It fires "study" on any change, "results" where a model could change, and "tick" on each poll.

import { poll, readIfChanged, request } from "./api.js";

const MODELLED = ["parameters", "direction", "objectives", "noise", "constraints", "linear_constraints", "rules", "candidate_count"];

export const isTold = (trial) => trial.state === "completed" || trial.state === "failed";

export class LiveStudy extends EventTarget {
  study = null;
  trials = []; // trial n is at n - 1
  shownMetric = null; // the objective that the user has chosen to look at
  #etag = null;
  #revision = 0;
  #polled = null;
  #deleting = null;
  #reads = new Set();

  constructor(id, signal, onError) {
    super();
    this.path = `studies/${id}`;
    this.signal = signal;
    this.refresh = poll(() => this.#step(), signal, onError);
  }

  on(name, listener) {
    this.addEventListener(name, listener, { signal: this.signal });
  }

  get(path, query) {
    return this.read("GET", path, { query });
  }

  /** A request that changes nothing. It is held back during a deletion, and for good if that succeeds. */
  async read(method, path, options) {
    if (this.#deleting) await this.#deleting;
    const answer = request(method, this.path + path, options);
    this.#reads.add(answer);
    return answer.finally(() => this.#reads.delete(answer));
  }

  async change(method, path, options) {
    const answer = await request(method, this.path + path, options);
    this.refresh();
    return answer;
  }

  /** Reading stops first, or it would find the study gone and say so. */
  async delete() {
    let resume;
    this.#deleting = new Promise((resolve) => (resume = resolve));
    try {
      await Promise.allSettled([this.#polled, ...this.#reads]);
      await request("DELETE", this.path);
    } catch (error) {
      this.#deleting = null;
      resume();
      throw error;
    }
  }

  async #step() {
    if (this.#deleting) return;
    const found = await (this.#polled = readIfChanged(this.path, this.#etag));
    if (found) {
      if (await this.#wasRestored(found.body)) [this.trials, this.#revision] = [[], 0];
      const changed = await this.#changedTrials();
      const space = (study) => JSON.stringify(MODELLED.map((name) => study?.[name]));
      const resultsChanged = changed.some(isTold) || space(found.body) !== space(this.study);
      for (const trial of changed) this.trials[trial.id - 1] = trial;
      [this.study, this.#etag] = [found.body, found.etag];
      this.dispatchEvent(new Event("study"));
      if (resultsChanged) this.dispatchEvent(new Event("results"));
    }
    this.dispatchEvent(new Event("tick"));
  }

  /** A study that was restored from a backup gives out its revisions again, so the trial that changed last is compared. */
  async #wasRestored(study) {
    if (study.revision < this.#revision) return true;
    const known = this.trials.reduce((last, trial) => (trial.revision >= last.revision ? trial : last), this.trials[0]);
    if (!known) return false;
    const [stored] = (await this.get("/trials", { cursor: known.id - 1, limit: 1 })).trials;
    if (!stored || stored.created_at !== known.created_at || stored.revision < known.revision) return true;
    return stored.revision === known.revision && JSON.stringify(stored) !== JSON.stringify(known);
  }

  async #changedTrials() {
    const pages = [];
    do {
      pages.push(await this.get("/trials", { since: this.#revision, limit: 1000, cursor: pages.at(-1)?.next }));
    } while (pages.at(-1).next);
    // The first page's, since a trial on it may have changed while the others loaded.
    this.#revision = pages[0].revision;
    return pages.flatMap((page) => page.trials);
  }
}
