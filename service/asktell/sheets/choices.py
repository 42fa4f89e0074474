"""Cells as a parameter's choices, which a spreadsheet may have retyped as numbers or dates."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress

from asktell.problem.axes import ChoiceAxis
from asktell.problem.errors import InvalidInput, show, suggest
from asktell.problem.fields import Setting
from asktell.sheets.grid import Cell
from asktell.sheets.headings import folded
from asktell.sheets.numbers import Numbers, is_date

LONGEST_CHOICE = 200
# Where a parameter has this choice, an empty cell stands for it.
BLANK = "(blank)"
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


class ChoiceReader:
    def __init__(self, axis: ChoiceAxis, numbers: Numbers) -> None:
        self._axis, self._numbers = axis, numbers
        self._by_text = {str(choice): choice for choice in axis.choices}
        self._by_folded: dict[str, list[Setting]] = defaultdict(list)
        self._by_number: dict[float | None, list[Setting]] = defaultdict(list)
        for choice in axis.choices:
            self._by_folded[folded(str(choice))].append(choice)
            self._by_number[as_number(choice)].append(choice)

    def read(self, cell: Cell) -> tuple[Setting, str | None]:
        """The choice, and a warning where it is a guess."""
        axis, text = self._axis, str(cell).strip()
        if cell is not None and axis.knows(cell):
            return axis.accept(cell), None
        matches = [self._by_text[text]] if text in self._by_text else self._by_folded.get(folded(text), [])
        if not matches:  # a spreadsheet turns the choice "0.50" into the number 0.5
            with suppress(InvalidInput):
                matches = self._by_number.get(self._numbers.read(cell), [])
        if not matches and axis.parameter.role == "context":
            return self._new_choice(cell), None
        if not matches and is_date(cell):
            made = f"{show(cell)} is a date, which the spreadsheet may have made from"
            if len(dated := [each for each in axis.choices if _becomes_date(str(each), text)]) == 1:
                return dated[0], f"{made} the choice {show(dated[0])}; it is read as that"
            raise InvalidInput(f"{made} a choice. Format the column as text, and type the choice again")
        if len(matches) != 1:
            raise InvalidInput(f"{show(cell)} is not a choice; {suggest(cell, matches or axis.choices)}")
        return matches[0], None

    def _new_choice(self, cell: Cell) -> Setting:
        """A number where the others are numbers, and else text, however the file stores it."""
        known = self._axis.choices
        are_numbers = bool(known) and not any(isinstance(each, str | bool) for each in known)
        if are_numbers or isinstance(cell, float):
            with suppress(InvalidInput):
                number = self._numbers.read(cell)
                cell = int(number) if number.is_integer() else number
                if are_numbers:
                    return cell
        if len(text := str(cell).strip()) > LONGEST_CHOICE:
            raise InvalidInput(f"{show(cell)} is too long; use at most {LONGEST_CHOICE} characters")
        return text


def look_alikes(choices: list[Setting], written: Collection[Setting]) -> Iterator[tuple[Setting, Setting]]:
    """Each written choice, such as "1.1", with an unwritten one that a spreadsheet saves the same, such as "1.10"."""
    by_text = {str(choice): choice for choice in choices if choice in written}
    for other in (each for each in choices if isinstance(each, str) and each not in written):
        if (number := as_number(other)) is not None and f"{number:.15g}" in by_text:
            yield by_text[f"{number:.15g}"], other


def as_number(choice: Setting) -> float | None:
    try:
        return None if isinstance(choice, bool) else float(choice)
    except ValueError:
        return None


def _becomes_date(choice: str, date: str) -> bool:
    """Whether "1-2" or "SEPT2" may have become this date, in either order of day and month."""

    def parts(text: str) -> list[int]:
        words = re.findall(r"\d{1,4}|[a-z]+", text.lower())
        return [
            int(each) if each.isdigit() else _MONTHS.index(each[:3]) + 1 if each[:3] in _MONTHS else -1
            for each in words
        ]

    found = parts(date)
    return sorted(parts(choice)) == sorted(found[1:3] if re.match(r"\d{4}-", date) else found[:2])
