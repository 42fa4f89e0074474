"""Sending progress reports. Unlike a result, one may be lost: it is tried once, and never fails its measurement."""

import logging
import math
import os
import time
from functools import lru_cache
from typing import Any, SupportsFloat

from asktell_client.connection import Connection
from asktell_client.conversion.results import plain
from asktell_client.delivery.identity import Identity
from asktell_client.errors import AsktellError, Refused

logger = logging.getLogger(__name__)

TIMEOUT_SECONDS = 5.0
# After a report that got no answer, none is sent for this many times as long as it took.
PAUSE_FACTOR = 20


class Reporter:
    """It can be pickled for another process, which then has a connection of its own."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._silent_until = connection, 0.0
        self._warned: set[tuple[int, str]] = set()

    def __reduce__(self) -> tuple[Any, ...]:
        return _in_this_process, (self._connection.url, self._connection.token)

    def send(
        self,
        study_id: str,
        trial_id: int,
        identity: Identity,
        step: int,
        value: SupportsFloat,
        cost: SupportsFloat | None = None,
    ) -> bool:
        """Whether the trial is stopped. A value that is not finite is left out."""
        started, body = time.monotonic(), plain({"step": step, "value": value, "cost": cost})
        if started < self._silent_until or (isinstance(body["value"], float) and not math.isfinite(body["value"])):
            return False
        path = f"/studies/{study_id}/trials/{trial_id}/progress"
        try:
            answer = self._connection.request(
                "POST", path, {**body, **identity}, expect="stop", retry_seconds=0, timeout=TIMEOUT_SECONDS
            )
        except AsktellError as error:
            if not isinstance(error, Refused):
                self._silent_until = time.monotonic() + PAUSE_FACTOR * (time.monotonic() - started)
            self.warn(trial_id, type(error).__name__, f"Its progress was not recorded, but it goes on. {error}")
            return False
        for warning in answer.get("warnings", ()):
            self.warn(trial_id, "answer", warning)
        return answer["stop"] is True

    def warn(self, trial_id: int, kind: str, words: str) -> None:
        """Once for each trial and kind of trouble, and not at every step."""
        if (trial_id, kind) not in self._warned:
            self._warned.add((trial_id, kind))
            logger.warning("Trial %s: %s", trial_id, words)


def _in_this_process(url: str, token: str | None) -> Reporter:
    return _cached(url, token, os.getpid())


@lru_cache(maxsize=8)
def _cached(url: str, token: str | None, process: int) -> Reporter:
    """A forked process must not share its parent's sockets."""
    return Reporter(Connection(url, token, 0))
