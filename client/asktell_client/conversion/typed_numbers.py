"""Numbers as people type them: with a decimal point or a decimal comma."""

import re

_WITH_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


class Ambiguous(ValueError):
    """It could have a decimal comma, or a comma between thousands."""


def is_ambiguous(text: str) -> bool:
    return _MAYBE_THOUSANDS.fullmatch(text) is not None


def read(text: str) -> float:
    """Raises ValueError where it is no number."""
    text = text.strip().replace("−", "-")
    if is_ambiguous(text):
        raise Ambiguous(f"Write it as {text.replace(',', '.')} or as {text.replace(',', '')}, whichever you mean.")
    return float(text.replace(",", ".") if _WITH_COMMA.fullmatch(text) else text)
