"""Predictions averaged over trees from the chain. Values are in multiples of `unit`, to minimize."""

import copy
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, Self

import numpy as np

from asktell.problem.arrays import Array, Indices
from asktell.problem.history import History
from asktell.problem.problem import Problem
from asktell.surrogates.coverage import farthest_points
from asktell.surrogates.gaussian_process.hyperparameters import NOISE, Posterior, Training
from asktell.surrogates.gaussian_process.kernels import Kernel, Shape
from asktell.surrogates.gaussian_process.process import Process
from asktell.surrogates.outcome.observations import condense, thinned
from asktell.surrogates.treed import trees

KEPT_TREES = 16
SEARCH_TREES = 4
# The mean and deviation of the log noise ratio for exact values: narrow, or a small leaf takes a spike for noise.
EXACT_NOISE_PRIOR = (-20.0, 2.0)
BESIDE_SPLIT = 0.02  # of the ranges
ROUNDING = 1e-4  # of the values' spread
SHAPES: tuple[Shape, ...] = ("gaussian", "matern-5/2")
FIRST_FIT_ROWS = 150
# Steps of the chain are chosen so that their cost, which grows with the square of the rows, stays about the same.
STEPS_AT_100_ROWS, FEWEST_STEPS = 1200, 60


def _fitted(chain: trees.Chain, tree: trees.Tree, rows: Indices) -> trees.Tree:
    """The same splits, with each leaf's most probable hyperparameters under this chain's kernel."""
    if isinstance(tree, trees.Split):
        is_below = chain.points[rows, tree.axis] <= tree.cut
        below, above = _fitted(chain, tree.below, rows[is_below]), _fitted(chain, tree.above, rows[~is_below])
        return replace(tree, below=below, above=above)
    points = chain.points[rows]
    rows = rows[np.unique(farthest_points(points, points[:0], min(len(rows), FIRST_FIT_ROWS)))]
    values = (chain.values[rows] - chain.values[rows].mean()) / (chain.values[rows].std() or 1.0)
    training = Training(chain.points[rows], values, 0 * values, chain.shares[rows], math.exp(chain.prior_mean[-1]))
    # From too long a lengthscale, the fit of a smooth kernel ends by taking all for noise.
    guesses = [
        trees.Leaf(tuple((chain.prior_mean + change * np.append(~chain.categorical, 0)).tolist()))
        for change in (-2, -1, 0, 1)
    ]
    *lengthscales, noise = max(guesses, key=lambda leaf: chain.leaf_fit(leaf, rows)[0]).logarithms
    found = Posterior(training, chain.categorical, chain.shape).maximize(
        np.array([*lengthscales, 0.0, noise, 0.0, 0.0, 0.0])
    )
    *lengthscales, signal, variance = found.hyperparameters[: NOISE + 1].tolist()
    return trees.Leaf((*lengthscales, variance - signal))


def _burnt_in(chains: list[trees.Chain], steps: int, generator: np.random.Generator) -> tuple[trees.Chain, trees.Tree]:
    """The chain starts from the best single process, so that its few steps go to the tree."""
    every = np.arange(len(chains[0].values))
    fits = [(chain, _fitted(chain, trees.Leaf(()), every)) for chain in chains]
    chain, leaf = max(fits, key=lambda each: each[0].log_posterior(each[1]))
    assert isinstance(leaf, trees.Leaf)
    tree = chain.run(chain.head_start(leaf), steps, generator)[-1]
    if isinstance(tree, trees.Leaf):
        return chain, tree
    # A single process needs a rough kernel for a break between two smooth parts. Once that is a split, it may not.
    fits = [(each, _fitted(each, tree, every)) for each in chains]
    return max([(chain, tree), *fits], key=lambda each: each[0].log_posterior(each[1]))


class Emulator:
    """`saved`, the `state` of an earlier one, lets the chain go on where it was, with half the steps."""

    def __init__(
        self,
        problem: Problem,
        history: History,
        generator: np.random.Generator,
        *,
        most_rows: int,
        saved: Any = None,
        most_steps: int = 600,
    ) -> None:
        rows = thinned(condense(history, problem.noise), most_rows)
        self.points, self.unit = rows.points, rows.unit
        # Where values are exact, the fitted noise is what the emulator cannot resolve, and does not average out.
        self.is_exact = problem.noise.kind == "none" or bool(rows.degrees.sum() >= 2 and not rows.scatter.any())
        self._centre, self.spread = rows.values.mean(), rows.values.std() or 1.0
        values, categorical = (rows.values - self._centre) / self.spread, problem.space.categorical
        # Told errors set the results' relative weights; the chain finds their common size.
        errors = np.where(rows.shares > 0, np.sqrt(rows.shares), rows.errors / (np.median(rows.errors) or 1.0))
        shares = np.clip(errors, 0.1, 100) ** 2 if errors.any() else np.ones(len(rows))
        noise, noise_sd = EXACT_NOISE_PRIOR if self.is_exact else (-5.0, trees.NOISE_SD)
        prior_mean = np.append(np.where(categorical, 0.4, math.log(0.2 * math.sqrt(len(categorical)))), noise)

        def chain_for(shape: Shape) -> trees.Chain:
            return trees.Chain(rows.points, values, shares, categorical, shape, prior_mean, noise_sd)

        steps, tree = int(np.clip(STEPS_AT_100_ROWS * (100 / len(rows)) ** 2, FEWEST_STEPS, most_steps)), None
        with suppress(TypeError, ValueError, IndexError):  # a saved chain is only a cache
            chain, tree = chain_for(saved[0]), trees.from_json(saved[1])
            tree = tree if chain.log_posterior(tree) > -math.inf else None
        if tree is None:
            chain, tree = _burnt_in([chain_for(shape) for shape in SHAPES], steps // 2, generator)
        visited = chain.run(tree, steps // 2, generator)
        kept = np.linspace(len(visited) // 4, len(visited) - 1, KEPT_TREES).astype(int)
        self.trees = [visited[index] for index in kept]
        self.state = [chain.shape, trees.to_json(visited[-1])]
        self._chain = chain
        self._processes = cache(lambda tree: list(Emulator._leaf_processes(chain, tree)))

    def unsplit(self) -> Self:
        """One process for the whole space."""
        unsplit = copy.copy(self)
        unsplit.trees = [_fitted(self._chain, trees.Leaf(()), np.arange(len(self.points)))]
        return unsplit

    def is_beside_split(self, point: Array) -> bool:
        offsets = BESIDE_SPLIT * np.eye(len(point))
        return len(list(self._parts(np.vstack([point + offsets, point - offsets])))) > len(self.trees)

    def thinned(self) -> Self:
        """With a few of its trees: nearly the same mean, for searches that ask for it at many points."""
        thinned = copy.copy(self)
        thinned.trees = self.trees[:: -(KEPT_TREES // SEARCH_TREES)]
        return thinned

    @staticmethod
    def _leaf_processes(chain: trees.Chain, tree: trees.Tree) -> Iterator[Process[Kernel]]:
        for leaf, rows in trees.leaves(tree, chain.points, np.arange(len(chain.values))):
            signal, (*lengthscales, ratio) = chain.leaf_fit(leaf, rows)[1], np.exp(leaf.logarithms)
            noise = signal * (ratio * chain.shares[rows] + math.exp(trees.SMALLEST_LOG_NOISE))
            kernel = Kernel(chain.shape, chain.categorical, np.array(lengthscales), signal, 0.0)
            yield Process(kernel, chain.points[rows], chain.values[rows], noise)

    def use_unit(self, unit: float) -> None:
        self._centre, self.spread, self.unit = (
            self._centre * (self.unit / unit),
            self.spread * (self.unit / unit),
            unit,
        )

    def _parts(self, points: Array) -> Iterator[tuple[int, Process[Kernel], Indices]]:
        """For each kept tree and each of its leaves: the tree's number, the process, and the points' rows in it."""
        for number, tree in enumerate(self.trees):
            found = trees.leaves(tree, points, np.arange(len(points)))
            yield from (
                (number, process, rows)
                for (_, rows), process in zip(found, self._processes(tree), strict=True)
                if len(rows)
            )

    def mean(self, points: Array) -> Array:
        total = np.zeros(len(points))
        for _, process, rows in self._parts(points):
            total[rows] += process.mean(points[rows])
        return self._centre + self.spread * total / len(self.trees)

    def predict(self, points: Array) -> tuple[Array, Array]:
        means, sds = np.empty((2, len(self.trees), len(points)))
        for number, process, rows in self._parts(points):
            means[number, rows], sds[number, rows] = process.predict(points[rows])
        return self._centre + self.spread * means.mean(axis=0), self.spread * np.sqrt(
            (sds**2).mean(axis=0) + means.var(axis=0)
        )

    def rises(self, points: Array) -> tuple[Array, Array]:
        """How much higher (m,) each point is than the first, and the standard deviation (m,) of that difference."""
        means, variances, shared = np.zeros((3, len(self.trees), len(points)))
        for number, process, rows in self._parts(points):
            means[number, rows], covariance = process.predict_jointly(points[rows])
            variances[number, rows], shared[number, rows] = covariance.diagonal(), covariance[0] * (rows[0] == 0)
        rises, within = means - means[:, :1], np.maximum(variances + variances[:, :1] - 2 * shared, 0.0)
        return self.spread * rises.mean(axis=0), self.spread * np.sqrt(within.mean(axis=0) + rises.var(axis=0))

    def draw(self, points: Array, count: int, generator: np.random.Generator) -> Array:
        """Joint posterior draws of the noise-free function: (about `count`, m)."""
        draws = np.empty((len(self.trees), math.ceil(count / len(self.trees)), len(points)))
        for number, process, rows in self._parts(points):
            mean, covariance = process.predict_jointly(points[rows])
            variances, directions = np.linalg.eigh(covariance)  # it is singular, and rounding makes it indefinite
            normals = generator.standard_normal((draws.shape[1], len(rows)))
            draws[number][:, rows] = mean + (normals * np.sqrt(np.maximum(variances, 0.0))) @ directions.T
        return self._centre + self.spread * draws.reshape(-1, len(points))

    def misfit(self, near: Array, count: int) -> float:
        """The root-mean-square leave-one-out error of the data nearest to a point."""
        errors = np.zeros(len(self.points))
        for _, process, rows in self._parts(self.points):
            errors[rows] += process.leave_one_out()[0] / len(self.trees)
        nearest = np.argsort(np.linalg.norm(self.points - near, axis=1))[:count]
        return float(self.spread * np.sqrt(np.mean(errors[nearest] ** 2)))

    def correlation_lengths(self, point: Array) -> Array:
        """The posterior mean (d,) of the lengthscales at this point."""
        return np.mean([process.kernel.lengthscales for _, process, _ in self._parts(point[None])], axis=0)

    def resolution(self, point: Array) -> float:
        """The smallest difference near this point that can be more than the emulator's own error."""
        return max(ROUNDING * self.spread, 2 * self.noise_sd(point) * self.is_exact)

    def noise_sd(self, point: Array) -> float:
        return float(
            self.spread * np.sqrt(np.mean([np.median(process.noise) for _, process, _ in self._parts(point[None])]))
        )
