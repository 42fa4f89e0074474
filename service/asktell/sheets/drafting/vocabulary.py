"""What the words in a heading say of a column."""

import re
from typing import Literal

from asktell.sheets.headings import folded

_HIGHER = (
    r"yield|conversion|conv|selectivity|purity|ee|efficiency|eff|recovery|titer|titre|productivity|activity|accuracy"
    r"|score|reward|strength|toughness|conductivity|viability|ton|tof|sty|pce|plqy|auc|f1|throughput|capacity|ausbeute"
    r"|rendement"
)
_LOWER = r"loss|error|rmse|mse|mae|cost|impurity|impurities|roughness|overpotential|defects?|pdi|latency|regret"
_MEASURED = r"result|response|outcome|objective|output|measured|observed|^value$|^target$|absorbance|signal|od|od600"
_SPREAD = r"sd|std|stdev|stddev|sem|se|stderr|variance|uncertainty|deviation|ci"
_CHOSEN = (
    r"temp|temperature|time|duration|pressure|conc|concentration|ph|ratio|equiv|eq|equivalents|dose|flow|speed|rate"
    r"|volume|amount|power|voltage|fraction|input|load"
)
_NUMBERING = r"id|no|nr|num|number|index|idx|name|code|label|order"
_RECORD = (
    r"entry|run|exp|expt|experiment|sample|trial|test|row|std|well|vial|plate|barcode|rep|replicate|repeat|iteration"
    r"|round|seed|batch|lot|block|notebook|page|ref|reference|doi|file|unnamed \d+"
)
_PEOPLE = r"operator|analyst|chemist|technician|researcher|user|author|initials|who|by"


def _words(name: str) -> str:
    return re.sub(r"\W+", " ", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name))).strip()


def _has(words: str, name: str) -> bool:
    return re.search(rf"\b({words})\b", _words(name)) is not None


def goal_of(name: str) -> Literal["maximize", "minimize"] | None:
    higher, lower = _has(_HIGHER, name), _has(_LOWER, name)
    return None if higher == lower or is_spread(name) else "maximize" if higher else "minimize"


def is_outcome(name: str) -> bool:
    """Not "measured temperature"."""
    return _has(f"{_HIGHER}|{_LOWER}|{_MEASURED}", name) and not is_continuous(name)


def is_spread(name: str) -> bool:
    """Alone, SE may be selenium."""
    return _has(_SPREAD, name) and not re.match(r"(Se|CI)\b", name.replace("_", " "))


def is_continuous(name: str) -> bool:
    """A quantity that people set, and that could be set to anything."""
    return _has(_CHOSEN, name)


def is_record_keeping(name: str) -> bool:
    words = _words(name)
    return (
        not words or re.fullmatch(rf"({_RECORD})( ?({_NUMBERING}))?|id|no|nr|number|index|idx|order", words) is not None
    )


def is_material(name: str) -> bool:
    return _has(r"solvent|ligand|base|acid|catalyst|additive|substrate|reagent|strain|polymer|material|smiles", name)


def is_code(name: str) -> bool:
    return _has(r"smiles|inchi\w*|cas|id|code|formula", name)


def is_person(name: str) -> bool:
    return _has(_PEOPLE, name)


def is_moment(name: str) -> bool:
    return _has(r"date|datetime|timestamp|datum", name)


def is_note(name: str) -> bool:
    return _has(r"notes?|comments?|remarks?|observations?|description|appearance", name)


def may_be_planned(name: str) -> bool:
    """Whether it can be filled in before the experiment."""
    return not any(test(name) for test in (is_outcome, is_spread, is_person, is_moment, is_note))
