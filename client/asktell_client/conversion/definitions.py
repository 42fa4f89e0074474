"""Short ways to write a study's definition."""

from collections.abc import Mapping, Set
from typing import Any

from asktell_client.conversion.results import plain


def _spelled_out(name: str, short: Any) -> dict[str, Any]:
    if isinstance(short, Mapping):
        return _from_fields(name, dict(short))
    if isinstance(short, Set) and short and all(_is_number(plain(each)) for each in short):
        return {"name": name, "type": "discrete", "values": sorted(plain(list(short)))}
    if isinstance(short, range) and len(short):
        low, high = sorted((short[0], short[-1]))
        return {"name": name, "type": "int", "low": low, "high": high, "step": abs(short.step)}
    if isinstance(short, tuple) and len(short) == 2:
        return {"name": name, "type": "float", "low": short[0], "high": short[1]}
    if isinstance(choices := plain(short), list) and not isinstance(short, tuple):
        return {"name": name, "type": "categorical", "choices": choices}
    raise ValueError(
        f"Parameter {name!r} is {short!r}. Give (low, high), a range, a list of choices, a set of numbers, or a dict."
    )


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _from_fields(name: str, fields: dict[str, Any]) -> dict[str, Any]:
    """The type follows from the fields, and the choices from their descriptors."""
    table = fields.get("descriptors")
    if table is not None and hasattr(table, "iterrows"):  # a DataFrame with a row for each choice
        fields["descriptors"] = table = {plain(choice): row.tolist() for choice, row in table.iterrows()}
    if isinstance(table, Mapping):
        fields.setdefault("choices", list(table))
    if isinstance(fields.get("values"), Set):
        fields["values"] = sorted(fields["values"])
    is_choice = "choices" in fields or (fields.get("role") == "context" and "low" not in fields)
    return {
        "name": name,
        "type": "discrete" if "values" in fields else "categorical" if is_choice else "float",
        **fields,
    }


def _objective(metric: str, short: Any) -> dict[str, Any]:
    """A goal, a target, a target's range, or a dict of fields."""
    fields = dict(short) if isinstance(short, Mapping) else {"goal" if isinstance(short, str) else "target": short}
    return {"metric": metric, **({"goal": "target"} if "target" in fields else {}), **fields}


def spell_out(definition: Mapping[str, Any]) -> dict[str, Any]:
    """In the HTTP API's form, which may also be given as it is."""
    fields = dict(definition)
    if isinstance(fields.get("parameters"), Mapping):
        fields["parameters"] = [_spelled_out(name, short) for name, short in fields["parameters"].items()]
    if isinstance(fields.get("objectives"), Mapping):
        fields["objectives"] = [_objective(*each) for each in fields["objectives"].items()]
    for name, key in (("solver", "name"), ("noise", "kind")):
        if isinstance(fields.get(name), str):
            fields[name] = {key: fields[name]}
    if _is_number(plain(fields.get("early_stopping"))):
        fields["early_stopping"] = {"last_step": fields["early_stopping"]}
    if isinstance(fields.get("rules"), str):
        fields["rules"] = [fields["rules"]]
    return fields
