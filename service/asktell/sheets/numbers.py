"""Numbers as people write them. What could mean two things is refused, unless the file itself settles it."""

import math
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from asktell.problem.errors import InvalidInput, show
from asktell.sheets.grid import Cell

Decimal = Literal["point", "comma"]

_SPACED_THOUSANDS = re.compile(r"^([+-]?\d{1,3})((?:[ '’]\d{3})+)(?!\d)")  # noqa: RUF001
_PLAIN = re.compile(r"[+-]?(?:\d+([.,]?)\d*|([.,])\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})*((?!\1)[.,]\d*)?", re.ASCII)
_OTHER = {".": ",", ",": "."}


def _tidy(text: str) -> str:
    text = text.strip()
    if not text.isascii():
        # Full-width digits and odd spaces only: the same folding would turn 10² into 102.
        folded = (unicodedata.normalize("NFKC", each) if each.isspace() or each >= "\uff00" else each for each in text)
        text = "".join(folded).replace("−", "-").replace("–", "-").replace("\u200b", "")
    if " " in text or "'" in text or not text.isascii():
        text = _SPACED_THOUSANDS.sub(lambda found: found[1] + re.sub(r"\D", "", found[2]), text)
    return text


class Numbers:
    """Reads one file's numbers, having seen all of them."""

    def __init__(self, cells: Iterable[Cell], decimal: Decimal | None) -> None:
        self._decimal_marks: set[str] = set()
        self._thousands_marks: set[str] = set()
        if decimal is not None:
            mark = "." if decimal == "point" else ","
            self._decimal_marks, self._thousands_marks = {mark}, {_OTHER[mark]}
            return
        for cell in cells:
            if isinstance(cell, str):
                text = _tidy(cell)
                plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
                if plain and not grouped and (mark := plain[1] or plain[2]):
                    self._decimal_marks.add(mark)
                elif grouped and not plain:
                    self._thousands_marks.add(grouped[1])
                    self._decimal_marks.add(_OTHER[grouped[1]])

    @property
    def decimal(self) -> Decimal:
        return "comma" if self._decimal_marks == {","} else "point"

    def read(self, cell: Cell) -> float:
        if isinstance(cell, bool) or cell is None:
            raise InvalidInput(f"{show(cell)} is not a number")
        try:
            number = float(self._spelled_plainly(cell) if isinstance(cell, str) else cell)
        except OverflowError:
            number = math.inf
        if not math.isfinite(number):
            raise InvalidInput(f"{show(cell)} is too large for a number")
        return number

    def _spelled_plainly(self, cell: str) -> str:
        text = _tidy(cell)
        plain, grouped = _PLAIN.fullmatch(text), _GROUPED.fullmatch(text)
        if grouped and (not plain or self._marks_thousands(grouped[1], cell)):
            return text.replace(grouped[1], "").replace(",", ".")
        if plain:
            return text.replace(",", ".")
        if re.match(r"\d{4}-\d\d-\d\d", text):
            raise InvalidInput(
                f"{show(cell)} is a date. The spreadsheet may have made it from a number; type that again"
            )
        raise InvalidInput(f"{show(cell)} is not a number. Write the number alone, without a unit or a % sign")

    def _marks_thousands(self, mark: str, cell: str) -> bool:
        """For 1,234 and 1.234."""
        if self._decimal_marks == {mark} or (mark == "." and "," not in self._decimal_marks):
            return False
        if self._thousands_marks == {mark} and mark not in self._decimal_marks:
            return True
        readings = f"{_tidy(cell).replace(mark, '.')} or {_tidy(cell).replace(mark, '')}"
        raise InvalidInput(f"{show(cell)} is ambiguous: {readings}? Set the option decimal to comma or to point")


def is_rounding_of(shown: float, exact: float, cell: Cell) -> bool:
    """Whether a spreadsheet may have made `shown` from `exact`: it saves CSV with only the digits that it displays."""
    if shown == exact:
        return True
    digits = len(re.sub(r"e.*|\D", "", repr(shown)).strip("0"))
    is_scientific = isinstance(cell, str) and "E" in cell
    return float(f"{exact:.{max(digits, 3 if is_scientific else 6)}g}") == shown
