"""A study drafted from a file. It is tried on that file, so that what would go wrong is said now."""

from dataclasses import dataclass, replace
from typing import Any

from pydantic import ValidationError

from asktell.problem.errors import InvalidInput
from asktell.problem.problem import Problem
from asktell.problem.validation import explain
from asktell.sheets.drafting.draft import DraftedColumn, Wishes, draft
from asktell.sheets.formats import Hints
from asktell.sheets.reading import read
from asktell.sheets.remarks import Remarks
from asktell.studies.files.row_results import Fault, RowResults
from asktell.studies.setup.definition import Definition


@dataclass(frozen=True)
class TriedDraft:
    definition: dict[str, Any]
    columns: list[DraftedColumn]
    warnings: list[str]
    results: int
    import_options: dict[str, str]


def draft_study(content: bytes, hints: Hints, wishes: Wishes) -> TriedDraft:
    drafted = draft(content, hints, wishes)
    try:
        definition = Definition.model_validate(drafted.definition)
    except ValidationError as error:
        raise InvalidInput(f"The draft is no valid study. {explain(error.errors())}") from None
    problem = definition.problem(0)
    warnings = [*drafted.warnings, *definition.vet(problem)]
    options = {name: each for name, each in vars(hints).items() if each is not None}
    results = 0
    if drafted.has_results:
        results, remarks = _tried(content, problem, replace(hints, unreadable="skip"))
        warnings += remarks.warnings
        if remarks.faulty:
            options["unreadable"] = "skip"
            warnings.append("Correct those rows, or import the file without them: set the option unreadable to skip.")
    return TriedDraft(drafted.definition, drafted.columns, list(dict.fromkeys(warnings)), results, options)


def _tried(content: bytes, problem: Problem, hints: Hints) -> tuple[int, Remarks]:
    """How many results an import would store, and what it would say."""
    sheet = read(content, problem, hints, {})
    rows, count = RowResults(sheet, problem, problem.space, sheet.remarks), 0
    for at, row in enumerate(sheet.rows):
        if sheet.has_result[at] and row not in sheet.remarks.faulty:
            try:
                count += rows.new_result(at) is not None
            except Fault as fault:
                sheet.remarks.complain(row, fault.cause, sheet.header.title_of(fault.role))
    return count, sheet.remarks
