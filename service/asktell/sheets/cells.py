"""One column's cells as what its role needs: numbers, settings, replicates, or text."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from asktell.problem.axes import Axis, ChoiceAxis, DiscreteAxis
from asktell.problem.errors import InvalidInput, show
from asktell.problem.fields import Setting
from asktell.problem.parameters import FloatParameter
from asktell.sheets.choices import BLANK, ChoiceReader
from asktell.sheets.grid import Cell, Uncalculated, column_letters, is_blank
from asktell.sheets.headings import folded
from asktell.sheets.numbers import Ambiguous, Numbers, PercentScale, is_rounding_of
from asktell.sheets.percentages import Expected, is_percentage, read_percentage, scale_of
from asktell.sheets.remarks import Remarks
from asktell.sheets.table import Table

NOT_APPLICABLE = frozenset(("-", "–", "—", "--", "n/a", "na", "n.a.", "none"))
NOT_MEASURED = (NOT_APPLICABLE - {"none"}) | {
    *("pending", "tbd", "todo", "to do", "planned", "queued", "running", "in progress", "ongoing", "waiting"),
    *("not measured", "not run", "not yet", "?"),
}
FAILED = "failed"
LONGEST_TEXT, MOST_REPLICATES = 10_000, 100_000
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "0.0", "falsch", "faux"), False
)
_MOST_REMEMBERED = 20_000

Read = Callable[[Cell], tuple[Any, str | None]]  # what a cell says, and a warning


class CellReader:
    """Each method gives a list with an item for each row: None where the cell is blank, or has a complaint."""

    def __init__(self, table: Table, numbers: Numbers, remarks: Remarks, percent: PercentScale | None) -> None:
        self._table, self._numbers, self._remarks, self._percent = table, numbers, remarks, percent

    def _each(self, index: int, read: Read, blank: Setting | None = None) -> list[Any]:
        title, found = self._table.header.title(index), []
        known: dict[tuple[type, Cell], tuple[Any, str | None]] = {}
        for row, cell in zip(self._table.rows, self._table.columns[index], strict=True):
            if (reading := known.get((type(cell), cell))) is None:
                if isinstance(cell, Uncalculated):
                    raise InvalidInput(
                        f"Row {row}, column {column_letters(index)} has a formula that was never calculated. "
                        "Open the workbook in Excel or LibreOffice, and save it again."
                    )
                try:
                    reading = (blank, None) if is_blank(cell) else read(cell)
                except InvalidInput as error:
                    self._remarks.complain(row, error, title)
                    reading = None, None
                else:
                    if len(known) < _MOST_REMEMBERED and cell != 0:  # 0.0 and -0.0 are one key
                        known[type(cell), cell] = reading
            if reading[1]:
                self._remarks.warn_of([row], reading[1], title)
            found.append(reading[0])
        return found

    def _number_reader(self, index: int, expected: Expected) -> Read:
        numbers, scale = self._numbers, self._percent

        def read(cell: Cell) -> tuple[float, str | None]:
            nonlocal scale
            if is_percentage(cell):
                scale = scale or scale_of(self._table.columns[index], numbers, expected)
                is_plain = self._percent or (
                    scale == "shown" and (isinstance(cell, str) or "%" in (expected.unit or ""))
                )
                example = "85; the option percent=fraction" if scale == "shown" else "0.85; the option percent=shown"
                warning = None if is_plain else f"a percentage such as 85% is read as {example} changes that"
                return read_percentage(cell, numbers, scale), warning
            is_odd = isinstance(cell, str) and len(numbers.decimal_marks) > 1 and re.fullmatch(r"[^.]*,\d\d?", cell)
            warning = "the comma is read as a decimal mark, although other cells have a point" if is_odd else None
            return numbers.read(cell, expected.unit), warning

        return read

    def numbers(self, index: int, expected: Expected, words: Read | None = None) -> list[Any]:
        """`words` reads what is no number, or raises KeyError."""
        if (plain := self._numbers.read_plain(self._table.columns[index])) is not None:
            return plain
        number = self._number_reader(index, expected)

        def read(cell: Cell) -> tuple[Any, str | None]:
            try:
                return number(cell)
            except InvalidInput as error:
                try:
                    if words is not None:
                        return words(cell)
                except KeyError:
                    pass
                raise error from None

        return self._each(index, read)

    def outcomes(self, index: int, expected: Expected) -> list[float | str | None]:
        """Numbers, and the word FAILED."""
        return self.numbers(index, expected, _outcome_in_words)

    def optional_numbers(self, index: int, expected: Expected) -> list[float | None]:
        return self.numbers(index, expected, _no_number)

    def settings(self, index: int, axis: Axis, unit: str | None) -> list[Setting | None]:
        if isinstance(axis, ChoiceAxis):
            blank = BLANK if axis.knows(BLANK) and not axis.parameter.when else None
            return self._each(index, partial(_choice, axis, ChoiceReader(axis, self._numbers)), blank)
        expected = Expected(axis.parameter.unit or unit, high=axis.high)
        if isinstance(axis.parameter, FloatParameter):
            return self.numbers(index, expected, _no_number if axis.parameter.when else None)
        number = self._number_reader(index, expected)

        def read(cell: Cell) -> tuple[Setting | None, str | None]:
            if axis.parameter.when and folded(str(cell)) in NOT_APPLICABLE:
                return None, None
            given, warning = number(cell)
            if isinstance(axis, DiscreteAxis):  # a sheet may show fewer digits than a listed value has
                nearest = axis.decode(axis.encode(given))
                given = nearest if is_rounding_of(given, float(nearest), cell) else given
            return axis.accept(given), warning

        return self._each(index, read)

    def replicates(self, index: int) -> list[list[float] | None]:
        return self._each(index, self._replicates)

    def _replicates(self, cell: Cell) -> tuple[list[float], str | None]:
        if not isinstance(cell, str):
            return [self._numbers.read(cell)], None
        text, warning, marks = cell.strip(" []"), None, self._numbers.decimal_marks
        if ";" in text or re.search(r",\s", text):
            parts = re.split(r";|,\s", text.strip("; "))
        elif re.fullmatch(r"[+-]?\d\d? \d{3}( \d{3})*([.,]\d+)?", text):
            raise InvalidInput(f"{show(cell)} may be one number or several. Write ; between replicates, or no space")
        else:
            parts = re.split(r"[ \t\r\n]+", text)
        parts = [each for part in parts for each in ([part] if _is_one_number(part) else part.split())]
        if len(parts) == 1 and "," in text and not re.fullmatch(r"[+-]?\d{1,3}(,\d{3})+(\.\d*)?", text):
            if marks == {"."}:
                parts, warning = text.split(","), "the comma is read as parting replicates, since decimals have a point"
            elif marks != {","} and self._table.header.grid.delimiter != ";":
                raise Ambiguous(f"{show(cell)} may be one number or two. Set the option decimal to comma or to point")
        if not 0 < len(parts) <= MOST_REPLICATES:
            raise InvalidInput(f"it has {len(parts):,} replicates; give from 1 to {MOST_REPLICATES:,}")
        return [self._numbers.read(part, "%") for part in parts], warning

    def texts(self, index: int, *, verbatim: bool) -> list[str | None]:
        return self._each(index, lambda cell: (_storable(str(cell) if verbatim else str(cell).strip()), None))

    def failures(self, index: int, *, verbatim: bool) -> list[str | None]:
        texts = self.texts(index, verbatim=verbatim)
        return texts if verbatim else [each and (None if _TRUTH.get(folded(each)) is False else each) for each in texts]

    def truths(self, index: int) -> list[bool | None]:
        return self._each(index, _truth)


def _is_one_number(text: str) -> bool:
    return re.fullmatch(r"[+-]?\d{1,3}(\s\d{3})+([.,]\d+)?|\S+\s*%", text.strip()) is not None


def _outcome_in_words(cell: Cell) -> tuple[str | None, str | None]:
    if (word := folded(str(cell))) in NOT_MEASURED:
        return None, f"{show(str(cell).strip())} is read as not measured"
    return {FAILED: FAILED}[word], None


def _no_number(cell: Cell) -> tuple[None, None]:
    if folded(str(cell)) not in NOT_APPLICABLE:
        raise KeyError(cell)
    return None, None


def _choice(axis: ChoiceAxis, reader: ChoiceReader, cell: Cell) -> tuple[Setting | None, str | None]:
    word = folded(str(cell))
    if axis.parameter.when and word in NOT_APPLICABLE and word not in (folded(str(each)) for each in axis.choices):
        return None, None
    return reader.read(cell)


def _storable(text: str) -> str:
    if len(text) > LONGEST_TEXT:
        raise InvalidInput(f"the text is too long; use at most {LONGEST_TEXT:,} characters")
    if re.search(r"[\x00\ud800-\udfff]", text):
        raise InvalidInput(f"{show(text)} holds a NUL or a broken Unicode character; remove it")
    return text


def _truth(cell: Cell) -> tuple[bool, None]:
    if (truth := _TRUTH.get(folded(str(cell)))) is None:
        raise InvalidInput(f"{show(cell)} is neither TRUE nor FALSE")
    return truth, None
