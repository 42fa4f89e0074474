"""Creating, reading and deleting studies."""

import json
import secrets
from dataclasses import replace

from asktell.problem.errors import Conflict, InvalidInput, show
from asktell.storage.database import Database
from asktell.studies.setup.definition import Definition, differences
from asktell.studies.study import Study, no_such_study, read_study

# Random ids, so that a result kept for one database can never land in a study of another.
# Letters alone, since a spreadsheet takes 12e34 for a number; no vowels, so that they spell nothing.
_ID_LETTERS = "bcdfghjkmnpqrstvwxz"


def new_id() -> str:
    return "".join(secrets.choice(_ID_LETTERS) for _ in range(12))


def create(database: Database, definition: Definition, creation_key: str | None) -> tuple[Study, bool]:
    """The study, and whether it is new."""
    if definition.candidate_list is not None:
        raise InvalidInput('candidate_list is kept by the server; leave it out, and give "candidates"')
    definition, candidates = definition.model_copy(update={"former_objectives": []}).as_stored()
    text, seed = definition.model_dump_json(), secrets.randbits(31) if definition.seed is None else definition.seed
    warnings = definition.vet(definition.problem(seed, candidates))
    with database.writing() as transaction:
        while not (record := transaction.studies.find(definition.name, creation_key)):
            if record := transaction.studies.insert(new_id(), definition.name, creation_key, text, seed, warnings):
                if candidates is not None:
                    transaction.studies.update(record, record := replace(record, candidates=candidates))
                return Study(record), True
    given = definition.model_dump()
    first, current = (
        list(
            differences(Definition.model_validate(json.loads(stored)).model_dump(exclude={"former_objectives"}), given)
        )
        for stored in (record.first_definition, record.definition)
    )
    if first and current:
        taken = f"name {show(record.name)}"
        if creation_key is not None and creation_key == record.creation_key:
            taken = f"Idempotency-Key {show(creation_key)}"
        raise Conflict(
            f"The {taken} belongs to study {record.id}, which has another definition: {'; '.join(current[:5])}. "
            "Send the same definition to join that study, change that study, or choose another name."
        )
    return Study(record), False


def get(database: Database, study_id: str) -> Study:
    with database.reading() as transaction:
        return read_study(transaction, study_id)


def page(
    database: Database, name: str | None, before: int | None, limit: int, among: list[str] | None
) -> tuple[list[Study], int | None]:
    """Newest first, and the cursor of the next page."""
    with database.reading() as transaction:
        records = transaction.studies.page(name, before, limit + 1, among)
    return [Study(record) for record in records[:limit]], records[limit - 1].key if len(records) > limit else None


def delete(database: Database, study_id: str) -> None:
    with database.writing(study_id) as transaction:
        if not transaction.studies.delete(study_id):
            raise no_such_study(study_id)
