"""A trial's progress, condensed to a few checkpoints so that all trials of a study can be compared."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated

import numpy as np
from pydantic import Field

from asktell.problem.arrays import Array
from asktell.problem.fields import WHOLE, StrictModel

# As shares of the last step. They crowd at the start, where curves change fastest and a stop saves most.
CHECKPOINT_SHARES = (0.03, 0.06, 0.1, 0.16, 0.23, 0.33, 0.46, 0.6, 0.8)
# No trial is judged before this share of its steps.
GRACE_SHARE = 0.1
# The end of a curve, without its last step, and the stretch before that.
END_SPANS = ((0.7, 1 - 1e-9), (0.45, 0.7))


class EarlyStopping(StrictModel):
    """Stop trials whose progress shows that they will not be the best."""

    last_step: Annotated[int, Field(ge=1), WHOLE]
    """The step at which a trial ends if it is not stopped."""


@lru_cache(maxsize=256)
def checkpoints(last_step: int | None) -> tuple[int, ...]:
    if last_step is None:
        return ()
    return tuple(sorted({math.ceil(round(share * last_step, 6)) for share in CHECKPOINT_SHARES} - {last_step}))


def passes_checkpoint(last_step: int, earlier: int, step: int) -> bool:
    """Whether a trial that has come from step `earlier` to `step` is due to be judged."""
    due = (each for each in checkpoints(last_step) if each >= round(GRACE_SHARE * last_step, 6))
    return step < last_step and any(earlier < each <= step for each in due)


def condensed(steps: Sequence[int], values: Sequence[float], last_step: int | None) -> Array:
    """The mean value up to each checkpoint from the one before; NaN at those that the trial has not reached."""
    ends = np.array(checkpoints(last_step), dtype=float)
    if not (len(steps) and len(ends)):
        return np.full(len(ends), math.nan)
    heights, spans = np.clip(values, -1e300, 1e300), np.searchsorted(ends, steps)
    counts, sums = (np.bincount(spans, each, len(ends))[: len(ends)] for each in (None, heights))
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.interp(ends, steps, heights))
    return np.where(ends <= steps[-1], means, math.nan)


def curve_end(steps: Sequence[int], values: Sequence[float], last_step: int | None) -> Array:
    """The mean of the reports just before the last step, its rise from those before, their scatter, and their count.

    NaN where there are too few.
    """
    shares, heights = np.array(steps) / (last_step or 1), np.clip(values, -1e150, 1e150)
    end, before = (heights[(low < shares) & (shares <= high)] for low, high in END_SPANS)
    if len(end) < 2 or len(before) < 3:
        return np.full(4, math.nan)
    # Fourth differences leave out a smooth trend, and their median a sudden drop. Noise alone gives them this size.
    sizes = np.sort(np.abs(np.diff(np.append(before, end), 4)))
    scatter = sizes[len(sizes) // 2] / (0.6745 * math.sqrt(70))
    return np.array([end.mean(), end.mean() - before.mean(), scatter, len(end)])
