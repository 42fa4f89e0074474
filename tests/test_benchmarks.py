"""The fresh problems are what they claim to be, and the peers' stored answers still belong to them."""

import json

import numpy as np
import pytest

from benchmarks.auto import long_trials
from benchmarks.harness.scores import ratio
from benchmarks.peers import pruners, stored
from benchmarks.problems.fresh.campaigns import FUNCTIONS, draw


@pytest.mark.parametrize("family", FUNCTIONS)
def test_regret_runs_from_0_at_the_best_to_1_at_the_median(family):
    campaign = draw(family, 1000)
    regrets = [campaign.regret(each) for each in np.random.default_rng(0).random((300, len(campaign.parameters)))]
    assert (
        min(regrets) > -1e-6 and np.mean(np.array(regrets) < 0.999) < 0.6 and np.mean(np.array(regrets) > 1.001) < 0.6
    )


def test_descriptors_leave_a_screen_as_it_is():
    plain, described = draw("screen", 1000), draw("described", 1000)
    point = [1] * len(plain.parameters)
    assert plain.regret(point) == described.regret(point)
    assert "descriptors" in described.parameters[0] and "descriptors" not in plain.parameters[0]


@pytest.mark.parametrize("peer", ["baybe", "optuna-gp"])
def test_stored_answers_are_far_better_than_the_median_so_the_problems_have_not_changed(peer):
    answers = list(json.loads((stored.FOLDER / f"fresh.{peer}.json").read_text()).items())[::7]
    assert np.median([draw(name.split("/")[0], int(name.split("/")[1])).regret(point) for name, point in answers]) < 0.2


def test_a_ratio_is_judged_in_pairs():
    regrets = np.geomspace(0.001, 1, 20)
    assert ratio(["bowl"], regrets / 2, regrets) == ratio(["screen"], regrets / 2, regrets) == "0.5 (0.5 to 0.5)"


def test_the_pruners_stored_answers_still_belong_to_their_curves():
    problems = {seed: long_trials.draw_curves("crossing", seed) for seed in long_trials.SEEDS[:6]}
    assert np.median([each.truth(pruners.answer(each, "Median", seed)) for seed, each in problems.items()]) < 0.3
