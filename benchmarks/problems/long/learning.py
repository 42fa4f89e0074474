"""Real learning curves: scikit-learn's models on its bundled data, trained for every combination of a grid.

Each combination was trained with several seeds, and the tables are kept in `curves/`. A trial draws one of the seeds,
and the truth is the mean of all. Delete a table to train it again.
"""

import itertools
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.problems.fresh.surfaces import Array
from benchmarks.problems.long.drawn import LAST_STEP, LongProblem

FOLDER = Path(__file__).parent / "curves"
SEEDS, TRIALS = 2, 15


def _split(load: Callable[..., Any], train_size: int) -> list[Any]:
    from sklearn.model_selection import train_test_split

    features, labels = load(return_X_y=True)
    features = (features - features.mean(axis=0)) / (features.std(axis=0).clip(1e-9))
    return list(train_test_split(features.astype(np.float32), labels, train_size=train_size, random_state=0))


def _network(seed: int, rate: float, decay: float, width: float, momentum: float) -> Iterator[float]:
    """A neural network on handwritten digits: the validation log loss after each epoch."""
    from sklearn.datasets import load_digits
    from sklearn.neural_network import MLPClassifier

    train, test, train_labels, test_labels = _split(load_digits, 400)
    network = MLPClassifier(
        (int(width),),
        solver="sgd",
        alpha=decay,
        batch_size=100,
        learning_rate_init=rate,
        momentum=momentum,
        random_state=seed,
    )
    for _ in range(LAST_STEP):
        network.partial_fit(train, train_labels, classes=range(10))
        chances = network.predict_proba(test)[np.arange(len(test)), test_labels]
        yield -np.log(np.nan_to_num(chances).clip(1e-4)).mean()


def _boosting(seed: int, rate: float, depth: float, leaf: float, features: float) -> Iterator[float]:
    """Boosted trees on the diabetes data: the validation error over the variance, after each two trees."""
    from sklearn.datasets import load_diabetes
    from sklearn.ensemble import GradientBoostingRegressor

    train, test, train_values, test_values = _split(load_diabetes, 220)
    trees = GradientBoostingRegressor(
        n_estimators=2 * LAST_STEP,
        learning_rate=rate,
        max_depth=int(depth),
        min_samples_leaf=int(leaf),
        max_features=int(features),
        random_state=seed,
    ).fit(train, train_values)
    for predicted in list(trees.staged_predict(test))[1::2]:
        yield np.mean((predicted - test_values) ** 2) / test_values.var()


TASKS: dict[str, tuple[Callable[..., Iterator[float]], list[Any]]] = {
    "network": (_network, [np.geomspace(0.005, 1, 7), np.geomspace(0.03, 8, 5), [8, 16, 32, 64], [0.5, 0.85, 0.96]]),
    "boosting": (_boosting, [np.geomspace(0.01, 1, 7), [1, 2, 3, 5], [1, 4, 12, 35, 80], [1, 3, 10]]),
}


@cache
def table(name: str) -> Array:
    """(levels of each setting..., seeds, steps)"""
    path, (train, levels) = FOLDER / f"{name}.npz", TASKS[name]
    if not path.exists():
        with warnings.catch_warnings(action="ignore"):
            curves = [[*train(seed, *each)] for each in itertools.product(*levels) for seed in range(SEEDS)]
        np.savez_compressed(path, curves=np.reshape(curves, (*map(len, levels), SEEDS, -1)).astype(np.float16))
    return np.asarray(np.load(path)["curves"], dtype=float)


def task(name: str, seed: int) -> LongProblem:
    """Each setting is the number of its level. The truth is 0 at the table's best and 1 at its median."""
    curves, generator = table(name), np.random.default_rng([seed, 23])
    finals = curves[..., -1].mean(axis=-1)
    curves = (curves - finals.min()) / (np.median(finals) - finals.min())
    return LongProblem(
        f"{name}/{seed}",
        finals.ndim,
        lambda point: float(curves[*point.astype(int)][:, -1].mean()),
        lambda point: curves[*point.astype(int)][generator.integers(SEEDS)],
        TRIALS,
        levels=finals.shape,
    )
