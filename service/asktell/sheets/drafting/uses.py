"""What each column is: a setting, an outcome, a note or bookkeeping. Each verdict says why."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from asktell.problem.errors import show
from asktell.problem.parameters import MOST_CHOICES
from asktell.sheets.choices import LONGEST_CHOICE
from asktell.sheets.drafting import vocabulary
from asktell.sheets.drafting.libraries import Layout
from asktell.sheets.drafting.survey import SAMPLED, Column
from asktell.sheets.grid import Uncalculated

Use = Literal["setting", "outcome", "replicate", "note", "bookkeeping"]
Numbers = Mapping[int, list[float | None]]  # by index, of the columns that hold numbers

# With fewer rows, a pattern in a column may well be chance.
FEWEST_FOR_PATTERNS = 8
_MOMENT = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([./-])\d\d?\1(\d{4}|\d\d)\b|\d\d?[- ][A-Za-z]{3}[- ]\d\d|\d+ days? \d\d:")


@dataclass(frozen=True)
class Verdict:
    use: Use
    reason: str


def distinct(column: Column, numbers: Numbers) -> set[object]:
    return set[object](numbers.get(column.index, column.texts)) - {None, ""}


def judge_alone(column: Column, numbers: Numbers, layout: Layout) -> Verdict | None:
    """None for what may be a setting."""
    name, values, rows = column.name, numbers.get(column.index), len(column.cells)
    count, written = len(distinct(column, numbers)), [each for each in column.texts if each]
    if column.index in layout.bookkeeping:
        return Verdict("bookkeeping", f"{layout.library} keeps it for its own records.")
    if column.index in layout.outcomes or column.heading.startswith("user_attrs_"):
        return Verdict("outcome", f"{layout.library} lists it among the results.")
    if any(isinstance(cell, Uncalculated) for cell in column.cells):
        return Verdict("bookkeeping", "Its formulas were never calculated. To use it, save the workbook from Excel.")
    if not count:
        return Verdict("bookkeeping", "It is empty.")
    if vocabulary.is_note(name):
        return Verdict("note", "Its heading says so.")
    if count == 1 and (len(written) == rows or values):
        return Verdict("bookkeeping", f"It is {show(written[0])} throughout, so it says nothing of what is best.")
    if column.index in layout.settings:
        return None
    if vocabulary.is_moment(name) or all(_MOMENT.match(each) for each in written[:SAMPLED]):
        return Verdict("bookkeeping", "It holds dates.")
    if vocabulary.is_person(name) and not values:
        return Verdict("bookkeeping", "It names who did the work. If that may matter, make it context.")
    if vocabulary.is_record_keeping(name) and not column.unit:
        return Verdict("bookkeeping", "Its heading names a record, not a setting. If it may matter, make it context.")
    if values is None:
        return _judge_text(written, count, rows)
    if vocabulary.is_spread(name):
        return Verdict("outcome", "Its heading names the scatter of a measurement.")
    if vocabulary.is_outcome(name) and 3 * count > min(rows, 60):
        return Verdict("outcome", "Its heading names something that is measured.")
    if rows >= FEWEST_FOR_PATTERNS and _counts_rows(values) and not (column.unit or vocabulary.is_continuous(name)):
        return Verdict("bookkeeping", "It numbers the rows.")
    return None


def _judge_text(written: list[str], count: int, rows: int) -> Verdict | None:
    wordy = sum(len(each.split()) > 4 for each in written[:SAMPLED]) > len(written[:SAMPLED]) / 2
    if max(map(len, written)) > LONGEST_CHOICE or (2 * count > len(written) and (wordy or 2 * len(written) < rows)):
        return Verdict("note", "It holds free text.")
    if count > MOST_CHOICES:
        return Verdict("bookkeeping", f"It has {count:,} different texts, and a parameter at most {MOST_CHOICES:,}.")
    return None


def _counts_rows(values: Sequence[float | None]) -> bool:
    """Rows without a result leave gaps."""
    steps = [(after or 0.0) - (before or 0.0) for before, after in pairwise(values)]
    return min(steps) >= 1 and 4 * steps.count(1.0) >= 3 * len(steps)


def judge_together(
    columns: list[Column], numbers: Numbers, objectives: Sequence[int], kept: set[int]
) -> dict[int, Verdict]:
    """Which of the possible settings are none after all. Those that are `kept` are not in doubt."""
    verdicts: dict[int, Verdict] = {}
    rows, counts = len(columns[0].cells), {each.index: len(distinct(each, numbers)) for each in columns}

    def others(column: Column) -> list[Column]:
        return [each for each in columns if each is not column and each.index not in verdicts]

    for column in reversed(columns):
        if column.index in kept or not others(column):
            continue
        is_unique = counts[column.index] == rows >= FEWEST_FOR_PATTERNS
        if is_unique and column.index not in numbers and not vocabulary.is_material(column.name):
            verdicts[column.index] = Verdict("bookkeeping", "It is different in every row, as an ID is.")
        elif column.index in numbers and _looks_measured(column, others(column), numbers, counts, objectives):
            reason = "It stands with the results, and is different in nearly every row, as a measurement is."
            verdicts[column.index] = Verdict("outcome", reason)
    # Of two names for one thing, text is kept before numbers, and words before codes.
    for column in sorted(columns, key=lambda each: _dispensability(each, numbers), reverse=True):
        if column.index not in kept and column.index not in verdicts:
            reasons = (_why_redundant(column, other, numbers, counts) for other in others(column))
            if cause := next(filter(None, reasons), None):
                verdicts[column.index] = Verdict("bookkeeping", cause)
    return verdicts


def _dispensability(column: Column, numbers: Numbers) -> tuple[bool, bool, int]:
    is_numeric = column.index in numbers
    is_code = vocabulary.is_code(column.name)
    return is_numeric, is_code, column.index


def _looks_measured(
    column: Column, others: list[Column], numbers: Numbers, counts: Mapping[int, int], objectives: Sequence[int]
) -> bool:
    rows, first = len(column.cells), min(objectives, default=column.index + 1)
    if vocabulary.is_continuous(column.name) or 2 * counts[column.index] <= rows:
        return False
    if first < column.index:
        return any(each.index < first for each in others)
    # Before the objective, only where a planned design to its left tells the rows apart already.
    planned = [each for each in others if each.index < first and 4 * counts[each.index] <= rows]
    if not planned or planned[-1].index > column.index or rows < 3 * FEWEST_FOR_PATTERNS:
        return False
    combinations = len(set(zip(*(each.texts for each in planned), strict=True)))
    return combinations >= 0.95 * rows and all(each.index < column.index for each in others if each.index < first)


def _why_redundant(column: Column, other: Column, numbers: Numbers, counts: Mapping[int, int]) -> str | None:
    rows, count, levels = len(column.cells), counts[column.index], counts[other.index]
    both_numbers = column.index in numbers and other.index in numbers
    if both_numbers and count == levels >= 3 and rows >= 5:
        pair = np.array([numbers[column.index][:SAMPLED], numbers[other.index][:SAMPLED]], dtype=float)
        with np.errstate(all="ignore"):
            if np.corrcoef(pair)[0, 1] > 1 - 1e-6:
                return f"It is {show(other.heading)} on another scale."
    is_plausible = count == levels or (other.index not in numbers and max(3, levels / 2) <= count < levels)
    if not is_plausible or rows < max(FEWEST_FOR_PATTERNS, 2 * levels):
        return None
    seen: dict[str, str] = {}
    if any(seen.setdefault(key, text) != text for key, text in zip(other.texts, column.texts, strict=True)):
        return None
    if count == levels:
        return f"It changes only together with {show(other.heading)}, so it is taken as a second name for that."
    return f"It follows from {show(other.heading)}, so it is taken as a property of that."
