"""Short ways to write a study's definition."""

from collections.abc import Mapping
from typing import Any

from asktell_client.conversion.results import plain


def _spelled_out(name: str, short: Any) -> dict[str, Any]:
    if isinstance(short, Mapping):
        return {"name": name, "type": "categorical" if "choices" in short else "float", **short}
    if isinstance(short, range) and len(short):
        low, high = sorted((short[0], short[-1]))
        return {"name": name, "type": "int", "low": low, "high": high, "step": abs(short.step)}
    if isinstance(short, tuple) and len(short) == 2:
        return {"name": name, "type": "float", "low": short[0], "high": short[1]}
    if isinstance(choices := plain(short), list) and not isinstance(short, tuple):
        return {"name": name, "type": "categorical", "choices": choices}
    raise ValueError(f"Parameter {name!r} is {short!r}. Give (low, high), a range, a list of choices, or a dict.")


def spell_out(definition: Mapping[str, Any]) -> dict[str, Any]:
    """In the HTTP API's form, which may also be given as it is."""
    fields = dict(definition)
    if isinstance(fields.get("parameters"), Mapping):
        fields["parameters"] = [_spelled_out(name, short) for name, short in fields["parameters"].items()]
    for name, key in (("solver", "name"), ("noise", "kind")):
        if isinstance(fields.get(name), str):
            fields[name] = {key: fields[name]}
    return fields
