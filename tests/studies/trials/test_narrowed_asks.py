"""Asks with `fixed` and `same`, context, and declined trials."""

from dataclasses import replace

import pytest

from asktell.solvers.registry import SOLVERS
from tests.support import MIXED, X, at_once, ok, refused

LOT = {"name": "lot", "type": "categorical", "role": "context"}
FOUR = [{"name": name, "type": "int", "low": 0, "high": 1} for name in "ab"]


def settings(reply, name):
    return [trial["parameters"].get(name) for trial in reply["trials"]]


@pytest.mark.parametrize("solver", ["auto", "sobol", "random"])
def test_a_plate_has_its_fixed_and_shared_settings_even_from_the_fallback(lite, solver, monkeypatch, fallbacks):
    study = lite.create(MIXED, solver)
    for plate in range(4):
        if plate == 3:
            monkeypatch.setitem(SOLVERS, solver, replace(SOLVERS[solver], propose=lambda task: 1 / 0))
        reply = study.ask(count=6, fixed={"washes": 2}, same=["temp", "solvent"])
        assert settings(reply, "washes") == [2] * 6 and len(set(settings(reply, "dose"))) == 6
        assert len(set(settings(reply, "temp"))) == len(set(settings(reply, "solvent"))) == 1
        ok(study.post("/tell", [{"trial_id": t["id"], "value": t["parameters"]["temp"]} for t in reply["trials"]]))
    assert len(fallbacks) and {each["origin"] for each in reply["trials"]} == {"fallback"}
    fallbacks.clear()


def test_asks_at_once_each_get_their_own_settings(api, replica):
    study = api.create(MIXED)
    replies = at_once(8, lambda n: study.through([api, replica][n % 2]).ask(count=2, fixed={"temp": 20 + n // 2}))
    assert [settings(reply, "temp") for reply in replies] == [[20 + n // 2] * 2 for n in range(8)]


def test_a_waiting_trial_that_does_not_match_is_left_for_another_ask(lite):
    study = lite.create([X, {**X, "name": "temp"}])
    ok(study.post(f"/trials/{study.take(fixed={'temp': 1})['id']}/release"))
    ok(study.post("/trials", [{"parameters": {"x": x, "temp": temp}} for x, temp in ((1, 2), (2, 3), (3, 1))]), 201)
    assert [each["origin"] for each in study.ask(count=2, fixed={"temp": 3})["trials"]] == ["user", "random"]
    plate = study.ask(count=3, same=["temp"])
    assert settings(plate, "temp") == [1, 1, 1] and plate["trials"][0]["reissue_of"] == 1
    assert study.take()["parameters"] == {"x": 1, "temp": 2}


def test_a_retry_gets_the_same_plate_and_other_settings_need_another_key(lite):
    study = lite.create(MIXED)
    assert study.ask("k", count=3, same=["temp"]) == study.ask("k", count=3, same=["temp"])
    assert "different ask" in refused(study.post("/ask", {"count": 3, "fixed": {"temp": 20}}, "k"))


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        ({"fixed": {"tmep": 30}}, 'did you mean "temp"?'),
        ({"same": ["tmep"]}, 'did you mean "temp"?'),
        ({"fixed": {"temp": 99}}, "outside the bounds"),
        ({"fixed": {"temp": 30.2}}, "the nearest is 30.0"),
        ({"fixed": {"temp": 70, "solvent": "water"}}, "meet the rule"),
        ({"same": ["lot"]}, "is context"),
    ],
)
def test_an_ask_that_cannot_be_served_is_refused(lite, ask, words):
    study = lite.create([*MIXED, LOT], rules=["solvent != 'water' or temp < 60"])
    assert words in refused(study.post("/ask", ask))
    assert study.counts() == {}


def test_a_solver_that_cannot_serve_names_one_that_can(lite):
    assert "use one of auto" in refused(lite.create(solver="mimun").post("/ask", {"fixed": {"x": 1}}))
    for more in ({"rules": ["x < 5"]}, {"candidates": [{"x": 1}]}, {"parameters": [X, LOT]}):
        body = {"parameters": [X], "solver": {"name": "ego"}, **more}
        assert "use one of auto" in refused(lite.post("/studies", json=body))


def test_using_up_fixed_settings_does_not_finish_the_study(lite):
    study = lite.create(FOUR, noise={"kind": "none"})
    for trial in study.ask(count=5, fixed={"a": 0})["trials"]:
        study.tell(trial, value=1)
    assert "has been tried" in study.ask(fixed={"a": 0})["reason"]
    assert settings(study.ask(count=5), "a") == [1, 1]


def test_context_is_told_and_never_chosen(api, replica):
    study = api.create([X, LOT])
    first, second = study.ask(count=2)["trials"]
    assert list(first["parameters"]) == ["x"]
    assert "tell it with each result" in refused(study.post("/tell", {"trial_id": 1, "value": 1}))
    for _ in range(2):
        told = study.tell(first, value=1, parameters={"lot": "A"})
        assert told["trials"][0]["parameters"] == {**first["parameters"], "lot": "A"} and not told["warnings"]
    study.tell(second, failed="spilled")
    third = study.through(replica).take(fixed={"lot": "B"})
    assert study.tell(third, value=2)["trials"][0]["parameters"]["lot"] == "B"
    assert study.read()["parameters"][1]["choices"] == ["A", "B"]


def test_a_reissue_takes_the_context_of_its_ask(lite):
    study = lite.create([X, LOT], rules=["lot == 'A' or x <= 1"])
    assert "depends on this context" in refused(study.post("/ask", {}))
    assert max(settings(study.ask(count=9, fixed={"lot": "new"}), "x")) <= 1
    plain = lite.create([X, LOT])
    first = plain.take()
    ok(plain.post("/trials/1/release"))
    assert plain.take(fixed={"lot": "A"})["parameters"] == {**first["parameters"], "lot": "A"}
    ok(plain.post("/trials/2/release"))
    assert plain.take()["parameters"] == first["parameters"]


def test_a_declined_trial_costs_nothing_and_comes_last(api):
    study = api.create(FOUR, "auto", noise={"kind": "none"}, budget=4)
    dropped = study.take()
    for _ in range(2):
        assert ok(study.post("/trials/1/decline"))["declined"]
    assert study.read()["spent"] == 0
    for _ in range(3):
        study.tell(trial := study.take(), value=1)
        assert trial["parameters"] != dropped["parameters"]
    assert study.take()["parameters"] == dropped["parameters"]
    assert "has a result" in refused(study.post("/trials/2/decline"), 409)
    assert study.tell(dropped, value=0)["trials"][0]["declined"] is False
