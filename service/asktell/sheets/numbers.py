"""Numbers as people write them. What could mean two things is refused, unless the file itself settles it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, Literal

from asktell.problem.errors import InvalidInput, show
from asktell.sheets.grid import Cell
from asktell.sheets.headings import is_same_unit

Decimal = Literal["point", "comma"]
PercentScale = Literal["shown", "fraction"]

_SPACED_THOUSANDS = re.compile(r"^([+-]?\d{1,3})((?:[ '’]\d{3})+)(?!\d)")  # noqa: RUF001
_PLAIN = re.compile(r"[+-]?(?:\d+([.,]?)\d*|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_WITH_SUFFIX = re.compile(r"([+-]?[.,]?\d[\d.,' ]*(?:[eE][+-]?\d+)?)\s*(.*)", re.ASCII | re.DOTALL)
_TIMES_TEN = re.compile(r"\s*[×x*·]\s*10(?:\^([+-]?\d+)|([⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+))")
_OF_NUMBERS = b"0123456789.,eE+-\n"
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{1,2}[-. ]+[^\W\d]{3}\b(?:[-. ]+\d+)?$|[^\W\d]{3}[-. ]\d{2}$")
_OTHER = {".": ",", ",": "."}
_EVIDENCE_CELLS = 5000  # of each column


class Ambiguous(InvalidInput):
    """An option settles it, so the row is never skipped."""


def _tidy(text: str) -> str:
    text = text.strip()
    if not text.isascii():
        # Full-width digits and odd spaces only: the same folding would turn 10² into 102.
        folded = (unicodedata.normalize("NFKC", each) if each.isspace() or each >= "\uff00" else each for each in text)
        text = "".join(folded).replace("−", "-").replace("–", "-").replace("\u200b", "")
    if " " in text or "'" in text or not text.isascii():
        text = _SPACED_THOUSANDS.sub(lambda found: found[1] + re.sub(r"\D", "", found[2]), text)
    if "10" in text and (found := _TIMES_TEN.search(text)):
        exponent = found[1] or unicodedata.normalize("NFKC", found[2]).replace("−", "-")
        text = f"{text[: found.start()]}e{exponent}{text[found.end() :]}"
    return text


def split_suffix(text: str) -> tuple[str, str] | None:
    """The digits of "85 %" or "2.5 mL", and what follows them."""
    found = _WITH_SUFFIX.fullmatch(_tidy(text))
    return found and (found[1].strip(), found[2])


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return cell is not None and not isinstance(cell, bool)
    text = _tidy(cell).removesuffix("%").rstrip()
    return bool(_PLAIN.fullmatch(text) or _GROUPED.fullmatch(text))


def is_date(cell: Cell) -> bool:
    return isinstance(cell, str) and _DATE.match(cell.strip()) is not None


class Numbers:
    """Reads one file's numbers, having seen how it writes them."""

    def __init__(self, columns: Iterable[Sequence[Cell]], decimal: Decimal | None, delimiter: str | None) -> None:
        self._delimiter = delimiter
        self.decimal_marks: set[str] = set()
        self._thousands_marks: set[str] = set()
        if decimal is not None:
            mark = "." if decimal == "point" else ","
            self.decimal_marks, self._thousands_marks = {mark}, {_OTHER[mark]}
            return
        for column in columns:
            text = "\0".join([cell for cell in column if isinstance(cell, str)])
            for mark in (mark for mark in ".," if mark in text):
                with_mark = (cell for cell in column if isinstance(cell, str) and mark in cell)
                for cell in islice(with_mark, _EVIDENCE_CELLS):
                    self._learn_from((split_suffix(cell) or ("",))[0])
                    if mark in self.decimal_marks:
                        break

    def _learn_from(self, text: str) -> None:
        plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
        if plain and not grouped and (mark := plain[1] or plain[2]):
            self.decimal_marks.add(mark)
        elif grouped and not plain:
            self._thousands_marks.add(grouped[1])
            self.decimal_marks.add(_OTHER[grouped[1]])

    @property
    def decimal(self) -> Decimal:
        return "comma" if self.decimal_marks == {","} else "point"

    def _is_decimal(self, mark: str) -> bool:
        """Whether 1,234 or 1.234 is about one. Where semicolons part the cells, a point may well group digits."""
        is_usual = mark == "." and "," not in self.decimal_marks and self._delimiter != ";"
        return self.decimal_marks == {mark} or is_usual

    def read_plain(self, column: Sequence[Cell]) -> list[float | None] | None:
        """A whole column at once, or None where some cell needs a closer look."""
        try:
            text = "\n".join(column)  # type: ignore[arg-type]
            if text.encode("ascii").translate(None, _OF_NUMBERS) or any(
                mark in text and not self._is_decimal(mark) for mark in ".,"
            ):
                return None
            texts: Sequence[Any] = text.replace(",", ".").split("\n") if "," in text else column
            numbers = [float(each) if each else None for each in texts]
        except (TypeError, ValueError):
            return None
        return numbers if len(numbers) == len(column) and math.isfinite(sum(filter(None, numbers))) else None

    def read(self, cell: Cell, unit: str | None = None) -> float:
        """The number may be followed by the column's unit."""
        if isinstance(cell, bool) or cell is None:
            raise InvalidInput(f"{show(cell)} is not a number")
        try:
            number = float(self._spelled_plainly(cell, unit) if isinstance(cell, str) else cell)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise InvalidInput(f"{show(cell)} is too large for a number")
        return number

    def _spelled_plainly(self, cell: str, unit: str | None) -> str:
        text, suffix = split_suffix(cell) or ("", "")
        if not suffix or (unit and is_same_unit(suffix, unit)):
            plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
            if grouped and (not plain or self._marks_thousands(grouped[1], text)):
                return text.replace(grouped[1], "").replace(",", ".")
            if plain:
                return text.replace(",", ".")
        raise InvalidInput(_why_no_number(cell, unit))

    def _marks_thousands(self, mark: str, text: str) -> bool:
        """For 1,234 and 1.234."""
        if self._is_decimal(mark):
            return False
        if self._thousands_marks == {mark} and mark not in self.decimal_marks:
            return True
        readings = f"{text.replace(mark, '.')} or {text.replace(mark, '')}"
        raise Ambiguous(f"{show(text)} is ambiguous: {readings}? Set the option decimal to comma or to point")


def _why_no_number(cell: str, unit: str | None) -> str:
    text = _tidy(cell)
    if is_date(text):
        return f"{show(cell)} is a date. The spreadsheet may have made it from a number; type that again"
    if re.fullmatch(r"#+", text):
        return f"{show(cell)} stands for a number that its column was too narrow for. Widen it, and save again"
    if re.fullmatch(r"#[A-Z/0]+[!?]?|Err:\d+", text):
        return f"{show(cell)} is a formula's error. Correct the formula, or clear the cell"
    if re.match(r"[<>≤≥~≈]|ca\.|approx|traces?\b|quant|n\.?d\b|bdl|lo[dq]\b", text.lower()):
        return f"{show(cell)} is not a number. Write the number that you would use for it, and the words in a note"
    if re.search(r"\d\s*(±|\+/-)\s*\d", text):
        return f"{show(cell)} is not a number. Write the mean alone, and its standard error in a column stderr"
    if re.fullmatch(r"[+-]?nan|failure|fail|error|crashed", text.lower()):
        return (
            f'{show(cell)} is not a number. If the run failed, write "failed"; if it was not measured, clear the cell'
        )
    return f"{show(cell)} is not a number. Write the number alone{f', in {unit}' if unit else ''}"


def is_rounding_of(shown: float, exact: float, cell: Cell) -> bool:
    """Whether a spreadsheet may have made `shown` from `exact`: it saves CSV with only the digits that it displays."""
    if shown == exact:
        return True
    digits = len(re.sub(r"e.*|\D", "", repr(shown)).strip("0"))
    is_scientific = isinstance(cell, str) and "E" in cell
    return float(f"{exact:.{max(digits, 3 if is_scientific else 6)}g}") == shown
