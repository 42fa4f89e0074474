"""Gridmom's options and state."""

from typing import Annotated, Literal

from pydantic import Field

from asktell.problem.fields import WHOLE, StrictModel
from asktell.solvers.stepping import MethodState

Spacing = Annotated[float, Field(ge=1e-12, le=0.5)]


class GridmomOptions(StrictModel):
    """Spacings are shares of the ranges."""

    starting_phase: Literal["uniform-design", "hooke-jeeves", "ego"] = "uniform-design"
    design_points: Annotated[int, Field(ge=2, le=500), WHOLE] | None = None
    """Of the uniform design, or l for EGO. Left out: twice the number of parameters, or four times for EGO."""
    ego_stop: Literal["repeat", "fixed"] = "repeat"
    """EGO's phase ends when a grid point comes up again, or after `ego_points`."""
    ego_points: Annotated[int, Field(ge=0, le=1000), WHOLE] | None = None
    """v. Left out: six for each parameter. It also bounds `repeat`."""
    initial_spacing: Spacing = 0.1
    refinement: Annotated[int, Field(ge=2, le=100), WHOLE] = 10
    """Each grid is this many times finer than the last."""
    tolerance_spacing: Spacing = 1e-5
    """From this spacing on, it stops at a point that meets the KKT conditions."""
    smallest_spacing: Spacing = 1e-8
    """After this spacing, it stops in any case."""
    agreeing_minima: Annotated[int, Field(ge=2, le=100), WHOLE] = 3
    """N: it also stops at a KKT point on a coarser grid, once this many grids in a row give the same minimum."""
    value_tolerance: Annotated[float, Field(ge=0, le=1)] = 1e-9
    """ε_q: the same means within this share of the values' spread, and within `tolerance_spacing` (ε_y)."""
    acceptance: Literal["best", "ratio"] = "best"
    """The descent goes on from the best point, or as in the thesis from the latest, unless the best gained enough."""
    kinks: Literal["off", "axes", "planes"] = "axes"
    """Piecewise-linear steps where the curvature is large: two lines for each axis, or intersecting planes."""
    kriging_descent: bool = False
    """Descend on a kriging model in place of the quadratic (section 4.4.1)."""
    ego_check: bool = True
    """Check a minimum with EGO in place of the linear model (section 4.4.2), for up to 10 parameters."""
    resample: bool = False
    """Sample a uniform design around the best point when its neighbours lie in a hyperplane (section 4.4.3)."""


class GridmomState(MethodState):
    phase: Literal["start", "pattern", "ego", "descent", "check", "update"] = "start"
    spacing: float = 0.0
    radius: float = 0.0
    misses: int = 0  # steps in a row without a better point; in a starting phase, the steps taken
    updates: int = 0  # of the multipliers, on this grid
    reference: list[float] = Field(default_factory=list)  # of the descent, where it is not the best point
    minima: list[list[float]] = Field(default_factory=list)  # of the latest grids
    noise: float | None = None  # the standard deviation of the latest repeats
    chosen: list[float] = Field(default_factory=list)  # EGO's next point, so that a replay need not fit again
    hyperparameters: list[float] = Field(default_factory=list)
    scales: list[float] = Field(default_factory=list)  # of the value and of each constraint function
    # One for each constraint function, in those scales.
    multipliers: list[float] = Field(default_factory=list)  # −λ, so not negative for an inequality
    penalties: list[float] = Field(default_factory=list)  # μ
    margins: list[float] = Field(default_factory=list)
