"""Settings with only as many digits as a person can weigh out or dial in, and that are still allowed."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import combinations, islice

from asktell.problem.fields import Setting, Settings
from asktell.problem.parameters import FloatParameter
from asktell.problem.space import Space

# The last digit is worth at most this share of a range, or on a logarithmic scale, of the setting.
COARSEST_SHARE, COARSEST_LOG_SHARE = 1 / 200, 1 / 100
# Where no rounding is allowed, as in a thin region, this many more digits are tried.
MOST_EXTRA_DIGITS = 3
# One of the first roundings nearly always serves, and an ask waits for this in its transaction.
MOST_TRIED = 32
# A number with no more significant digits than this was most likely typed, so it stays.
TYPED_DIGITS = 4


def _decimals(parameter: FloatParameter, value: float) -> int:
    unit = COARSEST_SHARE * parameter.high - COARSEST_SHARE * parameter.low
    if parameter.log:
        unit = min(unit, COARSEST_LOG_SHARE * abs(value))
    return -math.floor(math.log10(unit) + 1e-9) if unit > 1e-300 else 320


def _roundable(space: Space, settings: Settings, kept: Collection[str]) -> dict[str, int]:
    """By name, how many decimals the setting needs."""
    found = {}
    for name, value in settings.items():
        parameter = space.axes[name].parameter
        if isinstance(parameter, FloatParameter) and parameter.step is None and parameter.role != "context":
            is_typed = float(f"{value:.{TYPED_DIGITS}g}") == value or value in (parameter.start, parameter.full)
            if not (is_typed or name in kept or parameter.low == parameter.high or abs(float(value)) > 1e300):
                found[name] = _decimals(parameter, float(value))
    return found


def _roundings(space: Space, settings: Settings, decimals: Mapping[str, int]) -> Iterator[Settings]:
    """The nearest first. Then a few are rounded the other way, or one makes up the sum of a mixture."""
    down, up = {}, {}
    for name, count in decimals.items():
        value = float(settings[name])
        near = round(value, count) + 0.0
        down[name], up[name] = near, round(near + math.copysign(10.0**-count, value - near), count) + 0.0
    nearest = {**settings, **down}
    yield nearest
    for total in space.equalities:
        lacking = (total.equals or 0.0) - sum(
            weight * float(nearest.get(name, 0)) for name, weight in total.weights.items()
        )
        parts = [name for name in decimals if total.weights.get(name)]
        for name in sorted(parts, key=lambda name: -abs(down[name] * total.weights[name])):
            yield {
                **nearest,
                name: round(down[name] + lacking / total.weights[name], max(map(decimals.__getitem__, parts))),
            }
    for count in range(1, len(decimals) + 1):
        for names in combinations(decimals, count):
            yield {**nearest, **{name: up[name] for name in names}}


def _first_allowed(space: Space, tried: Iterable[Settings], inactive: set[str]) -> Settings | None:
    """`contains` forgives a sum that misses by a little, and a suggestion must not. The same parameters must exist."""
    for settings in (each for each in tried if _meets_every_sum(space, each)):
        if space.contains([settings])[0] and set(space.inactive(settings)) == inactive:
            return settings
    return None


def _meets_every_sum(space: Space, settings: Settings) -> bool:
    for constraint in space.constraints:
        terms = [weight * float(settings[name]) for name, weight in constraint.weights.items() if name in settings]
        slack, (low, high) = 1e-12 * sum(map(abs, terms)), constraint.interval
        if terms and not low - slack <= sum(terms) <= high + slack:
            return False
    return True


def _rounded_if_allowed(space: Space, settings: Settings, kept: Collection[str]) -> Settings | None:
    decimals, inactive = _roundable(space, settings, kept), set(space.inactive(settings))
    for extra in range(MOST_EXTRA_DIGITS + 1):
        tried = _roundings(space, settings, {name: count + extra for name, count in decimals.items()})
        if found := _first_allowed(space, islice(tried, MOST_TRIED), inactive):
            return found
    return None


def rounded(space: Space, settings: Settings, kept: Collection[str] = ()) -> Settings:
    """Allowed settings stay allowed: where no rounding is, they keep all their digits. So do candidates."""
    if space.candidates is not None:
        return settings
    if not space.contains([settings])[0]:
        return next(_roundings(space, settings, _roundable(space, settings, kept)))
    return _rounded_if_allowed(space, settings, kept) or settings


def rounded_together(
    space: Space, many: Sequence[Settings], kept: Collection[str], shared: Collection[str]
) -> list[Settings]:
    """As for a plate, whose `shared` settings are rounded alike, or not at all."""
    if many and shared and space.candidates is None:
        first = rounded(space, many[0], kept)
        common: dict[str, Setting] = {name: first[name] for name in shared if name in first}
        found = [_rounded_if_allowed(space, {**each, **common}, [*kept, *shared]) for each in many]
        if all(found):
            return [each for each in found if each]
    return [rounded(space, each, [*kept, *shared]) for each in many]
