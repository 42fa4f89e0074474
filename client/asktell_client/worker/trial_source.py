"""A worker's line to one study: taking trials, holding them, and getting their results through."""

import logging
import os
import socket
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from asktell_client.connection import Connection
from asktell_client.conversion.results import Result, typed_settings
from asktell_client.delivery.spool import Entry, Spool, tag_for
from asktell_client.errors import Refused
from asktell_client.models import Trial
from asktell_client.worker.leases import LeaseKeeper

logger = logging.getLogger(__name__)

# The server objects to the result itself. After any other refusal, such as a wrong token, it may yet be delivered.
FINAL_REFUSALS = (400, 404, 409, 413, 422)


def default_worker() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


@dataclass(frozen=True)
class Reply:
    status: str
    trials: list[Trial]
    reason: str | None
    retry_after: float


class TrialSource:
    def __init__(self, connection: Connection, spool: Spool, leases: LeaseKeeper, study: dict[str, Any]) -> None:
        self.connection, self.spool, self._leases = connection, spool, leases
        self._id: str = study["id"]
        self.parameters: list[dict[str, Any]] = study["parameters"]
        self.path = f"/studies/{self._id}"
        # Ids are unique everywhere, so a result finds its study even when the server has moved. Names are not.
        self._tags = {tag_for(self._id), *(tag_for(connection.url, study[field] or "") for field in ("id", "name"))}
        self._in_memory: deque[Entry] = deque()  # what the disk refused

    def ask(self, request: dict[str, Any], key: str, retry_seconds: float | None = None) -> Reply:
        body = self.connection.request("POST", f"{self.path}/ask", request, key=key, retry_seconds=retry_seconds)
        trials = [Trial._from(trial) for trial in body["trials"]]
        for trial in trials:
            if trial.lease_seconds:
                self._leases.keep(self._trial_path(trial.id), trial.lease_seconds)
        return Reply(body["status"], trials, body["reason"], body["retry_after"] or 1.0)

    def release(self, trial_id: int, retry_seconds: float | None = None) -> None:
        path = self._trial_path(trial_id)
        self._leases.drop(path)
        self.connection.request("POST", f"{path}/release", retry_seconds=retry_seconds, timeout=10)

    def _trial_path(self, trial_id: int) -> str:
        return f"{self.path}/trials/{trial_id}"

    def save(self, result: Result) -> Entry:
        entry = self.spool.add(tag_for(self._id), self._id, result)
        if entry.path is None:
            self._in_memory.append(entry)
        return entry

    def send(self, entry: Entry, retry_seconds: float | None = None) -> Trial:
        """Where this raises, the entry stays."""
        path, result = f"{self.path}/tell", dict(entry.result)
        if texts := result.pop("parameters_as_text", None):  # typed while the study could not be read
            result["parameters"] = typed_settings(texts, self.parameters)
        body = self.connection.request("POST", path, result, key=entry.key, retry_seconds=retry_seconds)
        self.discard(entry)
        trial = Trial._from(body["trials"][0])
        self._leases.drop(self._trial_path(trial.id))
        for warning in body["warnings"]:
            logger.warning("%s", warning)
        return trial

    def discard(self, entry: Entry) -> None:
        entry.remove()
        with suppress(ValueError):
            self._in_memory.remove(entry)

    def deliver(self, retry_seconds: float | None = None) -> int:
        """Send every result of this study that is waiting, from any process or earlier run. Says how many."""
        delivered = 0
        for entry in (*self._in_memory.copy(), *self.spool.entries(self._tags)):
            try:
                self.send(entry, retry_seconds)
                delivered += 1
            except Refused as error:
                if error.status not in FINAL_REFUSALS:
                    raise
                logger.warning("The server refused a spooled result: %s %s", error, entry.set_aside())
                self.discard(entry)
        return delivered
