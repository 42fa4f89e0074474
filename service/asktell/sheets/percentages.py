"""Whether 85% is 85 or 0.85. A workbook stores the second, and shows the first."""

from collections.abc import Sequence
from dataclasses import dataclass

from asktell.problem.errors import show
from asktell.sheets.grid import Cell, Percent
from asktell.sheets.numbers import Ambiguous, Numbers, PercentScale, is_number


@dataclass(frozen=True)
class Expected:
    """What is known of a column's numbers from outside its cells."""

    unit: str | None = None
    high: float | None = None  # a parameter's upper bound
    largest: float | None = None  # of the results so far


def is_percentage(cell: Cell) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and "%" in cell and is_number(cell))


def read_percentage(cell: Cell, numbers: Numbers, scale: PercentScale) -> float:
    if isinstance(cell, Percent):
        return cell.shown if scale == "shown" else float(cell)
    shown = numbers.read(cell, "%")
    return shown if scale == "shown" else float(f"{shown / 100:.15g}")


def scale_of(cells: Sequence[Cell], numbers: Numbers, expected: Expected) -> PercentScale:
    """The scale that fits the column's other numbers, its unit, its bounds, or the study's results, in that order."""
    percentages = [cell for cell in cells if is_percentage(cell)]
    plain = [abs(numbers.read(cell)) for cell in cells if is_number(cell) and not is_percentage(cell)]
    shown = max(abs(read_percentage(cell, numbers, "shown")) for cell in percentages)
    are_typed, largest_fraction = isinstance(percentages[0], str), max(1.0, 1.5 * shown / 100)
    if max(plain, default=0.0) > largest_fraction or "%" in (expected.unit or ""):
        return "shown"
    if expected.high is not None:
        return "shown" if expected.high > largest_fraction and (are_typed or not any(plain)) else "fraction"
    if (expected.largest or 0.0) > largest_fraction:
        return "shown"
    if are_typed and (other := max(plain, default=0.0) or expected.largest) and shown > 10:
        raise Ambiguous(
            f"{show(percentages[0])} is ambiguous beside results of at most {other:g}. "
            "Set the option percent to shown, to read 85% as 85, or to fraction, to read it as 0.85"
        )
    return "shown" if are_typed else "fraction"
