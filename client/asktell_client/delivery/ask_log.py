"""What this machine was handed, so that a result told later by a study's name and a trial's number finds its place."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from asktell_client.delivery.identity import Identity, identity_of
from asktell_client.delivery.spool import tag_for
from asktell_client.models import Trial

MOST_STUDIES_OF_ONE_NAME = 20


class AskLog:
    """Small files beside the spool's. Without them nothing is lost; a result just has less to show for itself."""

    def __init__(self, spool_folder: Path, address: str) -> None:
        self._folder, self._address = spool_folder / ".asked", address

    def note_study(self, study: Mapping[str, Any]) -> None:
        if study["name"] and (ids := self.study_ids(study["name"]))[:1] != [study["id"]]:
            latest_first = list(dict.fromkeys([study["id"], *ids]))
            self._write(tag_for(self._address, study["name"]), latest_first[:MOST_STUDIES_OF_ONE_NAME])

    def study_ids(self, name: str) -> list[str]:
        """The studies that have had this name at this address, the latest first."""
        return self._read(tag_for(self._address, name))

    def note_trial(self, study_id: str, trial: Trial) -> None:
        if (identity := identity_of(trial)) not in (earlier := self.identities(study_id, trial.id)):
            self._write(tag_for(study_id, trial.id), [*earlier, identity])

    def identities(self, study_id: str, trial_id: int) -> list[Identity]:
        """The untold trials of this number, oldest first. Only after a restore can there be more than one."""
        return self._read(tag_for(study_id, trial_id))

    def forget_trial(self, study_id: str, trial_id: int) -> None:
        """A number that has had two meanings stays in doubt, or a repeated tell would go to the other."""
        if len(self.identities(study_id, trial_id)) == 1:
            with suppress(OSError):
                (self._folder / tag_for(study_id, trial_id)).unlink()

    def _read(self, name: str) -> list[Any]:
        try:
            return list(json.loads((self._folder / name).read_bytes()))
        except (OSError, ValueError, TypeError):
            return []

    def _write(self, name: str, content: list[Any]) -> None:
        with suppress(OSError):
            self._folder.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            self._folder.mkdir(exist_ok=True)
            (self._folder / name).write_text(json.dumps(content), encoding="utf-8")
