"""Changes to one study that arrive together share a transaction, and so its round trips and its wait for the disk."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from asktell.storage.database import Database
from asktell.studies.edit import Edit, editing
from asktell.studies.study import Study

Outcome = TypeVar("Outcome")
_Job = tuple[Callable[[Edit], Any], Future[tuple[Study, Any]]]


class GroupCommit:
    def __init__(self, database: Database) -> None:
        self._database, self._lock = database, threading.Lock()
        self._waiting: dict[str, list[_Job]] = {}

    def apply(self, study_id: str, change: Callable[[Edit], Outcome]) -> tuple[Study, Outcome]:
        """Returns after the commit. `change` may run again after a rollback, so it must touch only the edit."""
        future: Future[tuple[Study, Outcome]] = Future()
        with self._lock:
            self._waiting.setdefault(study_id, []).append((change, future))
        with self._database.line(study_id):
            if not future.done():  # else the thread ahead took it along
                with self._lock:
                    jobs = self._waiting.pop(study_id)
                self._commit(study_id, jobs)
        return future.result()

    def _commit(self, study_id: str, jobs: list[_Job]) -> None:
        outcomes, is_changing = [], False
        try:
            with editing(self._database, study_id) as edit:
                is_changing = True
                for change, _ in jobs:
                    outcomes.append(change(edit))
                    edit.flush()
                is_changing = False
        except Exception as error:
            # One bad request must not fail the rest. But a commit that failed may have gone through: never repeat it.
            for job in jobs:
                if is_changing and len(jobs) > 1:
                    self._commit(study_id, [job])
                else:
                    job[1].set_exception(error)
        else:
            for (_, future), outcome in zip(jobs, outcomes, strict=True):
                future.set_result((edit.study, outcome))
