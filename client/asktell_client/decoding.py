"""Users' text files, however their editor saved them."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


class UndecodableText(ValueError):
    """The message names the line."""


def evident_encoding(content: bytes) -> str:
    """The encoding that the file marks or plainly shows, else UTF-8."""
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def decode(content: bytes, encoding: str) -> str:
    """The text, with no byte-order mark."""
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise UndecodableText(
            f"line {line} has the byte {content[error.start]:#04x}, which is not {encoding}"
        ) from None
    except (LookupError, ValueError):
        raise UndecodableText(f"{encoding!r} is not the name of an encoding") from None
    return text.lstrip("\ufeff")
