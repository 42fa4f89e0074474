"""A study's own names and units."""

from collections.abc import Mapping
from typing import Any, TypeVar

from asktell_client.models import Prediction, Trial
from asktell_client.wording import digits

Each = TypeVar("Each")


class Labels:
    def __init__(self, study: Mapping[str, Any], *, exact: bool = False) -> None:
        """`study` is as the API gives it, or empty where that is not at hand. `exact`: settings keep all digits."""
        self.parameters = {each["name"]: each for each in study.get("parameters", ())}
        self._objectives = {each["metric"]: each for each in study.get("objectives", ())}
        self.objectives = list(self._objectives) or ["value"]
        self.limited = [each["metric"] for each in study.get("constraints", ())]
        self.outcomes = list(dict.fromkeys([*self.objectives, *self.limited]))
        declared = (*study.get("constraints", ()), *self._objectives.values(), *self.parameters.values())
        self._units = {each.get("metric") or each["name"]: each["unit"] for each in declared if each.get("unit")}
        self.value_metric: str | None = study.get("value_metric", "value")
        # Without noise, an optimum is found to many more digits than a bench can set.
        self._digits = None if exact else 7 if study.get("noise", {}).get("kind") == "none" else 4

    def unit(self, name: str) -> str | None:
        return self._units.get(name)

    def heading(self, name: str) -> str:
        return f"{name} ({unit})" if (unit := self.unit(name)) else name

    def with_unit(self, name: str, text: str) -> str:
        return f"{text} {unit}" if (unit := self.unit(name)) else text

    def setting(self, name: str, value: Any) -> str:
        if self._digits is None and isinstance(value, float):
            return digits.significant(value)
        return "" if value is None else digits.setting(value, self.parameters.get(name, {}), self._digits or 15)

    def settings(self, settings: Mapping[str, Any]) -> str:
        return ", ".join(f"{name} = {self.with_unit(name, self.setting(name, x))}" for name, x in settings.items())

    def numbers_of(self, trial: Trial) -> dict[str, float]:
        """All that was measured, by name."""
        numbers = trial.metrics
        if trial.value is not None:
            numbers = {**numbers, self.value_metric or "value": trial.value}
        return self.in_order(numbers)

    def number(self, trial: Trial, name: str) -> str:
        if (number := self.numbers_of(trial).get(name)) is None:
            return ""
        if name != self.value_metric or not trial.stderr:
            return digits.measured(number)
        value, _, _ = digits.estimate(number, number, number + trial.stderr)
        return f"{digits.measured(number) if not trial.values else value} ± {digits.significant(trial.stderr, 2)}"

    def result(self, trial: Trial) -> str:
        return ", ".join(
            f"{name} = {self.with_unit(name, self.number(trial, name))}" for name in self.numbers_of(trial)
        )

    def estimate(self, name: str, prediction: Prediction) -> str:
        value, low, high = digits.estimate(prediction.value, *prediction.interval)
        return self.with_unit(name, value) + (f" (95% interval {low} to {high})" if low != high else "")

    def estimates_of(self, prediction: Prediction) -> dict[str, Prediction]:
        return self.in_order(prediction.metrics if self._objectives else {"value": prediction, **prediction.metrics})

    def in_order(self, by_name: Mapping[str, Each]) -> dict[str, Each]:
        """The objectives first, and then what has a limit."""
        return {**{name: by_name[name] for name in self.outcomes if name in by_name}, **by_name}
