"""A real training run for each trial: a small neural network on handwritten digits, with six continuous settings."""

from functools import cache

import numpy as np
from scipy.special import log_softmax

from benchmarks.problems.fresh.surfaces import Array
from benchmarks.problems.long.drawn import LAST_STEP, LongProblem

WIDTH, TRAINED_ON, TRIALS = 32, 400, 20
# On a log scale: the rate, the weight decay, 1 − the momentum, the first weights' size, input noise, the batch size.
LOWS, HIGHS = np.log([[1e-3, 1e-5, 0.02, 0.03, 0.03, 25], [1, 0.1, 1, 3, 2, 400]])
# The lowest validation loss that a search of 400 trials found, and the median over the space.
BEST, MEDIAN = 0.13, 0.42
WORST_LOSS = 10.0


@cache
def _digits() -> tuple[Array, Array]:
    from sklearn.datasets import load_digits

    images, labels = load_digits(return_X_y=True)
    order = np.random.default_rng(0).permutation(len(labels))[: TRAINED_ON + 600]
    return (images[order] - images.mean(axis=0)) / 5, np.eye(10)[labels[order]]


def losses(point: Array, generator: np.random.Generator) -> Array:
    """The validation log loss after each epoch of stochastic gradient descent with momentum."""
    (images, labels), (rate, decay, friction, size, noise, batch) = _digits(), np.exp(LOWS + point * (HIGHS - LOWS))
    weights = [size * generator.standard_normal(shape) / np.sqrt(shape[0]) for shape in ((64, WIDTH), (WIDTH, 10))]
    speeds, found = [0 * each for each in weights], []
    with np.errstate(all="ignore"):
        for _ in range(LAST_STEP):
            order = generator.permutation(TRAINED_ON)
            noisy = images[order] + noise * 3.5 * (generator.random((TRAINED_ON, 64)) - 0.5)
            for rows in np.array_split(np.arange(TRAINED_ON), round(TRAINED_ON / batch)):
                hidden = np.maximum(noisy[rows] @ weights[0], 0)
                scores = hidden @ weights[1]
                chances = np.exp(scores - scores.max(axis=1, keepdims=True))
                errors = (chances / chances.sum(axis=1, keepdims=True) - labels[order[rows]]) / len(rows)
                gradients = noisy[rows].T @ (errors @ weights[1].T * (hidden > 0)), hidden.T @ errors
                for layer, speed, gradient in zip(weights, speeds, gradients, strict=True):
                    speed -= friction * speed + rate * (gradient + decay * layer)
                    layer += speed
            scores = np.maximum(images[TRAINED_ON:] @ weights[0], 0) @ weights[1]
            found.append(-(log_softmax(scores, axis=1) * labels[TRAINED_ON:]).sum(axis=1).mean())
    return np.asarray(np.fmin(found, WORST_LOSS))


def mean_loss(point: Array, runs: int = 6) -> float:
    return float(np.mean([losses(point, np.random.default_rng(each))[-1] for each in range(runs)]))


def task(name: str, seed: int) -> LongProblem:
    """Each trial has a seed of its own, and the truth is the mean of six others."""
    generator = np.random.default_rng([seed, 24])
    return LongProblem(
        f"{name}/{seed}",
        len(LOWS),
        lambda point: (mean_loss(point) - BEST) / (MEDIAN - BEST),
        lambda point: (losses(point, generator) - BEST) / (MEDIAN - BEST),
        TRIALS,
    )
