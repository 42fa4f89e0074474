"""A parameter's type and range, from the settings that were used."""

import math
import statistics
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any, Literal

from asktell.problem.fields import LARGEST_INTEGER, Setting
from asktell.sheets.choices import BLANK
from asktell.sheets.drafting import vocabulary
from asktell.sheets.drafting.survey import Column
from asktell.sheets.headings import folded

Kind = Literal["float", "log", "int", "discrete", "categorical"]
Fields = dict[str, Any]

# Numbers are levels where each was used this often on average, and there are no more than so many.
USES_PER_LEVEL, MOST_LEVELS = 3, 40
# The ratio of the largest to the smallest from which a logarithmic scale is considered.
WIDE_RATIO = 30
# The last digit that was written is a useful step where the range has so many of them.
FEWEST_STEPS, MOST_DECIMALS = 10, 3


def decimals_of(values: Sequence[float]) -> int:
    """Twelve digits, so that 0.1 + 0.2 has one."""
    return max(max(-int(Decimal(f"{each:.12g}").as_tuple().exponent), 0) for each in values)


def of_numbers(column: Column, values: list[float], kind: Kind | None, *, may_step: bool) -> tuple[Fields, str]:
    levels = sorted(set(values))
    low, high, decimals = levels[0], levels[-1], decimals_of(levels[:: max(len(levels) // 2000, 1)])
    is_whole = all(each.is_integer() and abs(each) <= LARGEST_INTEGER for each in levels)
    listed: list[Setting] = [int(each) for each in levels] if is_whole else [*levels]
    is_count = is_whole and not column.unit and not vocabulary.is_continuous(column.name)
    is_log = kind == "log" or (kind != "float" and _spans_decades(levels))
    scale = {"log": True} if is_log else {}
    span = f"from {low:.6g} to {high:.6g}" + ", evenly in the logarithm" * is_log
    has_levels = may_step and len(levels) <= min(len(values) / USES_PER_LEVEL, MOST_LEVELS)
    step = _common_step(levels) if has_levels and not is_log else None
    if kind == "categorical":
        return {"type": "categorical", "choices": listed}, f"It has {len(levels)} choices."
    if kind == "discrete" or (kind is None and has_levels and step is None):
        return {"type": "discrete", "values": listed, **scale}, f"It was set to only {len(levels)} levels, {span}."
    bounds: Fields = {"low": listed[0], "high": listed[-1], **scale}
    if kind == "int" or (kind is None and is_count and may_step):
        steps = {"step": int(step)} if step and step > 1 and is_whole else {}
        return {"type": "int", **bounds, **steps}, f"It holds whole numbers {span}" + (
            f", {step:g} apart." if steps else "."
        )
    if kind is None and step:
        return {"type": "float", **bounds, "step": step}, f"It was set to {len(levels)} levels {span}, {step:g} apart."
    last_digit = 10.0**-decimals
    if (
        kind is None
        and may_step
        and not is_log
        and decimals <= MOST_DECIMALS
        and FEWEST_STEPS <= (high - low) / last_digit < 1e9
    ):
        return {
            "type": "float",
            **bounds,
            "step": last_digit,
        }, f"It runs {span}, in steps of {last_digit:g}."
    return {"type": "float", **bounds}, f"It runs {span}."


def _common_step(levels: list[float]) -> float | None:
    """Of three or more levels that are evenly spaced."""
    exact = [Decimal(repr(each)) for each in levels]
    gaps = {after - before for before, after in pairwise(exact)}
    return float(gaps.pop()) if len(gaps) == 1 and len(levels) > 2 else None


def _spans_decades(levels: list[float]) -> bool:
    """Whether the levels lie more evenly on a logarithmic scale than on a plain one."""
    low, middle, high = levels[0], statistics.median(levels), levels[-1]
    if low <= 0 or high / low < WIDE_RATIO or len(levels) < 3:
        return False
    in_logarithm = (math.log(middle) - math.log(low)) / (math.log(high) - math.log(low))
    return abs(in_logarithm - 0.5) + 0.1 < abs((middle - low) / (high - low) - 0.5)


def as_choices(texts: Sequence[str]) -> dict[str, Setting]:
    """The choice for each text. Words that differ only in case are one, but formulas such as CO and Co are not."""
    counts = Counter(texts)
    if {folded(each) for each in counts} == {"true", "false"}:
        return {each: folded(each) == "true" for each in counts}
    usual: dict[str, str] = {}
    for text, _ in counts.most_common():
        usual.setdefault(_spelling(text), text)
    return {text: usual[_spelling(text)] or BLANK for text in counts}


def _spelling(text: str) -> str:
    words = " ".join(text.split())
    return words.casefold() if len(words) > 2 and words.replace(" ", "").isalpha() else words


def of_texts(texts: Sequence[str]) -> tuple[Fields, str]:
    by_text = as_choices(texts)
    choices = list(dict.fromkeys(by_text.values()))
    reason = f"It holds text, with {len(choices)} choices."
    if len(choices) < len(by_text):
        reason += " Spellings that differ only in case or spaces are one choice."
    if BLANK in choices:
        reason += f" An empty cell is the choice {BLANK}."
    return {"type": "categorical", "choices": choices}, reason
