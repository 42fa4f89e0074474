"""Whatever a measurement gave back, as a result that the server accepts."""

import math
import numbers
import statistics
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from asktell_client.conversion import typed_numbers
from asktell_client.models import describe_settings

Result = dict[str, Any]

_FIELDS = ("value", "values", "stderr", "count", "metrics", "note", "failed", "parameters")
_LONGEST_TEXT = 10_000
# Among what a function returns. A plain "cost" there is a metric, as it always was.
TRIAL_COST = "trial_cost"


def plain(value: Any) -> Any:
    """Numbers and arrays of numpy, pandas or torch as Python's own, without importing any of them."""
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if hasattr(value, "tolist") and type(converted := value.tolist()) is not type(value):
        return plain(converted)
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, int):
        return float(value)
    return value


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_not_finite(value: Any) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def _has_outcome(result: Mapping[str, Any]) -> bool:
    return any(result.get(name) is not None for name in ("value", "values", "failed"))


def _storable(text: str) -> str:
    text = text.replace("\x00", "\\x00").encode("utf-8", "backslashreplace").decode()
    return text if len(text) <= _LONGEST_TEXT else f"{text[:1000]} … {text[1003 - _LONGEST_TEXT :]}"


def with_note(result: Result, remarks: Sequence[str]) -> Result:
    note = "; ".join(str(part) for part in (result.get("note"), *remarks) if part)
    return {**result, "note": _storable(note)} if note else result


def typed_settings(texts: Mapping[str, str], definitions: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Typed text is a choice where it spells one, and otherwise a number where it looks like one."""
    declared = {each.get("name"): each for each in definitions}

    def typed(name: str, text: str) -> Any:
        parameter = declared.get(name, {})
        choices = [*parameter.get("choices", ()), *parameter.get("retired", ())]
        takes_new_text = parameter.get("role") == "context" and parameter.get("type") == "categorical"
        if text in choices or (takes_new_text and all(isinstance(each, str) for each in choices)):
            return text
        try:
            return {"true": True, "false": False}[text.lower()] if text.isalpha() else typed_numbers.read(text)
        except (KeyError, ValueError):
            return text

    return {name: typed(name, text) for name, text in texts.items()}


def describe_result(result: Result) -> str:
    outcomes = ("value", "values", "failed") if _has_outcome(result) else ("metrics",)
    outcome = ", ".join(f"{name} {result[name]}" for name in outcomes if name in result)
    sources = (result.get(name) for name in ("asked_parameters", "parameters", "parameters_as_text"))
    settings = {name: each for source in sources if isinstance(source, dict) for name, each in source.items()}
    trial = f" for trial {result['trial_id']}" if "trial_id" in result else ""
    return f"{outcome[:200] or 'a result'}{trial}" + (f" at {describe_settings(settings)}" if settings else "")


def failure(reason: str | BaseException) -> Result:
    if isinstance(reason, BaseException):
        reason = f"{type(reason).__name__}: {reason}".removesuffix(": ")
    return {"failed": _storable(reason) or "failed"}


def tidy(fields: Mapping[str, Any]) -> Result:
    """A value of NaN becomes a failure. NaN beside a good value moves to the note, so as not to cost the value."""
    result = {name: plain(value) for name, value in fields.items() if value is not None}
    remarks = []
    if isinstance(result.get("value"), list):
        result["values"] = result.pop("value")
    if _is_not_finite(result.get("stderr")):
        remarks.append(f"stderr was {result.pop('stderr')}")
    if _is_not_finite(result.get("cost")):
        remarks.append(f"cost was {result.pop('cost')}")
    if isinstance(metrics := result.get("metrics"), dict):
        remarks += [f"{name} was {metrics.pop(name)}" for name in list(metrics) if _is_not_finite(metrics[name])]
        result["metrics"] = metrics = {name: each for name, each in metrics.items() if each is not None}
        if remarks and not metrics and not _has_outcome(result):
            result["failed"], remarks = ", ".join(remarks), []
    if isinstance(values := result.get("values"), list) and any(map(_is_not_finite, values)):
        result["values"] = [value for value in values if not _is_not_finite(value)]
        result.pop("count", None)
        if result["values"]:
            remarks.append(f"{len(values) - len(result['values'])} of {len(values)} replicates were not finite")
        else:
            del result["values"]
            result["value"] = values[0]
    if _is_not_finite(result.get("value")):
        result = {name: value for name, value in result.items() if name not in ("value", "stderr", "count")} | {
            "failed": result.get("failed") or f"the value was {result['value']}"
        }
    if isinstance(result.get("failed"), str | BaseException):
        result |= failure(result["failed"])
    return with_note(result, remarks)


def with_objectives(result: Result, objectives: Sequence[str]) -> Result:
    """A result whose objectives were all NaN, but not its other metrics, has failed."""
    if _has_outcome(result) or any(name in result.get("metrics", {}) for name in objectives):
        return result
    return {**result, **failure("no objective has a finite value")}


def _named_objectives(content: dict[str, Any], objectives: Sequence[str]) -> dict[str, Any]:
    """Moves the objectives into `metrics`. A list of replicates gives its mean."""
    named = {name: content[name] for name in objectives if name in content and name != "value"}
    named = {
        name: statistics.fmean(each) if isinstance(each, list) and each and all(map(_is_number, each)) else each
        for name, each in named.items()
    }
    moved = {name: each for name, each in named.items() if _is_number(each) or each is None}
    rest = {name: each for name, each in content.items() if name not in moved}
    return {**rest, "metrics": {**moved, **(rest.get("metrics") or {})}} if moved else content


def from_returned(returned: Any, objectives: Sequence[str] = ()) -> Result:
    """From a function's return value: a number, a list of replicates, or a dict of a result's fields or objectives."""
    content = plain(returned)
    if isinstance(content, dict):
        content = _named_objectives(content, objectives)
    if isinstance(content, dict) and (_has_outcome(content) or set(objectives) & set(content.get("metrics") or ())):
        extra = {str(name): content.pop(name) for name in list(content) if name not in _FIELDS}
        if TRIAL_COST in extra:
            content["cost"] = extra.pop(TRIAL_COST)
        if metrics := {name: value for name, value in extra.items() if _is_number(value)}:
            content["metrics"] = {**metrics, **(content.get("metrics") or {})}
        remarks = [f"{name}: {value}" for name, value in extra.items() if name not in metrics]
        return with_note(with_objectives(tidy(content), objectives), remarks)
    # Other tools read a pair as (mean, standard error), so a tuple is not taken for replicates.
    is_replicates = isinstance(content, list) and not isinstance(returned, tuple) and all(map(_is_number, content))
    if _is_number(content) or (is_replicates and content):
        return tidy({"value": content})
    if objectives:
        return failure(f"got {returned!r} in place of a dict with {', '.join(objectives)}")
    return failure(f'got {returned!r} in place of a number, a list of replicates, or a dict with "value"')


def combine(results: Sequence[Result]) -> Result:
    """Repeated measurements of one trial as one result. It has failed only if all of them did."""
    good = [result for result in results if "failed" not in result]
    if len(results) == 1 or not good:
        return results[0]
    combined: Result = {name: good[0][name] for name in ("parameters",) if name in good[0]}
    if costs := [result["cost"] for result in results if "cost" in result]:
        combined["cost"] = sum(costs)
    valued = [result for result in good if _has_outcome(result)]
    if not valued:
        combined["count"] = sum(result.get("count", 1) for result in good)
    elif all("stderr" in result and "value" in result for result in good):
        combined["value"] = statistics.mean(result["value"] for result in good)
        combined["stderr"] = math.hypot(*(result["stderr"] for result in good)) / len(good)
        combined["count"] = sum(result.get("count", 1) for result in good)
    else:
        combined["values"] = [value for result in valued for value in result.get("values") or [result["value"]]]
    metrics = [result.get("metrics", {}) for result in good]
    if names := dict.fromkeys(name for each in metrics for name in each):
        combined["metrics"] = {name: statistics.mean(each[name] for each in metrics if name in each) for name in names}
    remarks = [
        f"a replicate failed: {each['failed']}" if "failed" in each else each.get("note", "") for each in results
    ]
    return with_note(combined, list(dict.fromkeys(remarks)))
