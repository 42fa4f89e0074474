"""Errors that a user can fix. Each message names the field, the value and the fix."""

import difflib
import json
from collections.abc import Iterable


class UserError(Exception):
    """A request that cannot be served as it stands. Nothing of it was stored."""


class InvalidInput(UserError, ValueError):
    """The request is wrong in itself."""


class NothingAllowed(InvalidInput):
    """No point meets all that narrows the search space."""


class TooLarge(UserError):
    """The request is over a stated limit."""


class Busy(UserError):
    """Too much work is queued. The same request will succeed later."""


class NotFound(UserError):
    """The request names a study or trial that does not exist."""


class Conflict(UserError):
    """The request disagrees with what is stored."""


def show(value: object) -> str:
    """A user's value as JSON, cut short and safe to encode, for quoting in a message."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (RecursionError, ValueError):
        return "a deeply nested value"
    text = text.encode("utf-8", "backslashreplace").decode()
    return text if len(text) <= 80 else text[:77] + "..."


def suggest(word: object, known: Iterable[object]) -> str:
    """A hint for an unknown name: the nearest known one, or else the list."""
    names = {str(name).lower(): name for name in known}
    if nearest := difflib.get_close_matches(str(word)[:200].lower(), names, n=1):
        return f"did you mean {show(names[nearest[0]])}?"
    if not names:
        return "none is accepted here, so leave it out"
    listed = ", ".join(show(name) for name in list(names.values())[:20])
    return f"use one of {listed}" + (", ..." if len(names) > 20 else "")
