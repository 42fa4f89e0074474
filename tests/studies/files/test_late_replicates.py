"""A sheet that is imported again after a replicate has come counts each measurement once."""

import pytest

from tests.support import ok, refused


def replicates(study):
    return [trial["values"] or [trial["value"]] for trial in study.trials()]


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("4,6,PENDING", "4,6,8"),
        ("4,,6", "6,9,4"),
        ("4,6,pending", "4,6,5"),  # the mean stays
        ("pending,6,pending", "4,6,8"),
    ],
)
@pytest.mark.parametrize("has_ids", [False, True])
def test_a_late_replicate_joins_its_trial(lite, before, after, has_ids):
    study = lite.create()
    if has_ids:
        ok(study.post("/trials", [{"parameters": {"x": 1}}] * 2), 201)
        study.ask(count=2)

    def upload(cells):
        rows = [["trial_id", "x,value 1,value 2,value 3"], ["1", "1,1,2,3"], ["2", f"1,{cells}"]]
        report = ok(study.upload("\n".join(",".join(row[not has_ids :]) for row in rows)))
        return report["added"], report["completed"], report["unchanged"]

    upload(before)
    assert upload(after) == (0, 1, 1)
    assert upload(after) == upload(before) == (0, 0, 2)
    assert replicates(study) == [[1, 2, 3], [float(each) for each in after.split(",")]]
    assert len(study.trials()[1]["corrections"]) == 1


def test_replicates_of_several_objectives_may_come_late(api):
    objectives = [{"metric": "yield", "goal": "maximize"}, {"metric": "cost", "goal": "minimize"}]
    study, header = api.create(solver="auto", objectives=objectives), "x,yield 1,yield 2,yield 3,cost\n"
    for rows in ("1,40,pending,44,\n", "1,40,51,44,7\n", "1,40,51,44,7\n", "1,40,pending,44,\n"):
        ok(study.upload(header + rows))
    assert [trial["metrics"] for trial in study.trials()] == [{"yield": 45, "cost": 7}]


def test_other_replicates_are_another_result(lite):
    study = lite.create()
    ok(study.upload("x,values\n1,4; 6\n"))
    assert ok(study.upload("x,values\n1,4; 7; 8\n2,4; 6; 8\n"))["added"] == 2
    assert ok(study.upload("x,values\n1,4; 6\n1,4; 6; 8\n"))["added"] == 1
    assert "already has" in refused(study.upload("trial_id,values\n1,4; 7; 8\n"), 409)
    assert ok(study.upload("x,values\n1,4\n"))["unchanged"] == 1  # an earlier copy of the sheet


def test_a_repeat_beside_its_trials_own_row_counts_once(lite):
    study = lite.create()
    ok(study.upload("x,value\n1,5\n"))
    assert [ok(study.upload("trial_id,x,value\n1,1,5\n,1,5\n"))["added"] for _ in range(2)] == [1, 0]
