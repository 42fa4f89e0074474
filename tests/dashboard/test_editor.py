"""The editor reaches every field of a definition, and changes only what was edited."""

import pytest
from playwright.sync_api import expect

from asktell.solvers.registry import SOLVERS
from asktell.studies.setup.definition import Definition
from tests.dashboard.support import click, show
from tests.support import X, ok

KEPT_BY_THE_SERVER = {"parameters.former_range", "parameters.retired", "parameters.retired_ranks"}
# Each is set by the control of another field.
SET_WITH = {"direction": "objectives.goal", "rules": "rules.text", "early_stopping": "early_stopping.last_step"}
EVERYTHING = {
    "parameters": [
        {**X, "name": "a.b", "unit": "g", "step": 0.1, "start": 0.30000000000000004},
        {"name": "n", "type": "int", "low": 1, "high": 64, "log": True, "role": "fidelity", "full": 64},
        {"name": "level", "type": "discrete", "values": [0.057, 1, 2.5], "when": "grade != true"},
        {"name": "grade", "type": "categorical", "choices": ["a; b", 1, True, "1.10"], "ordered": True},
        {
            "name": "solvent",
            "type": "categorical",
            "choices": ["water", "thf"],
            "descriptors": {"water": [80.1], "thf": [7.6]},
        },
    ],
    "objectives": [
        {"metric": "yield", "goal": "maximize", "possible": [0, None], "worst": 5, "log": False, "noise": {"sd": 2}},
        {"metric": "ph", "goal": "target", "target": [6.8, 7.2], "weight": 2},
    ],
    "constraints": [{"metric": "impurity", "equals": 1, "tolerance": 0.5}],
    "linear_constraints": [{"weights": {"a.b": 2, "level": 1}, "upper": 15}],
    "rules": ["`a.b` <= 9"],
    "stopping": [{"rule": "stalled", "window": 30}],
    "noise": {"relative": 0.07},
    "solver": "auto",
}


def fields_of(schema, definitions, path=""):
    """The paths of the fields that have no fields of their own."""
    schema = definitions[schema["$ref"].split("/")[-1]] if "$ref" in schema else schema
    inner = [*schema.get("anyOf", []), *schema.get("oneOf", []), *([schema["items"]] if "items" in schema else [])]
    if "properties" in schema:
        return set().union(
            *(fields_of(each, definitions, f"{path}.{name}".lstrip(".")) for name, each in schema["properties"].items())
        )
    found = set().union(*(fields_of(each, definitions, path) for each in inner)) - {path}
    return found or {path}


def unfold(page):
    expect(page.get_by_text("What do you vary?")).to_be_visible()
    while (closed := page.locator(".editor [aria-expanded=false], .editor details:not([open]) > summary")).count():
        closed.first.click()


def controls(page):
    return set(page.locator("[data-field]:visible").evaluate_all("all => all.map(each => each.dataset.field)"))


def test_every_field_of_the_definition_has_a_control(page, lite):
    show(page, lite.create(**EVERYTHING), "/setup")
    unfold(page)
    schema = Definition.model_json_schema()
    wanted = {SET_WITH.get(each, each) for each in fields_of(schema, schema["$defs"]) - KEPT_BY_THE_SERVER}
    assert len(wanted) > 50 and wanted - controls(page) == set()
    for name, solver in SOLVERS.items():
        page.get_by_role("combobox", name="Search method").select_option(name)
        assert {f"solver.{option}" for option in solver.options.model_fields} <= controls(page)


@pytest.mark.slow
def test_only_what_was_edited_changes(page, lite):
    study = lite.create(**EVERYTHING)
    before = study.read()
    show(page, study, "/setup")
    page.get_by_label("Choices, with").first.press("End")
    page.keyboard.type("; new")
    page.get_by_label("Measurements planned").fill("40")
    page.reload()
    ok(study.patch(max_replicates=3))
    click(page, "Save changes")
    expect(page.get_by_text("The changes are saved")).to_be_visible()
    before["parameters"][3]["choices"].append("new")
    after = study.read()
    assert {name for name in after if repr(after[name]) != repr(before[name])} == {
        "budget",
        "max_replicates",
        "revision",
        "updated_at",
    }

    page.get_by_label("Measurements planned").fill("50")
    ok(study.patch(budget=45))
    expect(page.get_by_text("of 45 planned")).to_be_visible()
    click(page, "Save changes")
    expect(page.get_by_text("budget changed while you were editing")).to_be_visible()


@pytest.mark.slow
def test_a_new_study_has_candidates_descriptors_a_fidelity_and_early_stopping(page, lite):
    page.goto(f"{lite.url}/#/new")
    first, second = (page.get_by_role("group", name=f"Setting {number}") for number in (1, 2))
    first.get_by_label("Kind").select_option("categorical")
    unfold(page)
    second.get_by_label("Who sets it").select_option("fidelity")
    for scope, texts in (
        (
            first,
            {
                "Name": "ligand",
                "Choices, with": "a; b; c",
                "Known properties": "ligand\tcone\na\t145\nb\t170,5\nc\t182",
            },
        ),
        (second, {"Name": "mesh", "From": "1", "To": "4", "Its setting at full": "4"}),
        (
            page,
            {
                "Or paste its cells": "Ligand\tmesh\na\t4\nb\t4\nb\t1",
                "Total cost": "90",
                "Stop hopeless": "30",
                "Or as %": "5",
            },
        ),
    ):
        for label, text in texts.items():
            scope.get_by_role("textbox", name=label).first.fill(text) if scope is not page else page.get_by_label(
                label
            ).last.fill(text)
    click(page, "Create study")
    expect(page.get_by_text("Suggest the first trials")).to_be_visible()
    study = ok(lite.get(page.url.split("#")[1]))
    assert study["parameters"][0]["descriptors"] == {"a": [145], "b": [170.5], "c": [182]}
    assert (study["parameters"][1]["full"], study["candidate_count"], study["direction"]) == (4, 3, "maximize")
    assert (study["cost_budget"], study["early_stopping"], study["noise"]["relative"]) == (90, {"last_step": 30}, 0.05)
