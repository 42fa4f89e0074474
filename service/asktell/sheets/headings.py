"""The name and the unit in a column's heading."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping

_UNIT = re.compile(
    r"(?:(?:wt|mol|vol|at|v/v|w/w|w/v)[. ]?)?%|°\s?[CF]?|℃|deg\s?[CF]?|equiv\.?|eq\.?|sccm|rpm|ppm|ppb|psi|atm|Torr"
    r"|min|hrs?|h|sec|days?|eV|Å|[pnuµμmckMG]?(?:mol|bar|Pa|Hz|[gLlMmsVAWJN])|K"
)
_NARROW_BRACKETS = str.maketrans({"\uff08": " (", "\uff09": ")", "\uff3b": " [", "\uff3d": "]"})
_BRACKETED = re.compile(r"(.*?\S)(\s*)[(\[]([^()\[\]]+)[)\]]")
_AFTER_SLASH = re.compile(r"(.*?\S)(\s+/\s+|\s*/\s*|\s+in\s+|,\s*)(\S.*)")
_REPLICATE = re.compile(r"(.*?)[\s_.-]*(?:(?:rep|replicate|repeat|run|trial|r|n)[\s_.-]*)?#?\s*(\d{1,3})", re.I)


def folded(text: str) -> str:
    """Without what people vary freely: case, spaces, and the separators of words."""
    text = unicodedata.normalize("NFKC", text).casefold().replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"[\s_]+", " ", text).strip()


def is_same_unit(one: str, other: str) -> bool:
    """True for the usual spellings of one unit: °C, deg C and C, or µL and ul."""
    return _plain_unit(one) == _plain_unit(other)


def _plain_unit(unit: str) -> str:
    return re.sub(r"^(degrees?|deg|°|o)(?=[cf]$)", "", re.sub(r"[ ^]", "", folded(unit))).replace("μ", "u")


def is_unit(text: str) -> bool:
    """Whether it is made of common units, as mL/min is."""
    parts = re.split(r"[/·]|\s+(?![%CF])", re.sub(r"\^?[-−⁻]?[123¹²³]", "", text).strip(" ()[]"))
    return any(parts) and all(_UNIT.fullmatch(each.strip()) for each in parts if each)


def split_unit(heading: str) -> tuple[str, str | None]:
    """For "temp (°C)", "temp [K]", "temp / °C" and "temp in °C", but not for "Ni(II)" or "water/oil"."""
    heading = " ".join(heading.translate(_NARROW_BRACKETS).split())
    if (found := _BRACKETED.fullmatch(heading)) and (found[2] or is_unit(found[3])) and found[3].strip():
        return found[1].rstrip("_"), found[3].strip()
    if (found := _AFTER_SLASH.fullmatch(heading)) and is_unit(found[3]) and (len(found[3]) > 1 or " " in found[2]):
        return found[1], found[3]
    if (found := re.fullmatch(r"(.*?\S)[\s_/]*(%|°[CF])", heading)) and not is_unit(heading):
        return found[1], found[2]
    return heading, None


def numbered_groups(headings: Mapping[int, str]) -> dict[str, list[int]]:
    """Columns such as "yield 1", "yield 2", by their common name. Other numbers, as in "yield 24", are not a count."""
    groups: dict[str, dict[int, int]] = defaultdict(dict)
    spelled: dict[str, str] = {}
    for index, heading in headings.items():
        found = _REPLICATE.fullmatch(split_unit(heading)[0]) or _REPLICATE.fullmatch(heading.strip())
        if found and not found[0].isdigit():
            # The marker may be the name's last letter, as in "titer 1".
            start = found[0][: found.start(2)].rstrip(" _.-#")
            is_apart = len(found[1]) == len(start) or not found[1] or not start[len(found[1])].isalpha()
            name = found[1] if is_apart or len(start) - len(found[1]) == 3 else start
            groups[spelled.setdefault(folded(name), name)][index] = int(found[2])
    return {
        name: list(numbers)
        for name, numbers in groups.items()
        if len(numbers) > 1 and sorted(numbers.values()) == list(range(1, len(numbers) + 1))
    }
