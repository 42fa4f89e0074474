"""Keeps the leases of the trials that this process holds alive, from a background thread."""

import threading
import time
from dataclasses import dataclass

from asktell_client.connection import Connection
from asktell_client.errors import Refused, Unreachable

# Two heartbeats in a row may be lost without harm.
BEATS_PER_LEASE = 3
LONGEST_INTERVAL = 3600.0


@dataclass
class _Lease:
    interval: float
    due: float


class LeaseKeeper:
    """Leases are named by their trial's path."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._leases: dict[str, _Lease] = {}
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    def keep(self, path: str, seconds: float) -> None:
        interval = min(seconds / BEATS_PER_LEASE, LONGEST_INTERVAL)
        with self._changed:
            self._leases[path] = _Lease(interval, time.monotonic() + interval)
            if self._thread is None:
                self._thread = threading.Thread(target=self._beat, daemon=True)
                self._thread.start()
            self._changed.notify()

    def drop(self, path: str) -> None:
        with self._changed:
            self._leases.pop(path, None)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._leases.clear()
            self._changed.notify()
            thread = self._thread
        if thread is not None:
            thread.join()

    def _next_due(self) -> str | None:
        with self._changed:
            while self._leases:
                path, lease = min(self._leases.items(), key=lambda item: item[1].due)
                if lease.due <= time.monotonic():
                    lease.due = time.monotonic() + lease.interval
                    return path
                self._changed.wait(lease.due - time.monotonic())
            self._thread = None
            return None

    def _beat(self) -> None:
        while path := self._next_due():
            try:
                self._connection.request("POST", f"{path}/heartbeat", retry_seconds=0, timeout=10)
            except Refused:
                self.drop(path)  # no longer pending; a late result is accepted all the same
            except Unreachable:
                continue
