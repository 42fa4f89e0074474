"""The measurements under way in one worker, and the verdict on each that ends without a value.

Only the settings can fail a trial. So a failure stands only if no interrupt explains it, and a death only if it
repeats.
"""

import queue
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from asktell_client.conversion.results import Result, failure, with_note
from asktell_client.delivery.spool import Entry
from asktell_client.models import Trial
from asktell_client.signals import Interrupts
from asktell_client.worker.long_trials import Stopped
from asktell_client.worker.measuring import Killed

# An interrupt can reach a measurement's subprocess before it reaches the worker, so a failure waits for one:
# a few times as long as the measurement took, within these limits.
SHORTEST_GRACE_SECONDS, LONGEST_GRACE_SECONDS, GRACE_PER_SECOND = 0.05, 3.0, 4.0
MOST_DEATHS = 3


@dataclass(eq=False)
class Measurement:
    trial: Trial
    alone: bool  # nothing else may run beside it, so that a death is surely its own
    future: Future[Result] | None = None  # while it runs
    started_at: float = 0.0
    due: float = 0.0  # while it does not: when its failure stands, or it starts again
    failure: Result | None = None
    deaths: int = 0


class Measurements:
    """`isolated` says that each has a process to itself, so that one's death cannot take another along."""

    def __init__(
        self,
        submit: Callable[[Trial], Future[Result]],
        save: Callable[[Trial, Result], Entry],
        interrupts: Interrupts,
        *,
        isolated: bool,
    ) -> None:
        self._submit, self._save, self._interrupts, self._isolated = submit, save, interrupts, isolated
        self._ended: queue.SimpleQueue[tuple[Measurement, Entry | Result | BaseException]] = queue.SimpleQueue()
        self.open: list[Measurement] = []
        self.saved: list[tuple[Trial, Entry]] = []  # for the caller to deliver
        self.interrupted: list[Trial] = []  # for the caller to release
        self.stopped: list[Trial] = []  # by the server, which needs to hear no more of them

    def add(self, trials: list[Trial]) -> None:
        self.open += [Measurement(trial, alone=trial.last_attempt) for trial in trials]

    def advance(self, longest_wait: float) -> None:
        """Start what may start, then wait for a measurement to end. Raises a fault of the set-up."""
        if self._interrupts.stop is not None:
            raise self._interrupts.stop
        now = time.monotonic()
        for each in [each for each in self.open if each.future is None and each.due <= now]:
            if each.started_at and self._interrupts.latest >= each.started_at:
                self.open.remove(each)
                self.interrupted.append(each.trial)
                longest_wait = 0.0
            elif each.failure is not None:
                self._finish(each, self._save(each.trial, each.failure))
                longest_wait = 0.0
            elif not any(other.future is not None and (other.alone or each.alone) for other in self.open):
                each.started_at, each.future = time.monotonic(), self._submit(each.trial)
                each.future.add_done_callback(partial(self._on_end, each))
        wait = min([longest_wait, *(each.due - now for each in self.open if each.due > now)])
        with suppress(queue.Empty):
            while True:
                self._judge(*self._ended.get(timeout=max(wait, 0.0)))
                wait = 0.0

    def _on_end(self, measurement: Measurement, future: Future[Result]) -> None:
        """Runs as a measurement ends, so its value is on disk even while the loop waits for the server."""
        try:
            result = future.result()
            if self._interrupts.latest >= measurement.started_at:  # its subprocess may have been cut short
                result = with_note(result, ["the worker was interrupted during this measurement"])
            self._ended.put((measurement, result if "failed" in result else self._save(measurement.trial, result)))
        except BaseException as error:
            self._ended.put((measurement, error))

    def _judge(self, measurement: Measurement, outcome: Entry | Result | BaseException) -> None:
        if isinstance(outcome, Entry):
            self._finish(measurement, outcome)
            return
        if isinstance(outcome, Stopped):
            self.open.remove(measurement)
            self.stopped.append(measurement.trial)
            return
        if isinstance(outcome, BaseException):
            self._judge_error(measurement, outcome)
        else:
            measurement.failure = outcome
        now = time.monotonic()
        grace = min(
            max(GRACE_PER_SECOND * (now - measurement.started_at), SHORTEST_GRACE_SECONDS), LONGEST_GRACE_SECONDS
        )
        measurement.future, measurement.due = None, now + grace

    def _judge_error(self, measurement: Measurement, error: BaseException) -> None:
        is_death = isinstance(error, Killed) or type(error).__name__ == "KilledWorker"  # Dask's
        measurement.deaths += 1
        if is_death and measurement.deaths >= MOST_DEATHS:
            measurement.failure = failure(f"in each of {MOST_DEATHS} attempts, {error}")
        elif measurement.deaths >= MOST_DEATHS or not (is_death or isinstance(error, CancelledError)):
            raise error
        measurement.alone |= not self._isolated and measurement.deaths == MOST_DEATHS - 1

    def _finish(self, measurement: Measurement, entry: Entry) -> None:
        self.open.remove(measurement)
        self.saved.append((measurement.trial, entry))

    def stop(self) -> None:
        """What has ended with a value is saved. The rest stays open."""
        while not self._ended.empty():
            measurement, outcome = self._ended.get()
            if isinstance(outcome, Entry) and measurement in self.open:
                self._finish(measurement, outcome)
        for measurement in self.open:
            if measurement.future is not None:
                measurement.future.cancel()
