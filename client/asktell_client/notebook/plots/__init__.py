"""`study.plot`: it reads what each plot needs from the server. The other files here only draw."""

import difflib
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from asktell_client.errors import AsktellError
from asktell_client.notebook.plots import effects, results, surfaces
from asktell_client.notebook.plots.style import Body, go
from asktell_client.wording.labels import Labels

if TYPE_CHECKING:
    from asktell_client.study import Study

Settings = Mapping[str, Any] | None

# The profiler shows this many of the most important parameters, unless it is told which.
MOST_PROFILED = 12


def _known(name: str | None, names: Collection[str], kind: str) -> str:
    """Left out, it is the first."""
    if name is None or name in names:
        return next(iter(names)) if name is None else name
    nearest = difflib.get_close_matches(str(name), names, 1)
    fix = f"Did you mean {nearest[0]!r}?" if nearest else f"It has {', '.join(map(repr, names))}."
    raise AsktellError(f"The study has no {kind} {name!r}. {fix}")


class Plots:
    """Each method returns a plotly figure of the study as it is now.

    `metric` is an objective or a metric with a limit; left out, the first objective.
    `at` holds settings to look from; those left out are the recommended ones.
    """

    def __init__(self, study: "Study") -> None:
        self._study = study

    def __repr__(self) -> str:
        return f"Plots: {', '.join(f'{name}()' for name in vars(Plots) if not name.startswith('_'))}"

    def _get(self, route: str, expect: str, **query: Any) -> Any:
        return self._study._request("GET", f"{self._study._path}/{route}", expect=expect, query=query)

    def progress(self, metric: str | None = None) -> go.Figure:
        """Each result in turn, and the best so far: of every objective and limit, or of any one metric."""
        labels, trials = Labels(study := self._study.info()), self._study.trials()
        recorded = dict.fromkeys([*labels.outcomes, *(name for each in trials for name in each.metrics)])
        return results.progress(
            study, trials, labels.outcomes if metric is None else [_known(metric, recorded, "metric")]
        )

    def profiler(self, at: Settings = None, *, along: Sequence[str] | None = None) -> go.Figure:
        """Every objective and limit along each parameter, with 95% intervals. Each has one scale for all its panels."""
        names = list(Labels(study := self._study.info()).parameters)
        if along is None and len(names) > MOST_PROFILED:
            along = self._by_importance(names)[:MOST_PROFILED]
        along = [along] if isinstance(along, str) else along or names
        return effects.profiler(study, self._profile(at, along=list(along)))

    def _profile(self, at: Settings, **request: Any) -> Body:
        """Where one part of a mixture is given, the others make up the sum."""
        moved = next(iter(at)) if at and len(at) == 1 else None
        return self._study._profile(parameters=at or {}, moved=moved, **request)

    def _by_importance(self, names: Sequence[str]) -> list[str]:
        shares = self._get("importance", "importance")["importance"]
        return sorted(names, key=lambda name: -shares.get(name, 0))

    def _surface(
        self, study: Body, given: Sequence[str | None], fitting: Sequence[str], metric: str | None, at: Settings
    ) -> surfaces.Surface:
        """Axes that are not given are the most important of those that fit."""
        labels = Labels(study)
        names = [name and _known(name, labels.parameters, "parameter") for name in given]
        spare = [name for name in fitting if name not in names]
        if None in names and len(spare) > names.count(None):
            spare = self._by_importance(spare)
        axes = [name or spare.pop(0) for name in names]
        profile = self._profile(at)
        body = self._study._request(
            "POST",
            f"{self._study._path}/surface",
            {"axes": axes, "parameters": profile["parameters"]},
            expect="allowed",
        )
        if (metric := _known(metric, labels.outcomes, "objective or limit")) not in body["metrics"]:
            raise AsktellError(f"No result has {metric!r} yet, so there is nothing to plot.")
        return surfaces.Surface(study, body, axes, metric, profile, bool(at))

    def _plane(self, x: str | None, y: str | None, metric: str | None, at: Settings, *, as_cells: bool) -> go.Figure:
        declared = (study := self._study.info())["parameters"]
        if len(declared) < 2:
            raise AsktellError("This plot needs two parameters, and the study has one. Use profiler().")
        fitting = [each["name"] for each in declared if (each["type"] == "categorical") == as_cells]
        fitting = fitting if len(fitting) > 1 else [each["name"] for each in declared]
        return surfaces.plane(
            self._surface(study, (x, y), fitting, metric, at), self._study.trials("completed"), as_cells=as_cells
        )

    def contour(
        self, x: str | None = None, y: str | None = None, *, metric: str | None = None, at: Settings = None
    ) -> go.Figure:
        """The model over two parameters: by default, the two numbers that matter most."""
        return self._plane(x, y, metric, at, as_cells=False)

    def heatmap(
        self, x: str | None = None, y: str | None = None, *, metric: str | None = None, at: Settings = None
    ) -> go.Figure:
        """The model for each pair of choices: by default, of the two that matter most."""
        return self._plane(x, y, metric, at, as_cells=True)

    def ternary(self, *parts: str, metric: str | None = None, at: Settings = None) -> go.Figure:
        """The model over three parts of a mixture: by default, the three that matter most."""
        study = self._study.info()
        mixtures = [each for each in self._profile(None)["mixtures"] if len(each) > 2 and set(parts) <= set(each)]
        if not mixtures or len(parts) > 3:
            raise AsktellError("This plot needs three parts of one mixture: parameters whose sum is fixed.")
        surface = self._surface(study, (*parts, None, None, None)[:3], mixtures[0], metric, at)
        return surfaces.ternary(surface, self._study.trials("completed"))

    def importance(self, objective: str | None = None) -> go.Figure:
        """Each parameter's share of the variation: of every objective that has results, or of one."""
        labels = Labels(study := self._study.info())
        names = [_known(objective, labels.objectives, "objective")]
        if objective is None and labels.objectives[1:]:
            names = [name for name in self._profile(None)["metrics"] if name in labels.objectives]
        found = {
            name: self._get("importance", "importance", objective=name if study["objectives"] else None)
            for name in names
        }
        warnings = dict.fromkeys(warning for each in found.values() for warning in each["warnings"])
        return effects.importance(study, {name: each["importance"] for name, each in found.items()}, list(warnings))

    def validation(self, objective: str | None = None) -> go.Figure:
        """Each result, beside what the model predicts for it from all the others."""
        study = self._study.info()
        name = _known(objective, Labels(study).objectives, "objective")
        points = self._get("validation", "points", objective=name if study["objectives"] else None)["points"]
        return effects.validation(study, name, points)

    def front(self, *objectives: str, fixed: Settings = None) -> go.Figure:
        """The trade-off, for each pair of objectives: of all, or of those named."""
        labels, points = Labels(study := self._study.info()), self._study.front(fixed=fixed)
        names = [_known(name, labels.outcomes, "objective") for name in objectives] or labels.objectives
        if len(names := [name for name in names if name in points[0].metrics]) < 2:
            raise AsktellError("A trade-off needs results of two objectives. For one, use progress() or profiler().")
        return results.front(study, self._study.trials("completed"), points, names)

    def parallel(self, metric: str | None = None) -> go.Figure:
        """Parallel coordinates: each trial as a line through its settings and results, shaded by `metric`."""
        labels, trials = Labels(study := self._study.info()), self._study.trials("completed")
        name = _known(metric, labels.outcomes, "objective or limit")
        if not any(name in labels.numbers_of(each) for each in results.counted(trials)):
            raise AsktellError(f"No result has {name!r} yet, so there is nothing to plot.")
        return results.parallel(study, trials, name)

    def curves(self, limit: int = 100) -> go.Figure:
        """What the latest long trials reported on their way, with the stopped ones marked."""
        if not (found := self._get("curves", "curves", limit=limit)["curves"]):
            raise AsktellError("No trial has reported its progress yet, so there is nothing to plot.")
        return results.curves(self._study.info(), found)
