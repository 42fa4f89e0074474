"""What tells a trial from another that has its number, as after a restore from an older backup."""

from collections.abc import Mapping
from typing import Any

from asktell_client.connection import Connection
from asktell_client.errors import Refused
from asktell_client.models import Trial

# The API's `asked_parameters` and `asked_at`. It is empty where only the number is known.
Identity = dict[str, Any]
IDENTITY_FIELDS = ("asked_parameters", "asked_at")


def identity_of(trial: Trial) -> Identity:
    return {name: getattr(trial, name) for name in IDENTITY_FIELDS if getattr(trial, name) is not None}


def is_missing_trial(error: Refused) -> bool:
    """And not a missing study, which is a 404 too."""
    return error.status == 404 and "the study has no trial" in error.detail


def settings_agree(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """On the names that both have."""
    return all(are_equal(first[name], second[name]) for name in first.keys() & second.keys())


def are_equal(first: Any, second: Any) -> bool:
    """The server stores a whole number as a float where the field is one."""
    if isinstance(first, int | float) and isinstance(second, int | float):
        return float(first) == float(second)
    return bool(first == second)


def is_still_there(connection: Connection, path: str, identity: Identity, retry_seconds: float | None) -> bool:
    """Whether the trial at `path` is the one that was asked for. For a server too old to check that itself."""
    try:
        trial = connection.request("GET", path, expect="asked_at", retry_seconds=retry_seconds, timeout=10)
    except Refused as error:
        if is_missing_trial(error):
            return False
        raise
    if not settings_agree(identity.get("asked_parameters", {}), trial["asked_parameters"] or trial["parameters"]):
        return False
    if "asked_at" in identity and trial["asked_at"] is None:  # the backup was made while it was still queued
        return trial["state"] not in ("completed", "failed")
    return identity.get("asked_at") in (None, trial["asked_at"])
