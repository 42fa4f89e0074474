"""Points to either side of a start along each axis, drawn in on the axes where they hit a wall."""

import numpy as np

from asktell.problem.arrays import Array, same_points
from asktell.problem.history import History

# Among positive values, one that exceeds the start's by this many times is far up a wall.
WALL = 5.0
MOST_ROUNDS = 4


def star(centre: Array, reaches: Array) -> Array:
    """(2, d, d): by side and axis. An arm that would cross a bound goes halfway along the other."""
    arms = np.array([reaches, -reaches])
    arms = np.where(np.abs(centre + arms - 0.5) > 0.5, -arms / 2, arms)
    return centre + arms[:, :, None] * np.eye(len(centre))


def drawn_in(start: Array, first_reach: float, history: History, pending: Array) -> tuple[Array, list[Array]]:
    """Each axis's reach by now, and the points that are still to be asked for to settle them."""
    reaches, wanted = np.full(len(start), first_reach), list[Array]()
    at_start = history.values[same_points(history.points, start)]
    if not len(at_start) or history.values.min() <= 0:  # the start's value gives no scale
        return reaches, wanted

    def value(point: Array) -> float:
        # Looser than `same_points`, which a wide offset in a user's units would defeat.
        found = history.values[np.abs(history.points - point).max(axis=1) < 1e-9]
        has_failed = (np.abs(history.failed - point).max(axis=1) < 1e-9).any()
        return float(found[0]) if len(found) else np.inf if has_failed else np.nan

    for axis in range(len(start)):
        for done in range(MOST_ROUNDS):
            ends = star(start, reaches)[:, axis]
            values = np.array([value(end) for end in ends])
            if np.isnan(values).any():
                unasked = [
                    end for end in ends[np.isnan(values)] if not (np.abs(pending - end).max(axis=1) < 1e-9).any()
                ]
                wanted += unasked * (done > 0)
                break
            with np.errstate(over="ignore"):
                excess = (values.max() / at_start[0] - 1) / WALL
            if excess < 1 or done == MOST_ROUNDS - 1:
                break
            reaches[axis] *= np.clip(0.5 * excess**-0.25, 0.1, 0.4)
    return reaches, wanted
