"""The peers' stored answers still belong to the cases."""

import json

import numpy as np
import pytest

from benchmarks.auto import noisy_box
from benchmarks.peers import stored
from benchmarks.problems.suites import shapes, sparse, tails, uneven


def cases_of(suite):
    return [case for problem in suite.TUNING | suite.HELD_OUT for case in suite.cases(problem)]


@pytest.mark.parametrize(
    ("file", "cases"),
    [
        ("noisy-box.ax.json", lambda: list(noisy_box.cases(boxes=1))),
        ("noisy-box.optuna-gp.json", lambda: list(noisy_box.cases())),
        ("shapes.optuna-gp.json", lambda: cases_of(shapes)),
        ("sparse.optuna-gp.json", lambda: cases_of(sparse)),
        ("tails.optuna-tpe.json", lambda: cases_of(tails)),
        ("uneven.optuna-tpe.json", lambda: cases_of(uneven)),
    ],
)
def test_every_case_has_a_stored_answer_in_its_box_that_beats_the_median(file, cases):
    answers, cases = json.loads((stored.FOLDER / file).read_text()), cases()
    assert set(answers) == {case.name for case in cases}
    for case in cases:
        assert answers[case.name] == pytest.approx(np.clip(answers[case.name], case.low, case.high), abs=1e-5)
    regrets = [case.regret(np.array(answers[case.name])) for case in cases]
    assert min(regrets) > -1e-6 and np.median(regrets) < 0.2
