"""`auto` on levels, libraries, rules, conditions, context and plates."""

import math
from collections import Counter

import numpy as np
import pytest

from benchmarks.harness.bench import Bench, box


def choices(name, count, **more):
    return {"name": name, "type": "categorical", "choices": [f"{name}{index}" for index in range(count)], **more}


@pytest.mark.parametrize("asks", [[24], [5, 5, 14]])
def test_a_first_plate_tries_each_choice_equally_often(asks):
    bench = Bench("auto", [choices("ligand", 12), choices("base", 4), *box("temp", "x")])
    for count in asks:
        bench.ask(count)
    for name, each in (("ligand", 2), ("base", 6)):
        assert set(Counter(trial.settings[name] for trial in bench.asked).values()) == {each}


def test_every_well_of_a_later_plate_is_guided_and_differs():
    def peak(a, b, c):
        return 90 * math.exp(-4 * ((a - 0.3) ** 2 + (b - 0.7) ** 2 + (c - 0.5) ** 2))

    bench = Bench("auto", box(*"abc"), direction="maximize", budget=288)
    for trial in bench.ask(96):
        bench.finish(trial, bench.noisy(peak, 2))
    plate = bench.ask(96)
    assert "space-filling" not in {trial.origin for trial in plate}
    assert np.mean([peak(**trial.settings) for trial in plate[48:]]) > 60
    assert len({tuple(np.round(list(trial.settings.values()), 2)) for trial in plate}) == 96


def test_uneven_levels_are_searched_by_their_values():
    levels = np.sort(np.random.default_rng(0).uniform(0, 1, (3, 16))).round(3)
    best = levels[:, [4, 11, 7]].diagonal()
    parameters = [
        {"name": name, "type": "discrete", "values": row} for name, row in zip("abc", levels.tolist(), strict=True)
    ]
    bench = Bench("auto", parameters, budget=28, noise={"kind": "none"})
    bench.run(lambda a, b, c: float((([a, b, c] - best) ** 2).sum()), 28, workers=2)
    assert list(bench.best()[0].values()) == best.tolist()


def test_descriptors_carry_results_over_to_a_choice_that_was_never_tried():
    polarity = np.random.default_rng(0).permutation(np.linspace(0, 1, 21))
    descriptors = {f"solvent{index}": [each, 1000 * each + 3, 7.0] for index, each in enumerate(polarity.tolist())}
    bench = Bench("auto", [choices("solvent", 21, descriptors=descriptors)])
    for index in np.argsort(polarity)[[0, 2, 4, 7, 9, 11, 17, 20]]:
        bench.tell({"solvent": f"solvent{index}"}, (polarity[index] - 0.7) ** 2 + bench.generator.normal(0, 0.005))
    assert 0.6 <= descriptors[bench.ask()[0].settings["solvent"]][0] <= 0.8


def test_an_optimum_on_the_edge_of_a_rule_is_reached_without_a_breach():
    bench = Bench("auto", box("a", "b", high=2), budget=24, direction="maximize", rules=["a * b <= 1.45"])
    bench.run(bench.noisy(lambda a, b: -((a - 1.6) ** 2) - (b - 1.6) ** 2, 0.005), 24, workers=2)
    best = bench.best()[0]
    assert all(each["a"] * each["b"] <= 1.45 for each in (best, *(trial.settings for trial in bench.asked)))
    assert best["a"] * best["b"] > 1.44 and best["a"] == pytest.approx(1.204, abs=0.1)


@pytest.mark.slow
def test_it_finds_which_three_of_eight_ingredients_to_use():
    names, target = "abcdefgh", np.array([0, 50, 0, 0, 30, 0, 20, 0])
    bench = Bench(
        "auto",
        box(*names, high=100),
        budget=40,
        rules=[f"count_nonzero({', '.join(names)}) <= 3"],
        linear_constraints=[{"weights": dict.fromkeys(names, 1), "equals": 100}],
    )
    bench.run(bench.noisy(lambda **parts: (((list(parts.values()) - target) / 100) ** 2).sum(), 0.003), 40, workers=4)
    assert list(bench.best()[0].values()) == pytest.approx(target, abs=5)


def test_a_parameter_that_exists_only_sometimes_is_tuned_where_it_does():
    def loss(method, x, ph=None):
        return (x - 0.4) ** 2 + (0.3 if ph is None else 4 * (ph - 0.8) ** 2)

    bench = Bench("auto", [choices("method", 3), *box("x"), *box("ph", when="method == 'method1'")], budget=30)
    assert loss(**bench.run(bench.noisy(loss, 0.01), 30, workers=2).best()[0]) < 0.02


def test_the_best_of_many_candidates_is_found_and_no_other_point_is_asked_for():
    rows = np.random.default_rng(0).random((3000, 3)).round(3)
    losses = ((rows - [0.2, 0.7, 0.5]) ** 2).sum(axis=1)
    candidates = [dict(zip("abc", row, strict=True)) for row in rows.tolist()]
    bench = Bench("auto", box(*"abc"), budget=25, candidates=candidates)
    bench.run(lambda **settings: losses[candidates.index(settings)] + bench.generator.normal(0, 0.002), 25, workers=5)
    assert losses[candidates.index(bench.best()[0])] <= np.sort(losses)[2]


def test_a_campaign_on_a_like_substrate_speeds_up_a_new_one():
    def loss(x, y, z, substrate):
        return 6 * ((x - 0.25) ** 2 + (y - 0.7) ** 2 + (z - 0.8) ** 2) + (0.4 * x + 2) * (substrate == "new")

    def regret(old):
        context = {"name": "substrate", "type": "categorical", "choices": ["old", "new"], "role": "context"}
        bench = Bench("auto", [*box(*"xyz"), context], budget=old + 6)
        for x, y, z in bench.generator.random((old, 3)).tolist():
            bench.tell(settings := {"x": x, "y": y, "z": z, "substrate": "old"}, bench.noisy(loss, 0.05)(**settings))
        for _ in range(6):
            settings = {**bench.ask()[0].settings, "substrate": "new"}
            bench.pending.clear()
            bench.tell(settings, bench.noisy(loss, 0.05)(**settings))
        return loss(**{**bench.best()[0], "substrate": "new"}) - 2.094

    assert regret(30) < min(0.03, regret(0) / 5)
