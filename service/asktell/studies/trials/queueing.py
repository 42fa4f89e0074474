"""The queue of settings that a user chose. Asks hand them out before the solver's."""

from asktell.problem.errors import InvalidInput
from asktell.problem.fields import SettingField, Settings, StrictModel
from asktell.storage.database import Database
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Retry, editing
from asktell.studies.setup.context import add_new_choices


class QueuedPoint(StrictModel):
    parameters: dict[str, SettingField]


def enqueue(database: Database, study_id: str, points: list[Settings], retry: Retry | None) -> list[TrialRecord]:
    with editing(database, study_id) as edit:
        if (earlier := edit.replay(retry)) is not None:
            return earlier
        add_new_choices(edit, points)
        space, queued = edit.study.problem.space, []
        for index, point in enumerate(points):
            settings = space.accept(point, f"[{index}].parameters")
            if breaches := space.breaches(settings):
                raise InvalidInput(f"[{index}].parameters: {breaches[0]}; queue only points that are allowed")
            queued.append(edit.add(TrialRecord(state="queued", parameters=settings, origin="user")))
        edit.remember(retry, queued)
        return queued
