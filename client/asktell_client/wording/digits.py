"""Numbers with the digits that a person can use."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

# A number with no more digits than this was probably typed, or asked for so, and is shown whole.
TYPED_DIGITS = 7


def _magnitude(number: float) -> int:
    return math.floor(math.log10(abs(number))) if number else 0


def significant(number: float, digits: int = 15) -> str:
    """Without an exponent, unless it is very large or small. No digit before the decimal point is dropped."""
    if not 1e-6 <= abs(number) < 1e9:
        return f"{number + 0.0:.{digits}g}"
    return f"{Decimal(f'{number:.{max(digits, _magnitude(number) + 1)}g}'):f}"


def measured(number: float, digits: int = 5) -> str:
    is_typed = float(f"{number:.{TYPED_DIGITS}g}") == number
    return significant(number, TYPED_DIGITS if is_typed else digits)


def setting(value: Any, parameter: Mapping[str, Any], digits: int = 4) -> str:
    """A float gets so many digits of its range; on a logarithmic scale, of itself."""
    if not isinstance(value, float):
        return str(value)
    if parameter.get("type") != "float" or parameter["step"] or parameter["low"] == parameter["high"]:
        return significant(value)
    span = min(parameter["high"] - parameter["low"], 1e308)
    surplus = _magnitude(value) - _magnitude(min(span, abs(value)) if parameter["log"] else span)
    return measured(value, min(max(digits + surplus, 2), 15))


def estimate(value: float, low: float, high: float) -> tuple[str, str, str]:
    """All three to the decimal place that shows two digits of the interval's width."""
    if not 0 < high - low < math.inf:
        return significant(value, 10), significant(low, 10), significant(high, 10)
    largest = max(abs(low), abs(high))
    digits = min(max(_magnitude(largest) - _magnitude(high - low) + 2, 2), 15)
    decimals = max(digits - 1 - _magnitude(largest), 0)
    form = f"z.{decimals}f" if 1e-4 <= largest < 1e9 else f".{digits}g"
    return format(value, form), format(low, form), format(high, form)
