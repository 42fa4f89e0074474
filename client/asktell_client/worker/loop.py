"""The worker's loop: keep some measurements running until the study is finished."""

import logging
import math
import time
from collections.abc import Callable, Mapping
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from typing import Any

from asktell_client.connection import new_key
from asktell_client.conversion.results import Result, failure
from asktell_client.delivery.backlog import Backlog
from asktell_client.delivery.identity import identity_of
from asktell_client.delivery.sender import Sender
from asktell_client.delivery.spool import Entry
from asktell_client.errors import AsktellError, Refused, Unreachable
from asktell_client.models import Trial
from asktell_client.signals import Interrupts, deferring_interrupts
from asktell_client.terminal import ProgressBar
from asktell_client.wording.labels import Labels
from asktell_client.worker.measurements import Measurements
from asktell_client.worker.trial_source import TrialSource, default_worker, narrowing

logger = logging.getLogger(__name__)

# Heartbeats renew it, so it only bounds how long a killed worker's point is held up.
DEFAULT_LEASE_SECONDS = 120.0
# So many failures without one success look like a bug, which should not use up the budget.
MOST_FAILURES_AT_FIRST = 20
OUTAGE_PAUSE_SECONDS = 1.0
# A study that is being moved or restored is missing for a while. One that stays missing was deleted.
MISSING_STUDY_SECONDS = 30.0
LARGEST_ASK = 1000


class WorkerLoop:
    """One run of the loop. It never blocks on retries, and outlasts an outage of any length."""

    def __init__(
        self,
        study: Mapping[str, Any],
        source: TrialSource,
        sender: Sender,
        backlog: Backlog,
        *,
        workers: int,
        max_trials: int | None,
        lease_seconds: float | None,
        worker: str | None,
        progress: bool,
        fixed: Mapping[str, Any] | None = None,
    ) -> None:
        if workers < 1:
            raise ValueError(f"workers is {workers}; use at least 1")
        self._study, self._source, self._sender, self._backlog = study, source, sender, backlog
        self._workers, self._allowance = workers, math.inf if max_trials is None else max_trials
        self._bar = ProgressBar(progress)
        lease_seconds = lease_seconds or study["lease_seconds"] or DEFAULT_LEASE_SECONDS
        self._ask_fields = {"worker": worker or default_worker(), "lease_seconds": lease_seconds, **narrowing(fixed)}
        self._open_ask: tuple[dict[str, Any], str] | None = None  # sent, but its answer has not arrived
        self._next_request = 0.0
        self._refused_since: float | None = None
        self._finished = self._leaving = False
        self._draining = False  # a last attempt is due, and waits for the running measurements to end
        self._has_succeeded = False
        self._failures: list[str] = []

    def run(self, submit: Callable[[Trial], Future[Result]], interrupts: Interrupts, *, isolated: bool) -> None:
        self._measurements = measurements = Measurements(submit, self._save, interrupts, isolated=isolated)
        try:
            with self._bar:
                self._bar.show(dict(self._study), "")
                self._backlog.deliver(self._study)
                while measurements.open or self._has_news or not (self._finished or self._allowance <= 0):
                    self._talk_to_server()
                    measurements.advance(self._longest_wait())
        except BaseException as error:
            # Which trial broke a shared pool, or called sys.exit, is not known. The server counts, and isolates them.
            is_suspect = isinstance(error, BrokenExecutor | SystemExit) and interrupts.latest == -math.inf
            self._leave(error if is_suspect else None)
            raise
        self._check_failures(1)

    @property
    def _has_news(self) -> bool:
        return bool(self._measurements.saved or self._measurements.interrupted or self._measurements.stopped)

    @property
    def _room(self) -> int:
        """How many trials to ask for."""
        running = self._measurements.open
        if self._finished or (running and self._draining) or any(each.alone for each in running):
            return 0
        return int(min(1 if self._draining else self._workers - len(running), self._allowance, LARGEST_ASK))

    def _longest_wait(self) -> float:
        if self._room > 0 or self._has_news:
            return self._next_request - time.monotonic()
        return 1.0 if self._measurements.open else 0.0

    def _save(self, trial: Trial, result: Result) -> Entry:
        with deferring_interrupts():
            entry = self._sender.save(self._study["id"], trial, result)
        if self._leaving:  # it ran on after Ctrl-C, and a late result is still worth having
            with suppress(AsktellError, RuntimeError):
                self._sender.send(entry, retry_seconds=0)
        return entry

    def _talk_to_server(self) -> None:
        try:
            self._note_stopped()
            self._send_results()
            self._release_interrupted()
            self._take_trials()
        except (Refused, Unreachable) as error:
            if isinstance(error, Refused) and not self._may_pass(error):
                raise
            news = f"{error} Retrying; results wait in {self._sender.spool.folder}."
            self._bar.announce(news, logger.warning)
            self._next_request = time.monotonic() + OUTAGE_PAUSE_SECONDS

    def _may_pass(self, error: Refused) -> bool:
        """A missing study or a lapsed token ends the run, but not before the running measurements are saved."""
        if error.status not in (401, 403, 404):
            return False
        self._refused_since = self._refused_since or time.monotonic()
        patience = max(self._sender.connection.retry_seconds, MISSING_STUDY_SECONDS) if error.status == 404 else 0.0
        return bool(self._measurements.open) or time.monotonic() < self._refused_since + patience

    def _take_trials(self) -> None:
        if self._room <= 0 or time.monotonic() < self._next_request:
            return
        self._open_ask = self._open_ask or ({"count": self._room, **self._ask_fields}, new_key())
        reply = self._source.ask(*self._open_ask, retry_seconds=0)
        self._accept(reply.trials)
        self._open_ask = self._refused_since = None
        self._finished = reply.status == "finished"
        if reply.status == "wait":
            self._next_request = time.monotonic() + reply.retry_after
            if not self._measurements.open:
                self._backlog.deliver(self._study, retry_seconds=0)  # it may be waiting for a dead neighbour's result
                self._bar.announce(reply.reason or "Waiting.")

    def _accept(self, trials: list[Trial]) -> None:
        """A last attempt runs alone: if it kills this worker, no other point must be blamed."""
        trials = [trial for trial in trials if trial.state == "pending"]  # a retried ask gives them as they are now
        last = next((trial for trial in trials if trial.last_attempt), None)
        self._draining = last is not None and bool(self._measurements.open)
        taken = trials if last is None else [] if self._draining else [last]
        self._measurements.add(taken)
        self._measurements.interrupted += [trial for trial in trials if trial not in taken] if last else []
        self._allowance -= len(trials)
        if last in taken:
            with suppress(AsktellError):  # without it, the point is dropped and not failed
                self._release_interrupted()
                self._source.heartbeat(taken[0], alone=True)

    def _release_interrupted(self) -> None:
        trials = self._measurements.interrupted
        while trials:
            with suppress(Refused):  # it is no longer ours, or its lease will run out
                self._release(trials[0], interrupted=True)
            trials.pop(0)
            self._allowance += 1

    def _release(self, trial: Trial, *, interrupted: bool) -> None:
        self._source.stop_renewing(trial)
        self._source.release(trial.id, identity_of(trial), interrupted=interrupted, retry_seconds=0)

    def _note_stopped(self) -> None:
        while self._measurements.stopped:
            self._source.stop_renewing(trial := self._measurements.stopped.pop(0))
            self._next_request, self._has_succeeded = 0.0, True
            if self._bar.enabled:
                self._bar.show(self._read_study(retry_seconds=0), f"trial {trial.id} was stopped early")

    def _send_results(self) -> None:
        saved, told = self._measurements.saved, None
        while saved:
            trial, entry = saved[0]
            try:
                told = self._sender.send(entry, retry_seconds=0)
            except (Refused, Unreachable) as error:
                if entry.refusal is None or isinstance(error, Unreachable):
                    saved.append(saved.pop(0))  # a gateway may object to this one alone
                    raise
                saved.pop(0)
                with suppress(AsktellError):
                    self._release(trial, interrupted=False)
                raise Refused(error.status, f"The server refused a result: {error}") from None
            saved.pop(0)
            self._source.stop_renewing(trial)
            self._next_request, self._refused_since = 0.0, None
            self._has_succeeded |= told.failed is None
            if told.failed is not None:
                self._failures.append(told.failed)
                self._bar.announce(f"Trial {told.id} failed: {told.failed}")
        if told is not None:
            self._check_failures(MOST_FAILURES_AT_FIRST)
        if told is not None and self._bar.enabled:
            outcome = "failed" if told.failed else f"gave {Labels(self._study).result(told)}"
            remark = f"trial {told.id} {outcome}" + (f"; {len(self._failures)} failed" if self._failures else "")
            self._bar.show(self._read_study(retry_seconds=0), remark)

    def _read_study(self, retry_seconds: float | None = None) -> dict[str, Any]:
        path = f"/studies/{self._study['id']}"
        return self._sender.connection.request("GET", path, expect="counts", retry_seconds=retry_seconds)

    def _check_failures(self, limit: int) -> None:
        """Where other workers have had results, only one and the same failure points to this worker."""
        if self._has_succeeded or len(self._failures) < limit:
            return
        always_the_same = len(self._failures) >= MOST_FAILURES_AT_FIRST and len(set(self._failures)) == 1
        if always_the_same or not self._read_study()["counts"]["completed"]:
            raise AsktellError(f"All {len(self._failures)} trials so far failed. The last: {self._failures[-1]}")

    def _leave(self, suspect_error: BaseException | None) -> None:
        """Deliver what is measured, and give back the rest."""
        measurements, self._leaving = self._measurements, True
        measurements.stop()
        trials = [(trial, True) for trial in measurements.interrupted]
        for each in measurements.open:
            if suspect_error is not None and each.trial.last_attempt:
                self._save(each.trial, failure(suspect_error))
            else:
                trials.append((each.trial, suspect_error is None or not each.started_at))
        try:
            self._backlog.deliver(self._study, retry_seconds=0)
            if self._open_ask is not None:  # the server may have handed out trials that never arrived
                trials += [(trial, True) for trial in self._source.ask(*self._open_ask, retry_seconds=0).trials]
        except AsktellError as error:
            logger.warning("%s Undelivered results wait in %s.", error, self._sender.spool.folder)
        for trial, _ in (*measurements.saved, *trials):
            self._source.stop_renewing(trial)
        released = 0
        for trial, interrupted in trials:
            with suppress(AsktellError):  # then its lease runs out
                self._release(trial, interrupted=interrupted)
                released += 1
        if trials:
            self._bar.conclude(f"Stopped. Unmeasured trials given back: {released} of {len(trials)}.")
