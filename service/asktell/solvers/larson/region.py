"""The trust region that both methods share: its settings and its geometry."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from asktell.problem.arrays import Array
from asktell.problem.fields import StrictModel
from asktell.problem.space import Space
from asktell.surrogates.local.quadratic import Quadratic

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
    """εc: a model flatter than this starts the criticality step."""
    criticality_radius: Annotated[float, Field(gt=0, le=1e12)] = 2.0
    """μ: that step ends when the radius is at most this many times the model's criticality."""
    criticality_floor: Annotated[float, Field(gt=0)] = 0.5
    """β: it leaves the radius at least this many times the criticality."""
    criticality_shrink: Share = 0.5
    """ω."""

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

    def criticality(self, model: Quadratic, options: RegionOptions, value_unit: float) -> float:
        """In the thesis's units: lengths in initial radii."""
        return model.criticality(self.radius / options.initial_radius, *self.bounds) / value_unit


def smallest_radius(space: Space, options: RegionOptions) -> float:
    """Within half the finest step, every point rounds to the centre."""
    return max(options.final_radius, min(0.0 if levels is None else 0.4 / levels for levels in space.levels))


def value_unit(values: Array) -> float:
    """The thesis compares slopes with fixed numbers, which would stop it at once on values that are tiny."""
    return float(np.clip(np.ptp(values), 1e-300, 1.0)) if len(values) else 1.0
