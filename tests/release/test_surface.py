"""No route, field, Python name, command or flag of a release is removed or narrowed."""

import json

import pytest

from tests.release import RELEASES
from tests.release.comparison import breaks
from tests.release.surface import describe

FIRST = (RELEASES[0] / "surface.json").read_text(encoding="utf-8")
REMOVE = object()
NULLABLE_NUMBER = {"anyOf": [{"type": "number"}, {"type": "null"}]}
FLAG = {"required": False, "repeatable": False, "variable": None, "schema": {"type": "string"}}


def test_todays_surface_holds_the_released_one(release, lite):
    found = breaks(json.loads((release / "surface.json").read_text(encoding="utf-8")), describe(lite))
    assert not found, "\n".join(found)


def breaks_after(path, value):
    """`path` is keys with spaces between them, or `_` for a space within a command. A list grows at its end."""
    surface = json.loads(FIRST)
    *steps, last = path.replace("schemas ", "openapi components schemas ").split()
    node = surface
    for step in steps:
        node = node[int(step)] if isinstance(node, list) else node.get(step) or node[step.replace("_", " ")]
    if value is REMOVE:
        node.remove(last) if isinstance(node, list) else node.pop(last)
    elif isinstance(node, list):
        node.append(value)
    else:
        node[last] = value
    return breaks(json.loads(FIRST), surface)


EXPORT = "openapi paths /studies/{study_id}/export get"
TELL = "python asktell_client.Study.tell arguments"
NARROWINGS = [
    ("openapi paths /studies/{study_id} delete", REMOVE, "DELETE /studies/{} is gone"),
    (f"{EXPORT} parameters 2 name", "kind", "query state is gone"),
    (f"{EXPORT} parameters 2 required", True, "query state is now required"),
    (f"{EXPORT} parameters end", {"name": "as", "in": "query", "required": True}, "query as is new and required"),
    (f"{EXPORT} parameters 1 schema enum xlsx", REMOVE, "format value xlsx is gone"),
    (f"{EXPORT} responses 200 content text/csv", REMOVE, "200 text/csv is gone"),
    ("schemas Ask properties worker", REMOVE, ".worker is gone"),
    ("schemas Ask required", ["count"], ".count is now required"),
    ("schemas Ask properties count maximum", 999, ".count is narrowed to maximum 999"),
    ("schemas Ask properties count default", 2, ".count default was 1"),
    ("schemas Ask properties worker", {"type": "string"}, ".worker no longer takes null"),
    ("schemas Ask properties worker anyOf 0 pattern", "^a", ".worker is narrowed to pattern"),
    ("schemas Ask properties worker anyOf 0 enum", ["a"], ".worker is narrowed to enum"),
    ("schemas FloatParameter properties low type", "integer", ".low no longer takes number"),
    ("schemas IntParameter properties log", REMOVE, ".parameters[].log is gone"),
    ("schemas CategoricalParameter properties choices minItems", 2, ".choices is narrowed to minItems 2"),
    ("schemas SolverChoice additionalProperties", False, ".solver no longer takes other fields"),
    ("schemas LinearConstraint properties weights propertyNames maxLength", 9, ".weights keys is narrowed"),
    ("schemas Trial properties origin", REMOVE, ".trials[].origin is gone"),
    ("schemas Trial properties state enum expired", REMOVE, ".state value expired is gone"),
    ("schemas Best required interval", REMOVE, ".interval may now be missing"),
    ("schemas Best properties value", NULLABLE_NUMBER, ".value may now be null"),
    ("schemas Study properties spent type", "number", ".spent may now be number"),
    ("solvers ego", REMOVE, "solver ego is gone"),
    ("solvers auto supports most_parameters", 5, "solver auto supported most_parameters"),
    ("solvers gridmom options properties", {}, "solver gridmom options."),
    ("python asktell.embedded.serve", REMOVE, "asktell.embedded.serve is gone"),
    ("python asktell_client.Trial.stderr", REMOVE, "Trial.stderr is gone"),
    ("python asktell_client.Refused.status", REMOVE, "Refused.status is gone"),
    ("python asktell_client.Refused bases AsktellError", REMOVE, "base class AsktellError is gone"),
    ("python asktell_client.Study.best", {}, "between a function and an attribute"),
    (f"{TELL} note", REMOVE, "argument note is gone"),
    (f"{TELL} value kind", "KEYWORD_ONLY", "argument value is now KEYWORD_ONLY"),
    (f"{TELL} value position", 3, "argument value has moved"),
    (f"{TELL} count default", "1", "argument count default was None"),
    (f"{TELL} unit", {"kind": "KEYWORD_ONLY", "position": 9}, "argument unit is new and required"),
    ("commands asktell_ask -n", REMOVE, "asktell ask -n is gone"),
    ("commands asktell_correct --include", REMOVE, "asktell correct --include is gone"),
    ("commands asktell_tell --set repeatable", False, "--set can no longer be repeated"),
    ("commands asktell_serve --port variable", None, "--port no longer reads ASKTELL_PORT"),
    ("commands asktell_serve --port schema minimum", 1, "--port is narrowed to minimum 1"),
    ("commands asktell_list --json schema type", "string", "--json no longer takes boolean"),
    ("commands asktell_list --all", {**FLAG, "required": True}, "--all is new and required"),
    ("commands", {}, "asktell token revoke is gone"),
    ("environment ASKTELL_SPOOL", REMOVE, "variable ASKTELL_SPOOL is gone"),
    ("metrics asktell_fallbacks_total", REMOVE, "metric asktell_fallbacks_total is gone"),
]
ADDITIONS = [
    ("openapi paths /campaigns", {"get": {"responses": {}}}),
    (f"{EXPORT} parameters end", {"name": "as", "in": "query", "required": False}),
    (f"{EXPORT} parameters 1 schema enum end", "ods"),
    ("schemas Ask properties fixed", {"type": "object"}),
    ("schemas Ask properties count maximum", 2000),
    ("schemas Ask properties worker anyOf end", {"type": "integer"}),
    ("schemas Definition required", []),
    ("schemas Trial properties value", {"type": "number"}),
    ("schemas Trial properties outcomes", NULLABLE_NUMBER),
    ("schemas Study properties parameters items anyOf end", {"type": "object", "properties": {}}),
    (f"{TELL} unit", {"kind": "KEYWORD_ONLY", "position": 9, "default": "None"}),
    ("commands asktell_list --all", FLAG),
    ("commands asktell_correct --value", {**FLAG, "repeatable": True}),
]


@pytest.mark.parametrize(("path", "value", "expected"), NARROWINGS, ids=[each[2] for each in NARROWINGS])
def test_a_removal_or_narrowing_is_found(path, value, expected):
    found = breaks_after(path, value)
    assert any(expected in line for line in found), found


@pytest.mark.parametrize(("path", "value"), ADDITIONS, ids=[each[0] for each in ADDITIONS])
def test_an_addition_passes(path, value):
    assert breaks_after(path, value) == []
