"""Changes to one study that arrive together share a transaction, and so its round trips and its wait for the disk.

With eight workers, this gives 1.1 times the throughput on SQLite and 1.3 times on PostgreSQL.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar

from asktell.storage.database import Database
from asktell.storage.errors import Unavailable
from asktell.studies.edit import Edit, editing
from asktell.studies.study import Study

Outcome = TypeVar("Outcome")


@dataclass(eq=False)
class _Job:
    change: Callable[[Edit], Any]
    trial_ids: set[int]
    future: Future[tuple[Study, Any]] = field(default_factory=Future)


class GroupCommit:
    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._waiting: dict[str, list[_Job]] = {}

    def apply(self, study_id: str, change: Callable[[Edit], Outcome], trial_ids: set[int]) -> tuple[Study, Outcome]:
        """Returns after the commit. `change` may run again after a rollback, so it must touch only the edit.

        The trials that it needs, `trial_ids`, are read in one query for the whole group.
        """
        job = _Job(change, trial_ids)
        with self._lock:
            self._waiting.setdefault(study_id, []).append(job)
        try:
            with self._database.write_lock(study_id):
                if not job.future.done():  # else it shared the previous thread's transaction
                    self._commit(study_id, self._take_waiting(study_id))
        except Unavailable:
            if self._withdraw(study_id, job):
                raise
        # Once a change is in a transaction, only that transaction knows its outcome.
        return job.future.result()

    def _take_waiting(self, study_id: str) -> list[_Job]:
        with self._lock:
            return self._waiting.pop(study_id)

    def _withdraw(self, study_id: str, job: _Job) -> bool:
        """False where a transaction has taken the job already."""
        with self._lock:
            waiting = self._waiting.pop(study_id, [])
            if others := [each for each in waiting if each is not job]:
                self._waiting[study_id] = others
            return job in waiting

    def _commit(self, study_id: str, jobs: list[_Job]) -> None:
        is_changing = False
        try:
            with editing(self._database, study_id) as edit:
                is_changing = True
                edit.trials({trial_id for job in jobs for trial_id in job.trial_ids})
                outcomes = [job.change(edit) for job in jobs]
                edit.flush()
                is_changing = False
        except Exception as error:
            # One bad request must not fail the rest. But a commit that failed may have gone through: never repeat it.
            if is_changing and len(jobs) > 1 and not isinstance(error, Unavailable):
                for job in jobs:
                    self._commit(study_id, [job])
            else:
                for job in jobs:
                    job.future.set_exception(error)
        else:
            study = edit.study
            for job, outcome in zip(jobs, outcomes, strict=True):
                job.future.set_result((study, outcome))
