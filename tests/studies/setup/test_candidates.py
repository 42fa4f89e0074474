"""Studies in which only listed settings exist."""

import pytest

from asktell.storage import candidates
from tests.support import X, ok, refused, unique_name

LIGAND = {"name": "ligand", "type": "categorical", "choices": ["L1", "L2", 3]}
ROWS = [{"x": x / 7, "ligand": ligand} for x in range(3) for ligand in LIGAND["choices"][x:]]


@pytest.mark.parametrize("solver", ["auto", "sobol"])
def test_each_candidate_is_asked_once_and_more_reopen_the_study(api, solver):
    study, asked = api.create([X, LIGAND], solver, candidates=ROWS, noise={"kind": "none"}), []
    candidates._cached.clear()  # as on another replica
    while trials := study.ask(count=4)["trials"]:
        asked += [study.tell(trial, value=trial["parameters"]["x"])["trials"][0]["parameters"] for trial in trials]
    assert sorted(asked, key=ROWS.index) == ROWS and study.read()["status"] == "finished"
    new = {"x": 9.9, "ligand": "L1"}
    assert ok(study.post("/candidates", [ROWS[0], new])) == {"added": 1, "candidate_count": 7}
    assert ok(study.post("/candidates", {"candidates": [new]}))["added"] == 0
    assert study.take()["parameters"] == new and study.best()["parameters"] in ROWS
    assert ok(study.get("/candidates", cursor=5)) == {"candidates": [ROWS[5], new], "next": None}
    assert study.read()["candidate_count"] == 7 and "candidates" not in study.read()


def test_the_same_candidates_join_a_study_and_others_do_not(lite):
    body = {"name": unique_name(), "parameters": [X, LIGAND], "candidates": ROWS[:3]}
    ok(lite.post(f"/studies/{ok(lite.post('/studies', json=body), 201)['id']}/candidates", json=ROWS))
    ok(lite.post("/studies", json=body))
    assert "candidate" in refused(lite.post("/studies", json={**body, "candidates": ROWS[1:]}), 409)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"x": 1}, 'candidates[1]: "ligand" is missing'),
        ({"x": 1, "ligand": "L3"}, "candidates[1].ligand"),
        ({"x": 11, "ligand": 3}, "outside the bounds"),
        ({"x": 1, "lignd": 3}, 'did you mean "ligand"?'),
        ({"x": "1", "ligand": 3}, "give a number"),
    ],
)
def test_a_wrong_candidate_is_named_and_none_is_stored(lite, row, words):
    study = lite.create([X, LIGAND], candidates=ROWS[:1])
    assert words in refused(study.post("/candidates", [ROWS[1], row]))
    assert words in refused(lite.post("/studies", json={"parameters": [X, LIGAND], "candidates": [ROWS[1], row]}))
    assert study.read()["candidate_count"] == 1


def test_a_list_can_be_set_and_removed(lite):
    study = lite.create([X, LIGAND])
    assert "change the study" in refused(study.post("/candidates", ROWS), 409)
    ok(study.patch(candidates=ROWS))
    assert study.take()["parameters"] in ROWS
    assert "not among the candidates" in refused(study.post("/trials", [{"parameters": {"x": 5, "ligand": 3}}]))
    assert "no candidates" in refused(study.patch(rules=["x > 5"]))
    assert ok(study.patch(candidates=None))["candidate_count"] is None and study.take()["parameters"] not in ROWS
