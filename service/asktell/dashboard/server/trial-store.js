// The trials that the page has loaded: the open ones and the latest, and older ones on request.
// So a study of any size opens as fast as a small one.

const FIRST_LOADED = 100;
const PAGE = 1000;
// A plate's trials are numbered together, so those around an open trial include the rest of its plate.
const LARGEST_PLATE = 384;
// With more changes than this at once, it is quicker to start afresh.
const MOST_CHANGES = 3000;

/** @param {Trial} trial */
export const isTold = (trial) => trial.state === "completed" || trial.state === "failed";
/**
 * A program holds its trials for a limited time. A person does not.
 * @param {Trial} trial
 */
export const isByHand = (trial) => trial.asked_at !== null && (trial.worker === "dashboard" || !trial.lease_seconds);
/** @param {Study} study */
export const trialCount = (study) => Object.values(study.counts).reduce((sum, count) => sum + count, 0);

export class TrialStore {
  /** @type {Map<number, Trial>} */
  #trials = new Map();
  /** @type {Trial[] | null} */
  #sorted = null;
  #revision = -1;
  #read;
  /** Every trial with a higher number is loaded. */
  missing = 0;

  /** @param {(query: Json) => Promise<{trials: Trial[], next: string | null, revision: number}>} read */
  constructor(read) {
    this.#read = read;
  }

  /** In the order of their numbers. */
  get all() {
    return (this.#sorted ??= [...this.#trials.values()].sort((first, second) => first.id - second.id));
  }

  /** @param {number} id */
  get(id) {
    return this.#trials.get(id);
  }

  /**
   * A slow answer must not undo a later change.
   * @param {Trial[]} trials
   */
  put(trials) {
    for (const trial of trials) {
      if (trial.revision >= (this.#trials.get(trial.id)?.revision ?? 0)) this.#trials.set(trial.id, trial);
    }
    this.#sorted = null;
  }

  /** @param {Study} study @returns {Promise<boolean>} whether a result may have changed */
  async catchUp(study) {
    const canFollow = this.#revision >= 0 && !(await this.#wasRestored(study));
    const changed = canFollow && (await this.#pages({ since: this.#revision }, MOST_CHANGES));
    if (!changed || changed.isCut) {
      await this.#start(study);
      return true;
    }
    this.put(changed.trials);
    this.#revision = changed.revision;
    return changed.trials.some((trial) => isTold(trial) || trial.state === "stopped");
  }

  /**
   * Loads one trial, if there is such.
   * @param {number} id
   */
  async loadOne(id) {
    this.put((await this.#read({ cursor: id - 1, limit: 1 })).trials);
  }

  async loadOlder() {
    const cursor = Math.max(this.missing - PAGE, 0);
    const { missing } = this;
    const { trials } = await this.#read({ cursor, limit: missing - cursor });
    if (missing !== this.missing) return;
    this.put(trials);
    this.missing = cursor;
  }

  /** @param {Study} study */
  async #start(study) {
    const missing = Math.max(trialCount(study) - FIRST_LOADED, 0);
    const [latest, pending, queued] = await Promise.all([
      this.#pages({ cursor: missing }, MOST_CHANGES),
      missing > 0 && study.counts.pending > 0 && this.#pages({ state: "pending" }, MOST_CHANGES),
      missing > 0 && study.counts.queued > 0 && this.#read({ state: "queued", limit: FIRST_LOADED }),
    ]);
    const trials = [latest, pending, queued].flatMap((page) => (page ? page.trials : []));
    const [ids, [oldest]] = [new Set(trials.map(({ id }) => id)), latest.trials];
    const open = trials.filter((trial) => trial.state === "pending" && isByHand(trial));
    const isCut = oldest?.worker === "dashboard" || open.some((trial) => trial.asked_at === oldest?.asked_at);
    let covered = 0;
    for (const { id } of [...open, ...(isCut ? [oldest] : [])].sort((first, second) => first.id - second.id)) {
      const [from, to] = [Math.max(id - LARGEST_PLATE, covered), Math.min(id + LARGEST_PLATE, missing)];
      if (id > missing + 1 || to <= from || (ids.has(id - 1) && ids.has(id + 1))) continue;
      covered = to;
      trials.push(...(await this.#read({ cursor: from, limit: to - from })).trials);
    }
    this.#trials.clear();
    this.put(trials);
    [this.missing, this.#revision] = [missing, study.revision];
  }

  /**
   * The revision is the first page's, since a trial on it may change while the others load.
   * @param {Json} query
   * @param {number} most
   */
  async #pages(query, most) {
    const first = await this.#read({ ...query, limit: PAGE });
    const { trials, revision } = first;
    let { next } = first;
    while (next && trials.length < most) {
      const page = await this.#read({ ...query, limit: PAGE, cursor: next });
      trials.push(...page.trials);
      next = page.next;
    }
    return { trials, revision, isCut: Boolean(next) };
  }

  /**
   * A study that was restored from a backup gives out its revisions again, so the trial that changed last is compared.
   * @param {Study} study
   */
  async #wasRestored(study) {
    if (study.revision < this.#revision) return true;
    if (!this.all.length) return false;
    const known = this.all.reduce((last, trial) => (trial.revision >= last.revision ? trial : last));
    const [stored] = (await this.#read({ cursor: known.id - 1, limit: 1 })).trials;
    if (!stored || stored.created_at !== known.created_at || stored.revision < known.revision) return true;
    return stored.revision === known.revision && JSON.stringify(stored) !== JSON.stringify(known);
  }
}
