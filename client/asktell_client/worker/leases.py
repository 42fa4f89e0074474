"""Keeps the leases of the trials that this process holds alive, from a background thread."""

import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from asktell_client.errors import Refused, Unreachable
from asktell_client.models import Trial

# Two heartbeats in a row may be lost without harm.
BEATS_PER_LEASE = 3
LONGEST_INTERVAL = 3600.0

_Key = tuple[str | None, int, str | None]


@dataclass
class _Lease:
    trial: weakref.ref[Trial]  # once the program has dropped its trial, nobody is going to tell it
    renew: Callable[[Trial], None]
    interval: float
    due: float


def _key(trial: Trial) -> _Key:
    return trial.study_id, trial.id, trial.asked_at


class LeaseKeeper:
    def __init__(self) -> None:
        self._leases: dict[_Key, _Lease] = {}
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    def keep(self, trial: Trial, seconds: float, renew: Callable[[Trial], None]) -> None:
        interval = min(seconds / BEATS_PER_LEASE, LONGEST_INTERVAL)
        with self._changed:
            self._leases[_key(trial)] = _Lease(weakref.ref(trial), renew, interval, time.monotonic() + interval)
            if self._thread is None:
                self._thread = threading.Thread(target=self._beat, daemon=True)
                self._thread.start()
            self._changed.notify()

    def drop(self, trial: Trial) -> None:
        with self._changed:
            self._leases.pop(_key(trial), None)
            self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._leases.clear()
            self._changed.notify()
            thread = self._thread
        if thread is not None:
            thread.join()

    def _next_due(self) -> _Lease | None:
        with self._changed:
            while self._leases:
                key, lease = min(self._leases.items(), key=lambda item: item[1].due)
                if lease.trial() is None:
                    del self._leases[key]
                elif lease.due <= time.monotonic():
                    lease.due = time.monotonic() + lease.interval
                    return lease
                else:
                    self._changed.wait(lease.due - time.monotonic())
            self._thread = None
            return None

    def _beat(self) -> None:
        while lease := self._next_due():
            self._renew(lease)

    def _renew(self, lease: _Lease) -> None:
        if (trial := lease.trial()) is None:
            return
        with suppress(Unreachable):
            try:
                lease.renew(trial)
            except Refused as error:
                if error.status == 409:  # no longer pending; a late result is accepted all the same
                    self.drop(trial)
