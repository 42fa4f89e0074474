"""A stored study's models around settings that a user chooses."""

from collections.abc import Sequence
from dataclasses import dataclass

from asktell.analysis import profiles
from asktell.analysis.estimate import Prediction
from asktell.analysis.profiles import LimitedMetric, Outcomes, Surface, Trace
from asktell.problem.arrays import Array
from asktell.problem.errors import InvalidInput, NothingAllowed, show, suggest
from asktell.problem.fields import Settings
from asktell.problem.rounding import rounded
from asktell.problem.space import Space
from asktell.studies.answers.answering import AnySnapshot
from asktell.studies.answers.snapshots import Snapshot
from asktell.surrogates.blas_threads import one_blas_thread
from asktell.surrogates.feasibility import Feasibility
from asktell.surrogates.outcome.frames import within_reach


@dataclass(frozen=True)
class Profile:
    parameters: Settings
    metrics: dict[str, Prediction]
    breaches: list[str]
    nearest: Settings | None
    traces: list[Trace]
    mixtures: list[list[str]]
    warnings: list[str]


def outcomes_of(snapshot: AnySnapshot) -> Outcomes:
    """The model of each objective, and then of each other metric with a limit. One without results has none."""
    problem = snapshot.problem
    if isinstance(snapshot, Snapshot):
        found: Outcomes = {problem.first_objective.metric: snapshot.estimate}
        feasibility = snapshot.once("feasibility", lambda: Feasibility(problem, snapshot.usable))
    else:
        found, feasibility = {**snapshot.tradeoff.estimates}, snapshot.tradeoff.feasibility
    for index, fitted in feasibility.metrics.items():
        found.setdefault(problem.constraints[index].metric, LimitedMetric(fitted))
    return found


def _check_names(space: Space, field: str, names: Sequence[str]) -> None:
    for index, name in enumerate(names):
        if name not in space.axes:
            raise InvalidInput(f"{field}: the study has no parameter {show(name)}; {suggest(name, space.axes)}")
        if name in names[:index]:
            raise InvalidInput(f"{field}: {show(name)} is listed twice; list each once")


def _point(snapshot: AnySnapshot, given: Settings) -> tuple[Array, Settings]:
    """The recommended point, with the given settings in place of its own."""
    space = snapshot.problem.space
    accepted = space.accept_some(given, "parameters")
    chosen = snapshot.recommendation if isinstance(snapshot, Snapshot) else snapshot.front(space).compromise
    point = chosen.point.copy()
    for name, setting in accepted.items():
        point[space.columns[name]] = space.axes[name].encode(setting)
    if not within_reach(point[None], snapshot.history.points)[0]:
        raise InvalidInput("parameters: they are too far from the results to predict; choose nearer ones")
    return point, accepted


def profile(
    snapshot: AnySnapshot, given: Settings, moved: str | None, along: Sequence[str], *, rounds: bool
) -> Profile:
    space, outcomes = snapshot.problem.space, outcomes_of(snapshot)
    _check_names(space, "along", along)
    _check_names(space, "moved", [] if moved is None else [moved])
    point, accepted = _point(snapshot, given)
    with one_blas_thread():
        settings = profiles.settings_at(
            space, point if moved is None else profiles.moved(space, point, moved), accepted
        )
        settings = rounded(space, settings) if rounds else settings
        point, nearest = space.encode(settings), None
        if breaches := space.breaches(settings):
            context = {name: each for name, each in settings.items() if space.context[space.columns[name]]}
            nearest = _nearest(space, point, context)
        return Profile(
            settings,
            {name: each.predict(point[None])[0] for name, each in outcomes.items()},
            breaches,
            nearest,
            profiles.traces(space, outcomes, point, along),
            [[name for name, weight in each.weights.items() if weight > 0] for each in space.equalities],
            snapshot.view_warnings,
        )


def _nearest(space: Space, point: Array, context: Settings) -> Settings | None:
    try:
        return rounded(space, space.with_fixed(context).decode(point))
    except NothingAllowed:
        return None


def surface(snapshot: AnySnapshot, given: Settings, axes: Sequence[str]) -> Surface:
    space, outcomes = snapshot.problem.space, outcomes_of(snapshot)
    _check_names(space, "axes", axes)
    point, _ = _point(snapshot, given)
    with one_blas_thread():
        if len(axes) == 2:
            return profiles.plane(space, outcomes, point, *axes)
        return profiles.triangle(space, outcomes, point, axes)
