"""Taking one study's trials, holding their leases, and giving them back."""

import os
import socket
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, SupportsFloat

from asktell_client.connection import Connection, is_unknown_feature
from asktell_client.delivery.identity import Identity, identity_of, is_still_there
from asktell_client.delivery.reporter import Reporter
from asktell_client.errors import Refused
from asktell_client.models import Trial
from asktell_client.worker.leases import LeaseKeeper


def default_worker() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def narrowing(fixed: Mapping[str, Any] | None, same: str | Iterable[str] = ()) -> dict[str, Any]:
    """An ask's fields, without those that are not used, which an older server would refuse."""
    fields = {"fixed": dict(fixed or {}), "same": [same] if isinstance(same, str) else list(same)}
    return {name: value for name, value in fields.items() if value}


@dataclass(frozen=True)
class Reply:
    status: str
    trials: list[Trial]
    reason: str | None
    retry_after: float
    body: dict[str, Any]


class TrialSource:
    def __init__(self, connection: Connection, leases: LeaseKeeper, study_id: str) -> None:
        self._connection, self._leases, self._id = connection, leases, study_id
        self.reporter = Reporter(connection)

    def ask(self, request: Mapping[str, Any], key: str, retry_seconds: float | None = None) -> Reply:
        """The leases are renewed for as long as the caller keeps the trials."""
        path = f"/studies/{self._id}/ask"
        body = self._connection.request("POST", path, request, expect=_is_reply, key=key, retry_seconds=retry_seconds)
        trials = [Trial._from(trial, self._id) for trial in body["trials"]]
        for trial in trials:
            object.__setattr__(trial, "_report", self.report)
            if trial.lease_seconds:
                self._leases.keep(trial, trial.lease_seconds, self.heartbeat)
        status = "finished" if body.get("exhausted") else body["status"]  # for this ask, though not for the study
        return Reply(status, trials, body["reason"], body["retry_after"] or 1.0, body)

    def heartbeat(self, trial: Trial, *, alone: bool = False) -> None:
        identity = identity_of(trial)
        self._post(trial.id, identity, "heartbeat", 0, body={**identity, "alone": alone})

    def report(self, trial: Trial, step: int, value: SupportsFloat, cost: SupportsFloat | None) -> bool:
        if is_stopped := self.reporter.send(self._id, trial.id, identity_of(trial), step, value, cost):
            self.stop_renewing(trial)
        return is_stopped

    def stop_renewing(self, trial: Trial) -> None:
        self._leases.drop(trial)

    def release(
        self, trial_id: int, identity: Identity, *, interrupted: bool, retry_seconds: float | None = None
    ) -> None:
        query = {"asked_at": identity.get("asked_at"), "interrupted": interrupted or None}
        self._post(trial_id, identity, "release", retry_seconds, query=query)

    def decline(self, trial_id: int, identity: Identity) -> None:
        self._post(trial_id, identity, "decline", None, query={"asked_at": identity.get("asked_at")})

    def _post(
        self, trial_id: int, identity: Identity, action: str, retry_seconds: float | None, **details: Any
    ) -> None:
        path = f"/studies/{self._id}/trials/{trial_id}"
        post = partial(self._connection.request, "POST", f"{path}/{action}", retry_seconds=retry_seconds, timeout=10)
        try:
            post(expect="state", **details)
        except Refused as error:
            if not is_unknown_feature(error):
                raise
            # An older server goes by the number alone, so the check that it lacks is made here.
            if not is_still_there(self._connection, path, identity, retry_seconds):
                raise Refused(409, f"Trial {trial_id} is no longer the trial that you were given.") from None
            post(expect="state")


def _is_reply(body: Mapping[str, Any]) -> bool:
    return body["status"] in ("ready", "wait", "finished") and {"trials", "reason", "retry_after"} <= body.keys()
