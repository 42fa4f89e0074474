"""A changed parameter, with what the study must remember of the old one so that every trial keeps its meaning."""

import difflib
from typing import Any

from pydantic import ValidationError

from asktell.problem.errors import InvalidInput, show
from asktell.problem.parameters import AnyParameter, CategoricalParameter, NumberParameter, choice_key, choice_label
from asktell.problem.validation import explain


def merged(old: list[AnyParameter], changes: list[AnyParameter], *, is_in_use: bool) -> list[AnyParameter]:
    """Each change replaces the parameter of its name, or is added. `is_in_use`: trials or candidates hold settings."""
    parameters = {each.name: each for each in old}
    for index, new in enumerate(changes):
        place, former = f"parameters[{index}]", parameters.get(new.name)
        if former is None:
            _check_added(new, [each.name for each in old], place)
        elif former.type == new.type:
            new = _successor(former, new, place)
        elif is_in_use:
            raise InvalidInput(
                f"{place}.type: {show(new.name)} must stay {former.type}, since trials or candidates have settings of "
                "that type. For another type, create a new study and import this one's export."
            )
        parameters[new.name] = new
    return list(parameters.values())


def _check_added(new: AnyParameter, names: list[str], place: str) -> None:
    if new.was is None and new.when is None and (alike := difflib.get_close_matches(new.name, names, 1, 0.75)):
        raise InvalidInput(
            f"{place}.name: the study has no parameter {show(new.name)}; did you mean {show(alike[0])}? "
            'To add it, give "was": its setting in the trials so far.'
        )


def _successor(old: AnyParameter, new: AnyParameter, place: str) -> AnyParameter:
    if old.was is not None and new.was is not None and old.was != new.was:
        raise InvalidInput(
            f"{place}.was: the earlier trials were given {show(old.was)} already. To change one, correct that trial."
        )
    kept: dict[str, Any] = {"was": old.was if new.was is None else new.was}
    if isinstance(old, CategoricalParameter) and isinstance(new, CategoricalParameter):
        kept |= _retired(old, new)
    elif not isinstance(old, CategoricalParameter) and not isinstance(new, CategoricalParameter):
        kept["former_range"] = _former_range(old, new)
    try:
        return type(new).model_validate({**dict(new), **kept})
    except ValidationError as error:
        raise InvalidInput(f"{place}: {explain(error.errors()).partition(': ')[2]}") from None


def _former_range(old: NumberParameter, new: NumberParameter) -> list[float] | None:
    if new.low < new.high:
        return None
    return old.former_range if old.low == old.high else [float(old.low), float(old.high)]


def _retired(old: CategoricalParameter, new: CategoricalParameter) -> dict[str, Any]:
    """Each choice that is no longer listed stays, behind the one that it followed."""
    every = list(new.every_choice)
    keys, place = list(map(choice_key, every)), 0
    for choice in old.every_choice:
        if choice_key(choice) not in keys:
            every.insert(place, choice)
            keys.insert(place, choice_key(choice))
        place = keys.index(choice_key(choice)) + 1
    offered = set(map(choice_key, new.choices))
    ranks = [rank for rank, key in enumerate(keys) if key not in offered]
    descriptors = new.descriptors
    if descriptors and old.descriptors and _width(descriptors) == _width(old.descriptors):
        labels = [choice_label(every[rank]) for rank in ranks]
        descriptors = {label: old.descriptors[label] for label in labels if label in old.descriptors} | descriptors
    return {
        "retired": [every[rank] for rank in ranks] or None,
        "retired_ranks": ranks if ranks and new.ordered else None,
        "descriptors": descriptors,
    }


def _width(descriptors: dict[str, list[float]]) -> int:
    return len(next(iter(descriptors.values())))
