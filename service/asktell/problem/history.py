"""What has been measured, as arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from asktell.problem.arrays import Array, Indices, Mask
from asktell.problem.fields import Settings
from asktell.problem.problem import Problem


@dataclass(frozen=True)
class Measurement:
    """One told trial, in the user's terms."""

    trial_id: int
    settings: Settings
    value: float | None  # None where the trial failed
    stderr: float | None = None
    count: int = 1
    replicated: bool = False  # stderr comes from the scatter of `count` told values, not from the user


@dataclass(frozen=True)
class History:
    """Results on the unit cube, with lower values better. Their order means nothing."""

    trial_ids: Indices  # (n,)
    points: Array  # (n, d); beyond the cube where a result was told outside the bounds
    inside: Mask  # (n,)
    values: Array  # (n,)
    stderr: Array  # (n,); NaN where unknown
    counts: Array  # (n,)
    replicated: Mask  # (n,)
    failed_ids: Indices  # (k,)
    failed: Array  # (k, d)

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def of(cls, problem: Problem, measurements: Sequence[Measurement]) -> Self:
        space = problem.space
        completed = [each for each in measurements if each.value is not None]
        failed = [each for each in measurements if each.value is None]
        return cls(
            trial_ids=np.array([each.trial_id for each in completed], dtype=np.int64),
            points=space.encode_all(each.settings for each in completed),
            inside=np.array([not space.breaches(each.settings) for each in completed], dtype=bool),
            values=problem.sign * np.array([each.value for each in completed], dtype=float),
            stderr=np.array([math.nan if each.stderr is None else each.stderr for each in completed], dtype=float),
            counts=np.array([each.count for each in completed], dtype=float),
            replicated=np.array([each.replicated for each in completed], dtype=bool),
            failed_ids=np.array([each.trial_id for each in failed], dtype=np.int64),
            failed=space.encode_all(each.settings for each in failed),
        )

    def _arrays(self, completed: Indices | Mask, failed: Indices | Mask) -> dict[str, Any]:
        return {name: array[failed if name.startswith("failed") else completed] for name, array in vars(self).items()}

    def without(self, trial_ids: Sequence[int] | Indices) -> Self:
        if not len(trial_ids):
            return self
        return type(self)(**self._arrays(~np.isin(self.trial_ids, trial_ids), ~np.isin(self.failed_ids, trial_ids)))

    def joined(self, other: Self) -> Self:
        """Sorted by trial, so that it is the same on every replica."""
        both = type(self)(**{name: np.concatenate([mine, getattr(other, name)]) for name, mine in vars(self).items()})
        return type(self)(
            **both._arrays(*(np.argsort(ids, kind="stable") for ids in (both.trial_ids, both.failed_ids)))
        )
