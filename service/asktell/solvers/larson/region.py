"""The trust region that both methods share: its settings and its geometry."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel
from asktell.problem.history import History
from asktell.problem.space import Space

Share = Annotated[float, Field(gt=0, lt=1)]
Radius = Annotated[float, Field(ge=1e-14, le=100)]


class RegionOptions(StrictModel):
    """Radii are shares of the ranges. The thesis's lengths are taken as multiples of the initial radius."""

    initial_radius: Annotated[float, Field(ge=1e-12, le=0.5)] = 0.1
    """Δ₀."""
    largest_radius: Radius = 1.0
    """Δmax."""
    final_radius: Radius = 1e-9
    """It stops below this."""
    acceptable_ratio: Annotated[float, Field(ge=0, lt=1)] = 1e-6
    """η₀: a step with this share of its predicted decrease is taken, if the model is certified."""
    successful_ratio: Share = 0.5
    """η₁: one with this share is always taken, and the region grows."""
    shrink: Share = 0.5
    """γ."""
    grow: Annotated[float, Field(gt=1, le=100)] = 2.0
    """γinc."""
    criticality_threshold: Annotated[float, Field(ge=0)] = 0.01
    """εc: the criticality step starts where the model's minimum is within this share of the radius."""
    criticality_radius: Annotated[float, Field(gt=0, le=1e12)] = 2.0
    """μ: that step shrinks the radius toward this many times the distance to that minimum."""
    criticality_floor: Annotated[float, Field(gt=0)] = 0.5
    """β: it leaves the radius at least this many times that distance."""
    criticality_shrink: Share = 0.5
    """ω: it shrinks the radius at least to this share."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        ordered = (
            ("final_radius", "initial_radius"),
            ("initial_radius", "largest_radius"),
            ("acceptable_ratio", "successful_ratio"),
            ("criticality_floor", "criticality_radius"),
        )
        for smaller, larger in ordered:
            if getattr(self, smaller) > getattr(self, larger):
                raise ValueError(
                    f"{smaller} is {getattr(self, smaller)}; make it at most {larger}, {getattr(self, larger)}"
                )
        return self


@dataclass(frozen=True)
class Region:
    """A ball, cut by the unit cube. Models work on offsets from its centre, in radii."""

    centre: Array
    radius: float

    def offsets(self, points: Array) -> Array:
        return (points - self.centre) / self.radius

    def points(self, offsets: Array) -> Array:
        return np.clip(self.centre + self.radius * offsets, 0.0, 1.0)

    @property
    def bounds(self) -> tuple[Array, Array]:
        return -self.centre / self.radius, (1 - self.centre) / self.radius


def smallest_radius(space: Space, options: RegionOptions) -> float:
    """Within half the finest step, every point rounds to the centre."""
    return max(options.final_radius, min(0.0 if levels is None else 0.4 / levels for levels in space.levels))


def critical_radius(options: RegionOptions, radius: float, step: Array) -> float | None:
    """The radius after a pass of the criticality step, or None where the model's step (in radii) is too long for one.

    The thesis compares the model's slope with fixed numbers, which depend on the values' unit. The distance to the
    model's minimum is that slope over the curvature, and has no unit.
    """
    if (length := float(np.linalg.norm(step))) >= options.criticality_threshold:
        return None
    wanted = max(options.criticality_radius * length, options.criticality_floor * length, options.criticality_shrink**3)
    return radius * min(wanted, options.criticality_shrink)


def relative_errors(history: History) -> Array:
    """Each result's standard error (n,), in those of a typical single measurement."""
    stderr, counts = np.where(history.replicated, np.nan, history.stderr), history.counts
    typical = np.median((stderr * np.sqrt(counts))[stderr > 0]) if (stderr > 0).any() else 1.0
    return np.where(np.isnan(stderr), counts**-0.5, np.minimum(stderr, 1e100 * typical) / typical)


def shrunk(radius: float) -> str:
    return f"The trust region has shrunk to {radius:.2g} of the ranges without a better point."
