"""A rule's text as tokens."""

import math
import re
from dataclasses import dataclass
from typing import Literal

from asktell.problem.errors import InvalidInput, show

Kind = Literal["number", "text", "name", "symbol", "end"]

_WORDS = {"and", "or", "not", "in", "true", "false"}
_SPELLINGS = {"^": "**", "≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*", "·": "*"}
_MENDS = {"=": "write == to compare", "&": "write and", "|": "write or", "!": "write not, or != to compare"}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | `(?P<quoted_name>[^`]*)`
      | '(?P<text>[^']*)' | "(?P<other_text>[^"]*)"
      | (?P<symbol>\*\*|[<>=!]=|[-+*/%<>()\[\],])""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Token:
    kind: Kind
    text: str
    position: int  # counted from 1

    def error(self, complaint: str) -> InvalidInput:
        return InvalidInput(f"at position {self.position}, {complaint}")

    def __str__(self) -> str:
        return "the end" if self.kind == "end" else show(self.text)


def tokenize(text: str) -> list[Token]:
    tokens, index = [], 0
    while index < len(text):
        character = text[index]
        if character.isspace():
            index += 1
        elif character in _SPELLINGS:
            index += 1
            tokens.append(Token("symbol", _SPELLINGS[character], index))
        elif found := _TOKEN.match(text, index):
            tokens.append(_token(str(found.lastgroup), found[str(found.lastgroup)], index + 1))
            index = found.end()
        else:
            stray = Token("symbol", character, index + 1)
            if character in "'\"`":
                raise stray.error(f"the quote {character} is never closed")
            mend = _MENDS.get(character, "put text in 'quotes', and an unusual name in `backticks`")
            raise stray.error(f"{stray} has no meaning in a rule; {mend}")
    return [*tokens, Token("end", "", len(text) + 1)]


def _token(group: str, text: str, position: int) -> Token:
    if group == "number":
        token = Token("number", text, position)
        if not math.isfinite(float(text)):
            raise token.error(f"{token} is too large")
        return token
    if group == "symbol" or (group == "name" and (text in _WORDS or text in ("True", "False"))):
        return Token("symbol", text.lower(), position)
    return Token("name" if group.endswith("name") else "text", text, position)
