"""What the reader has to say about rows: warnings that are gathered by cause, and complaints."""

from collections import defaultdict
from collections.abc import Sequence

from asktell.problem.errors import InvalidInput
from asktell.sheets.numbers import Ambiguous

MOST_COMPLAINTS = 5
MOST_CAUSES = 50


def rows_in_words(rows: Sequence[int]) -> str:
    listed = ", ".join(map(str, rows[:8])) + (f" and {len(rows) - 8:,} more" if len(rows) > 8 else "")
    return f"Row {listed}" if len(rows) == 1 else f"Rows {listed}"


def _sentence(text: str) -> str:
    return f"{text}.".replace("?.", "?").replace("..", ".")


class Remarks:
    """A few complaints are gathered before the refusal, so that a user need not fix a file one cell at a time."""

    def __init__(self, *, skips: bool = False) -> None:
        self._skips = skips
        self._general: list[str] = []
        self._rows: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._complaints: list[str] = []
        self._can_skip = True
        self.faulty: set[int] = set()  # rows with a complaint

    def warn(self, warning: str) -> None:
        self._general.append(warning)

    def warn_of(self, rows: Sequence[int], cause: str, column: str = "") -> None:
        if len(self._rows) >= MOST_CAUSES and (column, cause) not in self._rows:
            column, cause = "", "there are further warnings like those above"
        if rows:
            self._rows[column, cause] += rows

    def complain(self, row: int, cause: object, column: str = "") -> None:
        self.faulty.add(row)
        if self._skips and not isinstance(cause, Ambiguous):
            self.warn_of([row], f"skipped, since {cause}", column)
            return
        self._can_skip &= not isinstance(cause, Ambiguous)
        self._complaints.append(_sentence(f"Row {row}{column and f', column {column}'}: {cause}"))
        if len(self._complaints) >= MOST_COMPLAINTS:
            self.raise_any()

    def raise_any(self) -> None:
        if self._complaints:
            option = " To leave out such rows, set the option unreadable to skip." if self._can_skip else ""
            raise InvalidInput(f"{' '.join(self._complaints)} Nothing was stored.{option}")

    @property
    def warnings(self) -> list[str]:
        return self._general + [
            _sentence(f"{rows_in_words(sorted(set(rows)))}{column and f', column {column}'}: {cause}")
            for (column, cause), rows in self._rows.items()
        ]
