"""The Markov chain of a Bayesian treed Gaussian process (Gramacy and Lee 2008).

A tree splits the cube along axes, and each leaf has a process of its own. A leaf's level and signal variance are
integrated out, so the chain moves only over trees, lengthscales and noise ratios.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import lapack

from asktell.problem.arrays import Array, Indices, Mask
from asktell.surrogates.gaussian_process.kernels import Kernel, Shape, correlation
from asktell.surrogates.gaussian_process.process import cholesky

# Priors. A node splits with probability 0.5 (1 + depth)⁻². The signal variance is inverse-gamma, and vague.
SPLIT_PROBABILITY, SPLIT_DECAY = 0.5, 2.0
SIGNAL_SHAPE, SIGNAL_SCALE = 0.2, 1e-8
LOG_LEVEL_DENSITY = -math.log(5.0)  # flat over the range of standardized values
LENGTHSCALE_SD, NOISE_SD = 1.2, 3.5
SMALLEST_LOG_NOISE = -20.0
NOISE_SD_AMONG_LEAVES, NEGLIGIBLE_NOISE = 1.5, 1e-6  # of the log variance; a variance of standardized values
# How far a new leaf's logarithms are drawn from its sibling's.
BIRTH_SD = 0.5


@dataclass(frozen=True)
class Leaf:
    logarithms: tuple[float, ...]  # d lengthscales, then the noise variance over the signal's


@dataclass(frozen=True)
class Split:
    axis: int
    cut: float
    below: "Tree"
    above: "Tree"


Tree = Leaf | Split
Path = tuple[str, ...]  # "below" and "above", from the root


def to_json(tree: Tree) -> list[Any]:
    if isinstance(tree, Leaf):
        return [round(each, 4) for each in tree.logarithms]
    return [tree.axis, tree.cut, to_json(tree.below), to_json(tree.above)]


def from_json(saved: list[Any]) -> Tree:
    if isinstance(saved[-1], list):
        return Split(int(saved[0]), float(saved[1]), from_json(saved[2]), from_json(saved[3]))
    return Leaf(tuple(map(float, saved)))


def leaves(tree: Tree, points: Array, rows: Indices) -> Iterator[tuple[Leaf, Indices]]:
    """Every leaf in a fixed order, with those of the rows that fall in it."""
    if isinstance(tree, Leaf):
        yield tree, rows
    else:
        is_below = points[rows, tree.axis] <= tree.cut
        yield from leaves(tree.below, points, rows[is_below])
        yield from leaves(tree.above, points, rows[~is_below])


@dataclass(frozen=True)
class _Node:
    tree: Tree
    path: Path
    low: Array
    high: Array


def _nodes(node: _Node) -> Iterator[_Node]:
    yield node
    if isinstance(tree := node.tree, Split):
        is_axis = np.arange(len(node.low)) == tree.axis
        yield from _nodes(_Node(tree.below, (*node.path, "below"), node.low, np.where(is_axis, tree.cut, node.high)))
        yield from _nodes(_Node(tree.above, (*node.path, "above"), np.where(is_axis, tree.cut, node.low), node.high))


def _with(tree: Any, path: Path, subtree: Tree) -> Tree:
    return replace(tree, **{path[0]: _with(getattr(tree, path[0]), path[1:], subtree)}) if path else subtree


def _is_twig(tree: Tree) -> bool:
    return isinstance(tree, Split) and isinstance(tree.below, Leaf) and isinstance(tree.above, Leaf)


def _log_normal(offsets: Array, sd: Array | float) -> float:
    return float(np.sum(-0.5 * (offsets / sd) ** 2 - np.log(sd * math.sqrt(2 * math.pi))))


class Chain:
    """Values are standardized. `shares` scale the noise variance of each."""

    def __init__(
        self,
        points: Array,
        values: Array,
        shares: Array,
        categorical: Mask,
        shape: Shape,
        prior_mean: Array,
        noise_sd: float = NOISE_SD,
    ) -> None:
        self.points, self.values, self.shares, self.categorical, self.shape = points, values, shares, categorical, shape
        self.prior_mean = prior_mean
        self._prior_sd = np.append(np.full(len(categorical), LENGTHSCALE_SD), noise_sd)
        self._axes = np.flatnonzero(~categorical)
        self._fewest = max(10, len(categorical) + 2)
        self._fits: dict[tuple[Leaf, bytes], tuple[float, float]] = {}

    def leaf_fit(self, leaf: Leaf, rows: Indices) -> tuple[float, float]:
        """The log marginal likelihood, and the signal variance that the leaf's data suggest."""
        if (key := (leaf, rows.tobytes())) not in self._fits:
            *lengthscales, noise = np.exp(leaf.logarithms)
            points = self.points[rows]
            squared = Kernel(self.shape, self.categorical, np.array(lengthscales), 1, 0).squared_distances(
                points, points
            )
            covariance = correlation(self.shape, squared)[0] + np.diag(
                noise * self.shares[rows] + math.exp(SMALLEST_LOG_NOISE)
            )
            factor = cholesky(covariance)
            ones, values = lapack.dtrtrs(factor, np.column_stack([np.ones(len(rows)), self.values[rows]]), lower=1)[0].T
            residuals, halves = values - ones * (ones @ values) / (ones @ ones), (len(rows) - 1) / 2
            shape, scale = SIGNAL_SHAPE + halves, SIGNAL_SCALE + residuals @ residuals / 2
            determinants = np.log(factor.diagonal()).sum() + math.log(ones @ ones) / 2 + halves * math.log(2 * math.pi)
            gammas = math.lgamma(shape) - math.lgamma(SIGNAL_SHAPE) + SIGNAL_SHAPE * math.log(SIGNAL_SCALE)
            self._fits[key] = LOG_LEVEL_DENSITY + gammas - shape * math.log(scale) - determinants, scale / shape
        return self._fits[key]

    def _all_nodes(self, tree: Tree) -> list[_Node]:
        return list(_nodes(_Node(tree, (), np.zeros(len(self.categorical)), np.ones(len(self.categorical)))))

    def log_posterior(self, tree: Tree) -> float:
        total = 0.0
        for node in self._all_nodes(tree):
            splitting = SPLIT_PROBABILITY * (1 + len(node.path)) ** -SPLIT_DECAY
            if isinstance(part := node.tree, Leaf):
                total += math.log1p(-splitting) + _log_normal(
                    np.array(part.logarithms) - self.prior_mean, self._prior_sd
                )
            elif node.low[part.axis] < part.cut < node.high[part.axis]:
                total += math.log(splitting / len(self._axes) / (node.high - node.low)[part.axis])
            else:
                return -math.inf
        parts = list(leaves(tree, self.points, np.arange(len(self.values))))
        if len(parts) > 1 and min(len(rows) for _, rows in parts) < self._fewest:
            return -math.inf
        fits = np.array([self.leaf_fit(leaf, rows) for leaf, rows in parts])
        # One instrument measured all, so leaves should agree on the noise. Otherwise one takes its spike for noise.
        noises = np.log(fits[:, 1] * np.exp([leaf.logarithms[-1] for leaf, _ in parts]) + NEGLIGIBLE_NOISE)
        return float(total + fits[:, 0].sum() - ((noises - noises.mean()) ** 2).sum() / (2 * NOISE_SD_AMONG_LEAVES**2))

    def head_start(self, leaf: Leaf) -> Tree:
        """The leaf, or the best of some first splits of it. Unaided, a short chain seldom finds a good one."""
        longer = np.append(np.ones(len(self.categorical)), 0.0)
        changes = (0 * longer, 1.5 * longer + 5 * (1 - longer), 7 * (1 - longer), -0.3 * longer - 1)
        kinds = [Leaf(tuple((leaf.logarithms + change).tolist())) for change in changes]
        candidates: list[Tree] = [leaf]
        for axis in self._axes[np.argsort(np.array(leaf.logarithms)[self._axes])[:3]].tolist():
            for cut in np.linspace(0.15, 0.85, 8 if len(self.values) <= 250 else 4).tolist():
                halves = [np.flatnonzero(side) for side in (self.points[:, axis] <= cut, self.points[:, axis] > cut)]
                if min(map(len, halves)) >= self._fewest:
                    below, above = (
                        max((self.leaf_fit(kind, rows)[0], index) for index, kind in enumerate(kinds))[1]
                        for rows in halves
                    )
                    candidates.append(Split(axis, cut, kinds[below], kinds[above]))
        return max(candidates, key=self.log_posterior)

    def run(self, tree: Tree, steps: int, generator: np.random.Generator) -> list[Tree]:
        """Metropolis–Hastings, with reversible jumps between trees of different sizes."""
        current, visited = self.log_posterior(tree), []
        moves = [self._grow, self._prune, self._change, self._swap, self._nudge]
        for choice in generator.choice(5, steps, p=[0.2, 0.2, 0.15, 0.05, 0.4]):
            if proposal := moves[choice](tree, generator):
                proposed = self.log_posterior(proposal[0])
                if math.log(1 - generator.random()) < proposed - current + proposal[1]:
                    tree, current = proposal[0], proposed
            visited.append(tree)
        return visited

    # Each move gives a tree and the log of its reverse's proposal density over its own, or None where it cannot apply.

    def _pick(self, tree: Tree, test: Any, generator: np.random.Generator) -> Any:
        nodes = [node for node in self._all_nodes(tree) if test(node.tree)]
        return nodes[generator.integers(len(nodes))] if nodes else None

    def _log_growth_odds(self, grown: Tree, node: _Node, twig: Any) -> float:
        nodes = [each.tree for each in self._all_nodes(grown)]
        choices = (
            (sum(isinstance(each, Leaf) for each in nodes) - 1) * len(self._axes) * (node.high - node.low)[twig.axis]
        )
        birth = _log_normal(np.subtract(twig.below.logarithms, twig.above.logarithms), BIRTH_SD)
        return math.log(choices / sum(map(_is_twig, nodes))) - birth

    def _grow(self, tree: Tree, generator: np.random.Generator) -> tuple[Tree, float] | None:
        if not len(self._axes):
            return None
        node, axis = self._pick(tree, lambda each: isinstance(each, Leaf), generator), int(generator.choice(self._axes))
        pair = [node.tree, Leaf(tuple(generator.normal(node.tree.logarithms, BIRTH_SD).tolist()))][
            :: generator.choice([1, -1])
        ]
        twig = Split(axis, generator.uniform(node.low[axis], node.high[axis]), *pair)
        grown = _with(tree, node.path, twig)
        return grown, self._log_growth_odds(grown, node, twig)

    def _prune(self, tree: Tree, generator: np.random.Generator) -> tuple[Tree, float] | None:
        if not (node := self._pick(tree, _is_twig, generator)):
            return None
        kept = node.tree.below if generator.random() < 0.5 else node.tree.above
        return _with(tree, node.path, kept), -self._log_growth_odds(tree, node, node.tree)

    def _change(self, tree: Tree, generator: np.random.Generator) -> tuple[Tree, float] | None:
        if not (node := self._pick(tree, lambda each: isinstance(each, Split), generator)):
            return None
        cut = generator.normal(node.tree.cut, generator.choice([0.02, 0.1]))
        return _with(tree, node.path, replace(node.tree, cut=cut)), 0.0

    def _swap(self, tree: Tree, generator: np.random.Generator) -> tuple[Tree, float] | None:
        """A split and its child exchange their rules."""
        side = "below" if generator.random() < 0.5 else "above"
        if not (node := self._pick(tree, lambda each: isinstance(getattr(each, side, None), Split), generator)):
            return None
        parent, child = node.tree, getattr(node.tree, side)
        swapped = replace(
            parent, axis=child.axis, cut=child.cut, **{side: replace(child, axis=parent.axis, cut=parent.cut)}
        )
        return _with(tree, node.path, swapped), 0.0

    def _nudge(self, tree: Tree, generator: np.random.Generator) -> tuple[Tree, float] | None:
        node = self._pick(tree, lambda each: isinstance(each, Leaf), generator)
        logarithms = np.array(node.tree.logarithms)
        index = generator.integers(len(logarithms) + 1)  # one more, for all lengthscales together
        logarithms[slice(-1) if index == len(logarithms) else index] += generator.normal(
            0, generator.choice([0.1, 0.5])
        ) * (3 if index == len(logarithms) - 1 else 1)
        return _with(tree, node.path, Leaf(tuple(logarithms.tolist()))), 0.0
