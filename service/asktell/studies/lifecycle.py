"""Creating, reading, changing and deleting studies."""

import json
import secrets

from asktell.problem.errors import Conflict, show
from asktell.problem.fields import StrictModel
from asktell.storage.database import Database
from asktell.storage.records import Status
from asktell.storage.transaction import Transaction
from asktell.studies.definition import Budget, Definition, differences
from asktell.studies.editing import Edit, editing
from asktell.studies.study import Study, no_such_study, read_study

# Random ids, so that a result kept for one database can never land in a study of another.
# Letters alone, since a spreadsheet takes 12e34 for a number; no vowels, so that they spell nothing.
_ID_LETTERS = "bcdfghjkmnpqrstvwxz"
_REASONS: dict[Status, str | None] = {
    "running": None,
    "paused": "Paused on request.",
    "finished": "Finished on request.",
}


class Change(StrictModel):
    """Only the fields given are changed."""

    unsupported = ("solver", "stopping", "parameters")

    status: Status | None = None
    budget: Budget | None = None
    """A larger budget reopens a study that had spent it; null removes the limit."""


def insert(transaction: Transaction, definition: Definition, creation_key: str | None) -> Study | None:
    """None where the name or the creation key is taken."""
    study_id = "".join(secrets.choice(_ID_LETTERS) for _ in range(12))
    seed = secrets.randbits(31) if definition.seed is None else definition.seed
    record = transaction.studies.insert(study_id, definition.name, creation_key, definition.model_dump_json(), seed)
    return None if record is None else Study(record)


def create(database: Database, definition: Definition, creation_key: str | None) -> tuple[Study, bool]:
    """The study, and whether it is new."""
    with database.writing() as transaction:
        while not (record := transaction.studies.find(definition.name, creation_key)):
            if study := insert(transaction, definition, creation_key):
                return study, True
    given = definition.model_dump()
    first, current = (
        list(differences(Definition.model_validate(json.loads(text)).model_dump(), given))
        for text in (record.first_definition, record.definition)
    )
    if first and current:
        taken = f"name {show(record.name)}"
        if creation_key is not None and creation_key == record.creation_key:
            taken = f"Idempotency-Key {show(creation_key)}"
        raise Conflict(
            f"The {taken} belongs to study {record.id}, which has another definition: {'; '.join(current[:5])}. "
            "Send the same definition to join that study, change it with PATCH, or choose another name."
        )
    return Study(record), False


def get(database: Database, study_id: str) -> Study:
    with database.reading() as transaction:
        return read_study(transaction, study_id)


def page(database: Database, name: str | None, before: int | None, limit: int) -> tuple[list[Study], int | None]:
    """Newest first, and the cursor of the next page."""
    with database.reading() as transaction:
        records = transaction.studies.page(name, before, limit + 1)
    return [Study(record) for record in records[:limit]], records[limit - 1].key if len(records) > limit else None


def change(database: Database, study_id: str, wanted: Change) -> Study:
    with editing(database, study_id) as edit:
        if "budget" in wanted.model_fields_set:
            edit.set(definition=edit.study.definition.model_copy(update={"budget": wanted.budget}).model_dump_json())
        if wanted.status is not None:
            _set_status(edit, wanted.status)
        return edit.study


def _set_status(edit: Edit, status: Status) -> None:
    if status == "running" and edit.study.budget_is_spent:
        raise Conflict(
            f"status: the study cannot run, since its budget of {edit.study.definition.budget} is spent. "
            f"Send a budget above {edit.study.record.spent} with it."
        )
    if status != edit.study.record.mode:
        edit.set(mode=status, reason=_REASONS[status])


def delete(database: Database, study_id: str) -> None:
    with database.writing() as transaction:
        if not transaction.studies.delete(study_id):
            raise no_such_study(study_id)
