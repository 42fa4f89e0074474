"""A measurement's progress and its cost, for functions and programs alike."""

import time
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Self

from asktell_client.conversion.results import TRIAL_COST, Result, plain
from asktell_client.delivery.identity import identity_of
from asktell_client.delivery.reporter import Reporter
from asktell_client.models import Trial

# A long run's reports are thinned to about this many, and end at twice that: under the server's limit.
MOST_REPORTS = 4000


class Stopped(Exception):
    """The server has closed the trial as hopeless, so there is nothing to tell."""


@dataclass(frozen=True)
class Tracking:
    """What a worker needs to know of its study to report progress and costs."""

    reporter: Reporter | None = None
    last_step: int | None = None
    objective: str = "value"
    is_timed: bool = False
    uses_costs: bool = False  # so that a `cost` that is no objective and has no limit is the trial's cost too

    @classmethod
    def of(cls, study: Mapping[str, Any], reporter: Reporter, *, timed: bool) -> Self:
        named = [each["metric"] for each in (*study.get("objectives", ()), *study.get("constraints", ()))]
        uses_costs = study.get("cost_budget") or any(each.get("role") == "fidelity" for each in study["parameters"])
        return cls(
            reporter,
            (study.get("early_stopping") or {}).get("last_step"),
            study.get("value_metric") or "value",
            timed,
            bool(uses_costs) and "cost" not in named,
        )


class Progress:
    """Of one trial, from its start. Of several replicates, only the first reports."""

    def __init__(self, tracking: Tracking, trial: Trial) -> None:
        self._tracking, self._trial, self._started = tracking, trial, time.monotonic()
        self._least_gap = (tracking.last_step or 0) // MOST_REPORTS
        self._sent: Any = None  # the latest step
        self._reports_left = 2 * MOST_REPORTS

    def _cost(self, named: Mapping[str, Any]) -> Any:
        if self._tracking.is_timed:
            return time.monotonic() - self._started
        return named.get("cost") if self._tracking.uses_costs else None

    def report(self, step: Any, value: Any, named: Mapping[str, Any] | None = None) -> bool:
        """Whether to stop. `named` has whatever else came with the value."""
        trial, reporter, named = self._trial, self._tracking.reporter, named or {}
        is_near = isinstance(step, int) and isinstance(self._sent, int) and abs(step - self._sent) < self._least_gap
        if reporter is None or not self._reports_left or is_near:
            return False
        if value is None:
            needed = " or ".join(dict.fromkeys(("value", self._tracking.objective)))
            reporter.warn(
                trial.id, "no value", f"Its progress has no number, or none named {needed}, so it is not recorded."
            )
            return False
        self._reports_left -= 1
        self._sent, cost = step, named.get(TRIAL_COST, self._cost(named))
        return reporter.send(trial.study_id or "", trial.id, identity_of(trial), step, value, cost)

    def value_in(self, named: Mapping[str, Any]) -> Any:
        return named.get("value", named.get(self._tracking.objective))

    def follow(self, steps: Generator[Any, Any, Any]) -> Any:
        """Runs a function that yields its progress. Its result is what it returns, or else what it yielded last."""
        latest, count = None, 0
        with closing(steps):
            while True:
                try:
                    given = next(steps)
                except StopIteration as end:
                    return latest if end.value is None else end.value
                count += 1
                step, latest = plain(given) if isinstance(given, tuple) and len(given) == 2 else (count, plain(given))
                if isinstance(latest, dict):
                    is_stopped = self.report(latest.pop("step", step), self.value_in(latest), latest)
                else:
                    is_stopped = self.report(step, latest)
                if is_stopped:
                    raise Stopped

    def with_cost(self, result: Result) -> Result:
        """Of one replicate. The clock then starts again for the next."""
        cost = result.get("cost", self._cost(result.get("metrics") or {}))
        self._started, self._reports_left = time.monotonic(), 0
        is_valid = isinstance(cost, int | float) and 0 <= cost < 1e100  # a bad one must not cost the value
        return {name: each for name, each in result.items() if name != "cost"} | ({"cost": cost} if is_valid else {})
