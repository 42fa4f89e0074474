"""The one way in which a result is delivered.

It leaves the spool only when asktell itself has said that it stored this very result. What asktell refuses for good
is set aside with the reason. After anything else, it waits.
"""

import logging
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import partial
from typing import Any

from asktell_client.connection import Connection, is_unknown_feature, new_key
from asktell_client.conversion.results import Result, describe_result, plain, typed_settings
from asktell_client.delivery.ask_log import AskLog
from asktell_client.delivery.identity import (
    IDENTITY_FIELDS,
    Identity,
    are_equal,
    identity_of,
    is_missing_trial,
    is_still_there,
    settings_agree,
)
from asktell_client.delivery.spool import Entry, Spool
from asktell_client.errors import Refused, Unreachable
from asktell_client.models import Settings, Trial, describe_settings
from asktell_client.signals import deferring_interrupts

logger = logging.getLogger(__name__)

# In every refusal of a result whose trial's number may stand for other settings.
AFTER_A_RESTORE = "as after a restore"


class Sender:
    def __init__(self, connection: Connection, spool: Spool) -> None:
        self.connection, self.spool = connection, spool
        self.ask_log = AskLog(spool.folder, connection.spellings[0])

    def tell(
        self, study: str, trial: Trial | int | None, fields: Result, find_id: Callable[[], str] | None = None
    ) -> Trial | None:
        """Save a result and send it, for a caller who waits. None where it has to wait in the spool.

        Where `study` is only a guess, `find_id` asks the server for the id, once the result is safe.
        """
        entry = None
        try:
            with deferring_interrupts():
                entry = self.save(study, trial, fields)
                if trial is None:
                    self._replace_earlier_attempt(entry)
            return self.send_or_keep(entry, find_id)
        except BaseException as error:
            if entry is not None and not isinstance(error, Exception):
                self._note_interrupt(entry)
            raise

    def save(self, study: str, trial: Trial | int | None, fields: Result) -> Entry:
        """Put a result on disk, with all that is known of where it belongs."""
        if trial is None:
            return self.spool.add(study, fields)
        if isinstance(trial, Trial) and trial.study_id is not None:
            entry = self.spool.add(trial.study_id, {"trial_id": trial.id, **identity_of(trial), **fields})
            if trial.study_id != study:
                self._set_aside(entry, f"Trial {trial.id} is of the study {trial.study_id}, but was told to {study}.")
            return entry
        trial_id = trial.id if isinstance(trial, Trial) else plain(trial)
        identity, doubt = self._identify(study, trial_id, fields)
        entry = self.spool.add(study, {"trial_id": trial_id, **identity, **fields})
        if doubt is not None:
            self._set_aside(entry, doubt)
        return entry

    def _identify(self, study: str, trial_id: int, fields: Result) -> tuple[Identity, str | None]:
        """The trial that was handed out here under this number, or why there is no telling."""
        known = self.ask_log.identities(study, trial_id)
        if len(known) > 1:
            used = fields.get("parameters") or typed_settings(fields.get("parameters_as_text", {}), [])
            known = [each for each in known if settings_agree(each["asked_parameters"], used)] or known
        meanings = list(dict.fromkeys(describe_settings(each["asked_parameters"]) for each in known))
        if len(meanings) > 1:
            return {}, (
                f"Trial {trial_id} was handed out twice, {AFTER_A_RESTORE}: at {' and at '.join(meanings)}. "
                "Tell the result again with the settings at which it was measured, and discard this one."
            )
        return (known[-1] if known else {}), None

    def reconsider(self, entry: Entry, *, as_repeat: bool) -> None:
        """Have a result wait again, unless its trial's number may still stand for other settings."""
        entry.refusal, trial_id = None, entry.result.get("trial_id")
        if trial_id is not None and _is_bare_number(entry) and len(self.ask_log.identities(entry.study, trial_id)) > 1:
            identity, entry.refusal = self._identify(entry.study, trial_id, entry.result)
            entry.result = entry.result | identity
        if as_repeat and trial_id is not None and entry.refusal is None:
            asked = entry.result.get("asked_parameters")
            if not asked:
                trial = self._read_trial(entry, None)
                asked, entry.refusal = trial["parameters"], None if entry.confirmed else _doubt_from_age(entry, trial)
            if entry.refusal is None:
                entry.result, entry.key = without_trial(entry.result, asked), new_key()
        self.spool.store(entry)

    def _replace_earlier_attempt(self, entry: Entry) -> None:
        """Without a trial, only the fate of the first tell shows whether the second is a repeat measurement."""
        for earlier in self.spool.identical_to(entry):
            if earlier.interrupted or earlier.refusal is not None:
                if earlier.refusal is None:
                    logger.warning("This result already waits in the spool, from an interrupted tell. It counts once.")
                entry.key = earlier.key
                self.spool.store(entry)
                self.spool.remove(earlier)
            else:
                logger.warning(
                    "The same result already waits in the spool, and this one counts as a repeat measurement. "
                    "If it is none, discard one of them with `asktell deliver`."
                )
            return

    def _note_interrupt(self, entry: Entry) -> None:
        if entry.path is not None and entry.path.exists() and entry.refusal is None:
            entry.interrupted = True
            self.spool.store(entry)
            logger.warning("The tell was interrupted. Its result waits in %s, so do not tell it again.", entry.path)

    def send_or_keep(self, entry: Entry, find_id: Callable[[], str] | None = None) -> Trial | None:
        """Raises only where the result will not get through by itself."""
        try:
            if find_id is not None and (study_id := find_id()) != entry.study:
                entry.study = study_id
                self.spool.store(entry)
            return self.send(entry)
        except (Refused, Unreachable) as error:
            if entry.refusal is not None:
                raise
            cause = error
        if entry.path is None:
            self.spool.remove(entry)
            raise Unreachable(f"{cause} The spool cannot be written either, so tell this again: {entry.result}")
        logger.warning("%s The result waits in %s, and is sent when this study is next used.", cause, entry.path)
        return None

    def send(self, entry: Entry, retry_seconds: float | None = None, *, waited: bool = False) -> Trial:
        """Where this raises, the entry stays; with a `refusal` if it is refused for good.

        `entry.study` must be an id. A result that has `waited` may have outlived a restore.
        """
        if entry.refusal is not None:
            raise Refused(409, _with_whereabouts(entry.refusal, entry))
        try:
            needs_check = waited and _is_bare_number(entry) and not entry.confirmed
            if needs_check and (doubt := _doubt_from_age(entry, self._read_trial(entry, retry_seconds))):
                raise Refused(409, doubt)
            body = self._post(entry, retry_seconds)
        except Refused as error:
            if error.status not in (409, 413, 422) and not is_missing_trial(error):
                raise  # a token can be renewed, and a study can come back
            self._set_aside(entry, error.detail)
            raise Refused(error.status, _with_whereabouts(error.detail, entry)) from None
        self.spool.remove(entry)
        if "trial_id" in entry.result and not body.get("incomplete"):  # else a later assay must find it too
            self.ask_log.forget_trial(entry.study, entry.result["trial_id"])
        if entry.interrupted:
            logger.warning(
                "Delivered from an interrupted tell, so do not tell it again: %s", describe_result(entry.result)
            )
        for warning in body["warnings"]:
            logger.warning("%s", warning)
        return Trial._from(body["trials"][0], entry.study)

    def _set_aside(self, entry: Entry, reason: str) -> None:
        entry.refusal = reason
        self.spool.store(entry)

    def _read_trial(self, entry: Entry, retry_seconds: float | None) -> dict[str, Any]:
        path = f"/studies/{entry.study}/trials/{entry.result['trial_id']}"
        return self.connection.request("GET", path, expect="created_at", retry_seconds=retry_seconds)

    def _post(self, entry: Entry, retry_seconds: float | None) -> dict[str, Any]:
        request, path = partial(self.connection.request, retry_seconds=retry_seconds), f"/studies/{entry.study}"
        result = dict(entry.result)
        if texts := result.pop("parameters_as_text", None):  # typed on the command line
            typed = typed_settings(texts, request("GET", path, expect="solver")["parameters"])
            result["parameters"] = result.get("parameters", {}) | typed

        def post(told: Result) -> dict[str, Any]:
            return request("POST", f"{path}/tell", told, key=entry.key, expect=partial(_acknowledges, told, entry.key))

        try:
            return post(result)
        except Refused as error:
            if "asked_parameters" not in result or not (is_unknown_feature(error) or _is_used_key(error)):
                raise
        # An older server goes by the number alone, so the check that it lacks is made here.
        identity = {name: result.pop(name) for name in IDENTITY_FIELDS if name in result}
        forms = [result, without_trial(result, identity["asked_parameters"])]
        if not is_still_there(self.connection, f"{path}/trials/{result['trial_id']}", identity, retry_seconds):
            logger.warning("The study has lost trial %s. Its result is stored at its settings.", result["trial_id"])
            forms.reverse()
        try:
            return post(forms[0])
        except Refused as error:
            if not _is_used_key(error):
                raise
        return post(forms[1])  # it was stored in that form before, so this only fetches the receipt


def without_trial(result: Result, asked: Settings) -> Result:
    """As a result that nobody asked for, at the settings where it was measured."""
    fields = {name: each for name, each in result.items() if name not in ("trial_id", *IDENTITY_FIELDS)}
    return fields | {"parameters": asked | result.get("parameters", {})}


def _is_bare_number(entry: Entry) -> bool:
    return "trial_id" in entry.result and "asked_parameters" not in entry.result


def _doubt_from_age(entry: Entry, trial: Mapping[str, Any]) -> str | None:
    """All that a bare number allows: the trial must be older than its result."""
    if datetime.fromisoformat(trial["asked_at"] or trial["created_at"]).timestamp() <= entry.saved_at:
        return None
    return (
        f"Trial {trial['id']}, at {describe_settings(trial['parameters'])}, was handed out after this result "
        f"was told, {AFTER_A_RESTORE}. If the result is from other settings, tell it with those and no trial."
    )


def _is_used_key(error: Refused) -> bool:
    return "was used for a different tell" in error.detail


def _with_whereabouts(refusal: str, entry: Entry) -> str:
    sentence = refusal if refusal.endswith((".", "?")) else f"{refusal}."
    if entry.path is None:
        return f"{sentence} The result was {entry.result}."
    return f"{sentence} The result is kept in {entry.path}; `asktell deliver` lists it."


def _acknowledges(told: Result, key: str, body: Mapping[str, Any]) -> bool:
    """Whether this is the answer to this result, and no other."""
    (trial,) = body["trials"]
    if trial["state"] not in ("completed", "failed") or not isinstance(body["warnings"], list):
        return False
    if "idempotency_key" in body:
        return body["idempotency_key"] == key
    # An older server does not repeat the key, so the content has to do. It may have been corrected since.
    versions = [trial, *(correction["previous"] for correction in trial["corrections"])]
    return told.get("trial_id") in (None, trial["id"]) and any(_holds(version, told) for version in versions)


def _holds(stored: Mapping[str, Any], told: Result) -> bool:
    values = told.get("values") or ([told["value"]] if told.get("value") is not None else [])
    stored_values = (stored["values"] if len(values) > 1 else [stored["value"]]) or []
    return (
        (not values or (len(values) == len(stored_values) and all(map(are_equal, values, stored_values))))
        and (stored["failed"], stored["note"]) == (told.get("failed"), told.get("note") or None)
        and settings_agree(stored["metrics"], told.get("metrics") or {})
        and settings_agree(stored["parameters"], told.get("parameters") or {})
    )
