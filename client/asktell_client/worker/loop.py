"""The worker's loop: keep some measurements running until the study is finished."""

import logging
import math
import queue
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from typing import Any

from asktell_client.connection import new_key
from asktell_client.conversion.results import Result, failure
from asktell_client.delivery.spool import Entry
from asktell_client.errors import AsktellError, Refused, Unreachable
from asktell_client.models import Trial
from asktell_client.terminal import ProgressBar
from asktell_client.worker.executors import ProcessDied
from asktell_client.worker.trial_source import FINAL_REFUSALS, TrialSource, default_worker

logger = logging.getLogger(__name__)

# Heartbeats renew it, so it only bounds how long a killed worker's point is held up.
DEFAULT_LEASE_SECONDS = 120.0
# So many failures without one success look like a bug, which should not use up the budget.
MOST_FAILURES_AT_FIRST = 20
OUTAGE_PAUSE_SECONDS = 1.0
LARGEST_ASK = 1000


class WorkerLoop:
    """One run of the loop. It never blocks on retries, and outlasts an outage of any length."""

    def __init__(
        self,
        source: TrialSource,
        measure: Callable[[Trial], Result],
        executor: Executor,
        *,
        workers: int,
        max_trials: int | None,
        lease_seconds: float | None,
        worker: str | None,
        progress: bool,
    ) -> None:
        if workers < 1:
            raise ValueError(f"workers is {workers}; use at least 1")
        self._source, self._measure, self._executor, self._workers = source, measure, executor, workers
        self._allowance = math.inf if max_trials is None else max_trials
        self._bar = ProgressBar(progress)
        study = source.connection.request("GET", source.path)
        lease_seconds = lease_seconds or study["lease_seconds"] or DEFAULT_LEASE_SECONDS
        self._identity = {"worker": worker or default_worker(), "lease_seconds": lease_seconds}
        self._open_ask: tuple[dict[str, Any], str] | None = None  # sent, but its answer has not arrived
        self._held: dict[int, Future[Result] | None] = {}  # trials without a result yet
        self._outcomes: queue.SimpleQueue[tuple[int, Entry | BaseException]] = queue.SimpleQueue()
        self._unsent: deque[Entry] = deque()
        self._next_ask = 0.0
        self._finished = self._leaving = False
        self._has_results = study["counts"]["completed"] > 0
        self._failures: list[str] = []

    def run(self) -> None:
        try:
            with self._bar:
                self._source.deliver()
                while self._held or self._unsent or not (self._finished or self._allowance <= 0):
                    try:
                        self._send_results()
                        self._start_trials()
                    except Unreachable as error:
                        self._bar.announce(f"{error} Retrying; results wait in {self._source.spool.folder}.")
                        self._next_ask = time.monotonic() + OUTAGE_PAUSE_SECONDS
                    self._collect()
        except BaseException:
            self._leave()
            raise
        if self._failures and not self._has_results:
            self._check_failures(1)

    def _start_trials(self) -> None:
        room = min(self._workers - len(self._held), self._allowance, LARGEST_ASK)
        if room <= 0 or self._finished or time.monotonic() < self._next_ask:
            return
        self._open_ask = self._open_ask or ({"count": room, **self._identity}, new_key())
        reply = self._source.ask(*self._open_ask, retry_seconds=0)
        self._held.update(dict.fromkeys(trial.id for trial in reply.trials))
        self._open_ask = None
        self._allowance -= len(reply.trials)
        self._finished = reply.status == "finished"
        if reply.status == "wait":
            self._next_ask = time.monotonic() + reply.retry_after
            if not self._held:
                self._source.deliver(retry_seconds=0)  # the study may be waiting for a dead neighbour's result
                self._bar.announce(reply.reason or "Waiting.")
        for trial in reply.trials:
            self._held[trial.id] = future = self._executor.submit(self._measure, trial)
            future.add_done_callback(partial(self._keep, trial.id))

    def _keep(self, trial_id: int, future: Future[Result]) -> None:
        """Runs as a measurement ends, so its result is on disk even while the loop waits for the server."""
        try:
            try:
                result = future.result()
            except ProcessDied as error:
                result = failure(str(error))
            entry = self._source.save({**result, "trial_id": trial_id})
        except BaseException as error:  # not the point's fault, such as a function that cannot be pickled
            self._outcomes.put((trial_id, error))
            return
        self._outcomes.put((trial_id, entry))
        if self._leaving:  # it ran on after Ctrl-C, and a late result is still worth having
            with suppress(AsktellError, RuntimeError):
                self._source.send(entry, retry_seconds=0)

    def _collect(self) -> None:
        """Wait for a measurement to end, or until there is something else to do."""
        may_ask = len(self._held) < self._workers and self._allowance > 0 and not self._finished
        pause = self._next_ask - time.monotonic() if may_ask or self._unsent else 1.0 if self._held else 0.0
        with suppress(queue.Empty):
            while True:
                trial_id, outcome = self._outcomes.get(timeout=max(pause, 0.0))
                if isinstance(outcome, BaseException):
                    raise outcome
                del self._held[trial_id]
                self._unsent.append(outcome)
                pause = 0.0

    def _send_results(self) -> None:
        told = None
        while self._unsent:
            try:
                told = self._source.send(self._unsent[0], retry_seconds=0)
            except Refused as error:
                if error.status not in FINAL_REFUSALS:
                    raise
                entry = self._unsent.popleft()
                self._held[entry.result["trial_id"]] = None
                whereabouts = entry.set_aside()
                self._source.discard(entry)
                raise Refused(error.status, f"The server refused a result: {error} {whereabouts}") from None
            self._unsent.popleft()
            self._next_ask = 0.0
            self._has_results |= told.failed is None
            if told.failed is not None:
                self._failures.append(told.failed)
                self._bar.announce(f"Trial {told.id} failed: {told.failed}")
        if told is not None and not self._has_results:
            self._check_failures(MOST_FAILURES_AT_FIRST)
        if told is not None and self._bar.enabled:
            outcome = "failed" if told.value is None else f"gave {told.value:.6g}"
            remark = f"trial {told.id} {outcome}" + (f"; {len(self._failures)} failed" if self._failures else "")
            self._bar.show(self._source.connection.request("GET", self._source.path, retry_seconds=0), remark)

    def _check_failures(self, limit: int) -> None:
        if len(self._failures) >= limit:
            self._has_results = self._source.connection.request("GET", self._source.path)["counts"]["completed"] > 0
            if not self._has_results:
                raise AsktellError(f"All {len(self._failures)} trials so far failed. The last: {self._failures[-1]}")

    def _leave(self) -> None:
        """Deliver what is measured, and give back the rest."""
        self._leaving = True
        while not self._outcomes.empty():
            trial_id, outcome = self._outcomes.get()
            if isinstance(outcome, Entry):
                self._held.pop(trial_id, None)
        for future in self._held.values():
            if future is not None:
                future.cancel()
        try:
            self._source.deliver(retry_seconds=0)
            if self._open_ask is not None:  # the server may have handed out trials that never arrived
                trials = self._source.ask(*self._open_ask, retry_seconds=0).trials
                self._held.update(dict.fromkeys(trial.id for trial in trials))
        except AsktellError as error:
            logger.warning("%s Undelivered results wait in %s.", error, self._source.spool.folder)
        for trial_id in self._held:
            with suppress(AsktellError):  # then its lease runs out
                self._source.release(trial_id, retry_seconds=0)
