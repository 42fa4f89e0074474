"""Users' text files, however their editor or spreadsheet saved them."""

import codecs
import re
from collections.abc import Collection
from contextlib import suppress

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Excel and Notepad write, the most common first.
_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac_roman", "cp850")
_CODE_PAGES = (*_LATIN, "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950", "cp866", "koi8_r")


class UndecodableText(ValueError):
    """The message names the line."""


def read_text(content: bytes, encoding: str | None, known_words: Collection[str] = ()) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess. Words that the file may hold help to find a code page."""
    if encoding := encoding or _marked_encoding(content):
        return _decode(content, encoding), encoding, False
    try:
        return _decode(content, "utf-8"), "utf-8", False
    except UndecodableText:
        if not (encoding := _code_page(content, known_words)):
            raise
    return _decode(content, encoding), encoding, True


def _marked_encoding(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in ("punycode", "idna", "unicode-escape", "raw-unicode-escape"):
            raise LookupError(encoding)
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        raise UndecodableText(
            f"line {line} has the byte {content[error.start]:#04x}, which is not {encoding}"
        ) from None
    except (LookupError, ValueError):
        raise UndecodableText(f"{encoding!r} is not the name of an encoding") from None


def _code_page(content: bytes, known_words: Collection[str]) -> str | None:
    sample = b"\n".join([line for line in content.splitlines() if not line.isascii()][:500])
    readings = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[name] = sample.decode(name)
    # In a file that is UTF-8 but for a stray byte, any code page would garble the rest.
    as_unicode = sample.decode("utf-8", "replace")
    if not readings or as_unicode.count("\ufffd") < sum(not each.isascii() for each in as_unicode) / 3:
        return None
    words = [word.casefold() for word in known_words if not word.isascii()]
    found = {name: sum(word in folded for word in words) for name in readings for folded in [readings[name].casefold()]}
    plausible = [name for name in readings if found[name] == max(found.values())]
    # Western text has an accent here and there. A run of them is another alphabet.
    if not re.search(rb"[\x80-\xff]{4}", sample):
        return plausible[0]
    plausible = [name for name in plausible if name not in _LATIN] or plausible
    from charset_normalizer import from_bytes  # slow to load, and seldom needed

    likeliest = from_bytes(sample, cp_isolation=plausible).best()
    return likeliest.encoding if likeliest else plausible[0]
