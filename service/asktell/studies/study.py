"""A stored study, with its definition parsed and its status worked out."""

import json
import math
from dataclasses import dataclass
from functools import lru_cache

from asktell.problem.candidates import CandidateTable
from asktell.problem.errors import Conflict, NotFound, show
from asktell.problem.problem import Problem
from asktell.sheets.grid import LARGEST_FILE, MOST_ROWS
from asktell.storage.records import Status, StudyRecord
from asktell.storage.transaction import Transaction
from asktell.studies.setup.definition import Definition

# Half of what a restore takes, since pending trials, corrections and receipts may still be added to a full study.
MOST_TRIALS, LARGEST_STUDY = MOST_ROWS, LARGEST_FILE // 2


@lru_cache(maxsize=256)
def _parse(text: str) -> Definition:
    return Definition.model_validate(json.loads(text))


def _problem(text: str, seed: int, candidates: CandidateTable | None) -> Problem:
    return _parse(text).problem(seed, candidates)


_small_problem = lru_cache(maxsize=256)(_problem)
_problem_with_candidates = lru_cache(maxsize=16)(_problem)


@dataclass(frozen=True)
class Study:
    record: StudyRecord

    @property
    def definition(self) -> Definition:
        return _parse(self.record.definition)

    @property
    def problem(self) -> Problem:
        record = self.record
        cached = _small_problem if record.candidates is None else _problem_with_candidates
        return cached(record.definition, record.seed, record.candidates)

    @property
    def remaining_budget(self) -> int | None:
        """How many more measurements may be handed out; None while nothing limits that."""
        budget = self.definition.budget
        limits = (None if budget is None else max(budget - self.record.spent, 0), self._affordable)
        return min((each for each in limits if each is not None), default=None)

    @property
    def _affordable(self) -> int | None:
        """What the cost budget still pays for, if pending and new trials cost as much as those so far."""
        record, budget = self.record, self.definition.cost_budget
        if budget is None:
            return None
        if record.cost_spent >= budget * (1 - 1e-9):  # ten times 0.1 is a little less than 1
            return 0
        if not record.cost_spent or record.spent <= record.pending:
            return None
        count = (budget / record.cost_spent - 1) * (record.spent - record.pending)
        return max(math.ceil(min(count, 1e15) * (1 - 1e-9)) - record.pending, 0)

    @property
    def budget_is_spent(self) -> bool:
        """False while a trial is pending: if it expires, its measurements return to the budget."""
        return self.remaining_budget == 0 and not self.record.pending

    @property
    def status(self) -> Status:
        return "finished" if self.budget_is_spent else self.record.mode

    @property
    def reason(self) -> str | None:
        if self.budget_is_spent and self.record.mode != "finished":
            name, size, _ = self.spent_budget
            return f"The {name.replace('_', ' ')} of {size:.15g} is spent."
        return self.record.reason

    @property
    def spent_budget(self) -> tuple[str, float, float]:
        """Of the budget that has run out: its field, its size, and what was spent."""
        definition, record = self.definition, self.record
        if definition.budget is not None and record.spent >= definition.budget:
            return "budget", definition.budget, record.spent
        return "cost_budget", definition.cost_budget or 0.0, record.cost_spent


def check_room(trials: int, size: int) -> None:
    """A study takes no trial that would make it too large to export and load again."""
    if trials > MOST_TRIALS or size > LARGEST_STUDY:
        raise Conflict(
            f"A study holds at most {MOST_TRIALS:,} trials and {LARGEST_STUDY // 2**20} MiB, and this one would have "
            f"{trials:,} trials and {size / 2**20:.0f} MiB. Its pending trials can still be told. Go on in a new study."
        )


def no_such_study(study_id: str) -> NotFound:
    return NotFound(f"There is no study with the id {show(study_id)}. The list of studies has each id and name.")


def no_such_trial(study: Study, trial_id: int, field: str = "trial_id") -> NotFound:
    count = study.record.trial_count
    known = f"its ids run from 1 to {count}" if count else "it has none yet"
    return NotFound(f"{field}: the study has no trial {trial_id}; {known}. Use an id that ask returned.")


def read_study(transaction: Transaction, study_id: str) -> Study:
    record = transaction.studies.get(study_id)
    if record is None:
        raise no_such_study(study_id)
    return Study(record)
