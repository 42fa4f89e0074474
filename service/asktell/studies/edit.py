"""The transaction that every change to a study goes through. It keeps the revision, counts and budget up to date."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from asktell.problem.errors import InvalidInput, show
from asktell.storage.bulk import Block
from asktell.storage.database import Database
from asktell.storage.records import Receipt, StudyRecord, TrialRecord, size_of
from asktell.storage.transaction import Transaction
from asktell.studies.study import Study, check_room, no_such_study, no_such_trial

MOST_WARNINGS = 20


def digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Retry:
    """What identifies a request that carried an Idempotency-Key."""

    action: str
    key: str
    request_digest: str

    @classmethod
    def of(cls, action: str, key: str | None, request: Any) -> "Retry | None":
        return None if key is None else cls(action, key, digest(request))


class Edit:
    """One locked study. Trials are written in batches: call `flush` before a query that must see them."""

    def __init__(self, transaction: Transaction, record: StudyRecord, now: float) -> None:
        self.transaction, self.now, self.key = transaction, now, record.key
        self._stored = record
        self._revision = record.revision + 1
        self._fields: dict[str, Any] = {}
        self._tallies: Counter[str] = Counter()
        self._costs: list[float] = []  # added to and taken from `cost_spent`
        self._last_id = record.trial_count
        self._known: dict[int, TrialRecord] = {}
        self._added: dict[int, TrialRecord] = {}
        self._changed: dict[int, TrialRecord] = {}
        self._told: dict[int, TrialRecord] = {}
        self._rescan = False

    @property
    def study(self) -> Study:
        """The study with this edit's changes so far."""
        if not (self._fields or self._tallies):
            return Study(self._stored)
        tallied = {name: getattr(self._stored, name) + change for name, change in self._tallies.items()}
        self._costs = [math.fsum(self._costs)]
        fields = {"cost_spent": max(self._stored.cost_spent + self._costs[0], 0.0), **self._fields, **tallied}
        return Study(replace(self._stored, revision=self._revision, updated_at=self.now, **fields))

    @property
    def results(self) -> int:
        """How many trials have a result."""
        return sum(getattr(self._stored, state) + self._tallies[state] for state in ("completed", "failed"))

    def set(self, **fields: Any) -> None:
        for name, value in fields.items():
            if value != self._fields.get(name, getattr(self._stored, name)):
                self._fields[name] = value

    def warn(self, warning: str) -> None:
        earlier = [each for each in self._fields.get("warnings", self._stored.warnings) if each != warning]
        self.set(warnings=[*earlier, warning][-MOST_WARNINGS:])

    def warn_of(self, trial: TrialRecord, warnings: list[str]) -> TrialRecord:
        """Put the warnings on the trial and on the study."""
        for warning in warnings:
            self.warn(f"Trial {trial.id}: {warning}")
        return self.change(trial, warnings=[*trial.warnings, *warnings]) if warnings else trial

    def withdraw_warnings(self, trial: TrialRecord) -> None:
        self.set(warnings=[each for each in self.study.record.warnings if not each.startswith(f"Trial {trial.id}: ")])

    def mark_results_changed(self, *, rescan: bool = False) -> None:
        """Pass `rescan` if the best observed trial may have lost its place, so that it is looked for again."""
        self._fields["results_revision"] = self._revision
        self._rescan |= rescan

    def trials(self, ids: Collection[int]) -> dict[int, TrialRecord]:
        """Those that exist, with this edit's changes. Each is read from the database once."""
        self._known |= self.transaction.trials.by_id(self.key, {each for each in ids if each not in self._known})
        return {each: self._known[each] for each in ids if each in self._known}

    def trial(self, trial_id: int) -> TrialRecord:
        if not (found := self.trials([trial_id])):
            raise no_such_trial(self.study, trial_id)
        return found[trial_id]

    def add(self, trial: TrialRecord) -> TrialRecord:
        check_room(self._last_id + 1, self._stored.size + self._tallies["size"])
        self._last_id += 1
        created_at = trial.created_at or self.now
        trial = replace(trial, id=self._last_id, revision=self._revision, created_at=created_at)
        self._known[trial.id] = self._added[trial.id] = trial
        self._tally(trial, 1)
        return trial

    def add_many(
        self,
        blocks: Sequence[Block],
        tallies: Mapping[str, int],
        cost: float,
        best: TrialRecord | None,
        *,
        told_now: bool,
    ) -> None:
        """Trials that were encoded beforehand, with their tallies and the best of them."""
        shared = {"study_key": self.key, "revision": self._revision}
        times = {"created_at": self.now, "told_at": self.now} if told_now else {}
        sequence = self.results + 1
        for block in blocks:
            counted = {"id": self._last_id + 1, **({"sequence": sequence} if told_now else {})}
            self.transaction.bulk.insert(block, shared | times, counted)
            self._last_id, sequence = self._last_id + block.count, sequence + block.count
            self.mark_results_changed()
        self._tallies.update(tallies)
        self._costs.append(cost)
        if best is not None:
            self._told[best.id] = best

    def change(self, trial: TrialRecord, **fields: Any) -> TrialRecord:
        changed = replace(trial, revision=self._revision, **fields)
        (self._added if trial.id in self._added else self._changed)[trial.id] = changed
        self._known[trial.id] = changed
        self._tally(trial, -1)
        self._tally(changed, 1)
        return changed

    def _tally(self, trial: TrialRecord, sign: int) -> None:
        self._tallies[trial.state] += sign
        self._tallies["spent"] += sign * trial.spent
        self._costs.append(sign * trial.cost_spent)
        self._tallies["size"] += sign * size_of(vars(trial))
        if trial.informs:
            best = self._stored.best_observed
            self.mark_results_changed(rescan=best is not None and best["trial_id"] == trial.id)
            self._told[trial.id] = trial

    def replay(self, retry: Retry | None) -> list[TrialRecord] | None:
        """The trials of the earlier request with this key, if there was one."""
        if retry is None or not (receipt := self.transaction.receipts.find(self.key, retry.action, retry.key)):
            return None
        if receipt.request_digest != retry.request_digest:
            raise InvalidInput(
                f"Idempotency-Key: {show(retry.key)} was used for a different {retry.action}. "
                "Use a new key for each request, and the same one only to retry it."
            )
        found = self.trials(receipt.trial_ids)
        return [found[trial_id] for trial_id in receipt.trial_ids]

    def remember(self, retry: Retry | None, trials: list[TrialRecord]) -> None:
        """Store the request's receipt, which `replay` finds when it is retried."""
        if retry is not None:
            receipt = Receipt(**vars(retry), trial_ids=[trial.id for trial in trials])
            self.transaction.receipts.insert(self.key, [receipt])

    def flush(self) -> None:
        self.transaction.trials.insert(self.key, self._added.values())
        self.transaction.trials.update(self.key, self._changed.values())
        self._added, self._changed = {}, {}

    def save(self) -> None:
        self.flush()
        if self._told or self._rescan:
            self.set(best_observed=self._best_observed())
        if self._fields or self._tallies:
            self.transaction.studies.update(self._stored, self.study.record)

    def _best_observed(self) -> dict[str, Any] | None:
        problem, best = self.study.problem, None if self._rescan else self._stored.best_observed
        candidates: Iterable[TrialRecord] = self._told.values()
        if self._rescan:
            candidates = self.transaction.trials.by_value(self.key, descending=problem.sign < 0)
        objective = problem.first_objective
        is_sorted = self._rescan and objective.metric == problem.value_metric and objective.target is None
        for trial in candidates:
            value = problem.measured(trial.value, trial.metrics).get(objective.metric)
            is_feasible = trial.feasible or not problem.constraints
            if value is None or trial.failed is not None or trial.excluded or not is_feasible:
                continue
            if not problem.space.has_full_fidelity(trial.parameters):
                continue
            if best and (objective.loss(best["value"]), best["trial_id"]) <= (objective.loss(value), trial.id):
                if is_sorted:
                    break  # they are sorted best first, so no later one is better
            elif not problem.space.breaches(trial.parameters):
                best = {"trial_id": trial.id, "parameters": trial.parameters, "value": value}
        return best


@contextmanager
def editing(database: Database, study_id: str) -> Iterator[Edit]:
    """All of the block's changes are committed together, as one revision, or none is."""
    with database.writing(study_id) as transaction:
        locked = transaction.studies.lock(study_id)
        if locked is None:
            raise no_such_study(study_id)
        edit = Edit(transaction, *locked)
        yield edit
        edit.save()
