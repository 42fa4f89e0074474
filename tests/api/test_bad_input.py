"""Bad input gets a 4xx that names the field and the mend, stores nothing, and never a 500."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asktell.api import routing
from tests.support import MIXED, X, ok, refused

CHOICE = {"name": "c", "type": "categorical", "choices": ["a", "b"]}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"budjet": 5}, 'unknown field "budjet"; did you mean "budget"?'),
        ({"budget": 0}, "budget: got 0; it should be greater than or equal to 1"),
        ({"budget": "5"}, 'budget: got "5"; give a whole number'),
        ({"budget": 10**30}, "too large"),
        ({"name": "a\x00b"}, "name:"),
        ({"name": " "}, "blank"),
        ({"direction": "max"}, "'minimize' or 'maximize'"),
        ({"noise": {"sd": 1, "relative": 0.1}}, "give one"),
        ({"noise": {"kind": "none", "sd": 1}}, "leave out sd"),
        ({"noise": {"sigma": 1}}, 'noise: unknown field "sigma"'),
        ({"solver": "auto"}, '{"name": "auto"}'),
        ({"solver": {"name": "sobel"}}, 'did you mean "sobol"?'),
        ({"solver": {"name": "auto", "depth": 3}}, 'no option "depth"'),
        ({"lease_seconds": -1}, "lease_seconds: got -1"),
        ({"constraints": [{"metric": "cost"}]}, "constraints[0]: give lower, upper or both"),
        ({"constraints": [{"metric": "ph", "equals": 7}]}, "tolerance"),
        ({"constraints": [{"metric": "cost", "upper": 5}], "solver": {"name": "ego"}}, "use one of auto, random"),
        ({"linear_constraints": [{"weights": {"xx": 1}, "upper": 5}]}, 'did you mean "x"?'),
        ({"linear_constraints": [{"weights": {"x": 0}, "upper": 5}]}, "all 0"),
        ({"linear_constraints": [{"weights": {"x": 1}, "lower": 11}]}, "no settings"),
        (
            {"linear_constraints": [{"weights": {"x": 1}, "equals": 0.5}], "parameters": [{**X, "step": 1}]},
            "on the steps",
        ),
        ({"stopping": [{"rule": "stall"}]}, 'stopping[0].rule: got "stall"'),
        ({"stopping": [{"rule": "budget"}]}, "set a budget"),
        ({"solver": {"name": "mimun", "pilot_points": 1}}, "solver.pilot_points: got 1"),
        (
            {"solver": {"name": "mimun"}, "parameters": [CHOICE]},
            "categorical parameters; use one of auto, random, sobol",
        ),
        ({"solver": {"name": "random-simplex", "epsilon": 0.001}, "budget": 100}, "Epsilon 0.107 would fit"),
        ({"parameters": []}, "parameters: got []"),
        ({"parameters": [X, X]}, 'two parameters are named "x"'),
        ({"parameters": [{**X, "low": 10}]}, "make low smaller than high"),
        ({"parameters": [{**X, "log": True}]}, "make low positive"),
        ({"parameters": [{**X, "step": 11}]}, "smaller step"),
        ({"parameters": [{**X, "step": 1e-300}]}, "too fine"),
        ({"parameters": [{**X, "start": 11}]}, "choose a start from 0.0 to 10.0"),
        ({"parameters": [{**X, "type": "integer"}]}, 'parameters[0]: type is "integer"; did you mean "int"?'),
        ({"parameters": [{**X, "type": "int", "low": 0.5}]}, "parameters[0].low: got 0.5; give a whole number"),
        ({"parameters": [{**X, "hihg": 1}]}, 'did you mean "high"?'),
        ({"parameters": [{"name": "x", "type": "float", "low": 0}]}, "parameters[0].high: this is required"),
        ({"parameters": [{**CHOICE, "choices": ["a", "a"]}]}, "twice"),
        ({"parameters": [{**CHOICE, "choices": [None]}]}, "parameters[0].choices[0]: got null"),
    ],
)
def test_a_bad_definition(lite, change, words):
    before = ok(lite.get("/studies"))
    assert words in refused(lite.post("/studies", json={"parameters": [X], **change}))
    assert ok(lite.get("/studies")) == before


SETTINGS = {"temp": 30, "dose": 1e-3, "washes": 2, "solvent": "water"}


@pytest.mark.parametrize(
    ("path", "body", "words"),
    [
        ("/ask", {"count": 0}, "count: got 0"),
        ("/ask", {"cuont": 2}, 'did you mean "count"?'),
        ("/ask?count=2", None, 'query: unknown parameter "count"'),
        ("/tell", None, "body: this is required"),
        ("/tell", [], "at least 1"),
        ("/tell", 0.5, "give an object"),
        ("/tell", {"value": 1}, '"trial_id" is missing'),
        ("/tell", {"trial_id": 1, "value": 1, "failed": "x"}, "both given"),
        ("/tell", {"trial_id": 1, "failed": True}, "failed: got true; give text"),
        ("/tell", {"trial_id": 1, "value": 1, "stderr": -1}, "stderr: got -1"),
        ("/tell", {"trial_id": 1, "values": [1, "2"]}, "values[1]"),
        ("/tell", {"trial_id": 1, "values": [1, 2], "count": 3}, '"count" is 3'),
        ("/tell", {"trial_id": 1, "value": 1, "metrics": {"cost": "4"}}, "metrics.cost"),
        ("/tell", {"trial_id": 1, "value": 1, "parameters": {"tmep": 30}}, 'did you mean "temp"?'),
        ("/tell", {"value": 1, "parameters": {"temp": 30}}, '"dose" is missing'),
        ("/tell", {"value": 1, "parameters": {**SETTINGS, "temp": "30"}}, 'parameters.temp: got "30"'),
        ("/tell", {"value": 1, "parameters": {**SETTINGS, "washes": 2.5}}, "parameters.washes: got 2.5"),
        ("/tell", {"value": 1, "parameters": {**SETTINGS, "solvent": "Water"}}, 'did you mean "water"?'),
        ("/trials", {"parameters": SETTINGS}, "give a list"),
        ("/trials/1/release", {"why": "x"}, "takes no body"),
        ("/trials/abc/release", None, "trial_id"),
    ],
)
def test_a_bad_request(lite, path, body, words):
    study = lite.create(MIXED)
    study.take()
    before = study.read()
    assert words in refused(study.post(path, body))
    assert study.read() == before


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"{'value': 1}", "line 1, column 2"),
        (b"trial_id=1&value=2", "not valid JSON"),
        (b'{"trial_id": 1, "value": 1, "value": 2}', '"value" appears twice'),
        (b'{"note": "\xe9"}', "UTF-8"),
        (b'{"trial_id": 1, "value": 1, "note": "\\ud800"}', "note"),
        (b'{"\\ud800": 1}', "unknown field"),
        pytest.param(b"[" * 100_000, "nested too deeply", id="deep"),
        pytest.param(b"9" * 5000, "too many digits", id="long"),
    ],
)
def test_a_bad_body(api, body, words):
    study = api.create()
    study.take()
    assert words in refused(api.post(f"{study.path}/tell", content=body))
    assert study.counts() == {"pending": 1}


def test_a_body_over_the_limit(lite, monkeypatch):
    monkeypatch.setattr(routing, "LARGEST_BODY", 100)
    refused(lite.post("/studies", content=b" " * 101), 413)
    refused(lite.post("/studies", content=iter([b" " * 60] * 2)), 413)


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/studies/a%00b", 422),
        ("/studies?name=%00", 422),
        ("/studies?cursor=abc", 422),
        (f"/studies?cursor={10**30}", 422),
        ("STUDY/trials?limit=1001", 422),
        ("STUDY/trials?state=done", 422),
        (f"STUDY/trials/{2**40}", 404),
        ("/nowhere", 404),
        ("STUDY/ask", 405),
    ],
)
def test_a_bad_address(api, path, status):
    assert refused(api.get(path.replace("STUDY", api.create().path)), status)


def test_large_cursors_and_revisions_find_nothing(api):
    study = api.create()
    study.take()
    assert study.trials(cursor=2**50) == study.trials(since=2**50) == study.trials(since=1, cursor=2**50) == []


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=5)
ANYTHING = SCALARS | st.lists(SCALARS, max_size=3) | st.dictionaries(st.sampled_from(["x", "name", "sd", ""]), SCALARS)


def spoiled(good, *others):
    changes = st.dictionaries(st.sampled_from([*good, *others]), ANYTHING, max_size=2)
    return changes.map(lambda change: {**good, **change})


@settings(max_examples=150)
@given(
    parameter=spoiled(X, "step", "log", "start") | spoiled({**X, "type": "int"}, "step") | spoiled(CHOICE, "start"),
    rest=spoiled({}, "noise", "solver", "budget", "seed", "lease_seconds", "max_replicates"),
    result=spoiled({"trial_id": 1, "value": 1}, "values", "stderr", "count", "metrics", "note", "failed", "parameters"),
)
@pytest.mark.slow
def test_no_input_gives_a_500(api, parameter, rest, result):
    created = api.post("/studies", content=json.dumps({"parameters": [parameter], **rest}))
    assert created.status_code in (201, 422)
    path = f"/studies/{created.json()['id']}" if created.is_success else api.create().path
    assert ok(api.post(f"{path}/ask"))["status"] == "ready"
    assert api.post(f"{path}/tell", content=json.dumps(result)).status_code in (200, 404, 422)
    assert api.get(f"{path}/best").status_code in (200, 409)
