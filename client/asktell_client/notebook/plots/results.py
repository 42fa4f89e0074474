"""Plots of what was measured."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from asktell_client.models import FrontPoint, Trial
from asktell_client.notebook.plots import style
from asktell_client.notebook.plots.style import Body, OutcomeScale, go, text
from asktell_client.wording import digits
from asktell_client.wording.labels import Labels

MOST_LINES = 2000


def counted(trials: Sequence[Trial]) -> list[Trial]:
    return [each for each in trials if each.state == "completed" and not each.excluded]


def hover(trial: Trial, labels: Labels) -> str:
    lines = (f"Trial {trial.id}", labels.result(trial) or trial.failed or "", labels.settings(trial.parameters))
    return "<br>".join(text(each[:300]) for each in lines)


def _is_cheap(trial: Trial, labels: Labels) -> bool:
    fidelities = (each for each in labels.parameters.values() if each.get("role") == "fidelity")
    return any(trial.parameters.get(each["name"]) != each["full"] for each in fidelities)


def _kind(trial: Trial, labels: Labels) -> str:
    if trial.excluded or _is_cheap(trial, labels):
        return "excluded" if trial.excluded else "lower fidelity"
    return "outside a limit" if trial.feasible is False else "measured"


_MARKERS = {
    "measured": {"color": style.DOTS},
    "outside a limit": {"color": style.DANGER, "symbol": "circle-open"},
    "lower fidelity": {"color": style.DOTS, "symbol": "diamond-open"},
    "excluded": {"color": style.DOTS, "symbol": "cross-thin-open"},
    "failed": {"color": style.DANGER, "symbol": "x"},
}


def _dots(kind: str, points: Sequence[tuple[float, float, Trial]], labels: Labels, *, is_first: bool) -> Any:
    is_many = len(points) > style.MOST_AS_SHAPES
    return (go.Scattergl if is_many else go.Scatter)(
        x=[x for x, _, _ in points],
        y=[y for _, y, _ in points],
        hovertext=[f"Trial {each.id}" if is_many else hover(each, labels) for _, _, each in points],
        **{"hoverinfo": "text", "mode": "markers", "marker": {**_MARKERS[kind], "size": 3 if is_many else 7}},
        **{"name": kind, "legendgroup": kind, "showlegend": is_first},
    )


def _add_dots(
    figure: go.Figure, points: Sequence[tuple[float, float, Trial]], labels: Labels, row: int, column: int
) -> None:
    kinds: dict[str, list[tuple[float, float, Trial]]] = {}
    for point in points:
        kinds.setdefault("failed" if point[2].failed else _kind(point[2], labels), []).append(point)
    named = {each.name for each in figure.data}
    for kind, chosen in kinds.items():
        figure.add_trace(_dots(kind, chosen, labels, is_first=kind not in named), row, column)


def progress(study: Body, trials: Sequence[Trial], metrics: Sequence[str]) -> go.Figure:
    labels, shapes = Labels(study), []
    figure = style.make_subplots(len(metrics), 1, shared_xaxes=True, vertical_spacing=0.1 / len(metrics))
    for row, name in enumerate(metrics, 1):
        told = [(each.id, y, each) for each in trials if (y := labels.numbers_of(each).get(name)) is not None]
        scale = OutcomeScale(study, name, [y for _, y, each in told if not each.excluded])
        failed = [(each.id, scale.floor, each) for each in trials if each.state == "failed"]
        _add_dots(figure, told + failed, labels, row, 1)
        if aim := style.aim_of(study, name):
            records: list[tuple[int, float]] = []
            for x, y, trial in told:
                if _kind(trial, labels) == "measured" and (
                    not records or style.loss(aim, y) < style.loss(aim, records[-1][1])
                ):
                    records.append((x, y))
            records += [(trials[-1].id, y) for _, y in records[-1:]]
            line = {"color": style.ACCENT, "shape": "hv"}
            figure.add_scatter(
                **{"x": [x for x, _ in records], "y": [y for _, y in records], "mode": "lines", "line": line},
                **{"name": "best so far", "legendgroup": "best", "showlegend": row == 1, "row": row, "col": 1},
            )
        figure.update_yaxes(title_text=text(labels.heading(name)), **scale.layout(), row=row)
        shapes += scale.shapes(row)
    figure.update_traces(cliponaxis=False, selector={"name": "failed", "type": "scatter"})
    figure.update_xaxes(title_text="trial", dtick=1 if len(trials) < 12 else None, row=len(metrics))
    return style.finished(figure.update_layout(shapes=shapes), "Progress", height=200 + 190 * len(metrics))


def _error_bars(points: Sequence[FrontPoint], name: str) -> dict[str, Any]:
    estimates = [each.metrics[name] for each in points]
    above, below = [x.interval[1] - x.value for x in estimates], [x.value - x.interval[0] for x in estimates]
    return {"array": above, "arrayminus": below, "color": "rgba(15,118,110,0.3)", "thickness": 1, "width": 0}


def front(study: Body, trials: Sequence[Trial], points: Sequence[FrontPoint], metrics: Sequence[str]) -> go.Figure:
    labels, pairs = Labels(study), list(combinations(metrics, 2))
    rows, columns = math.ceil(len(pairs) / 3), min(len(pairs), 3)
    figure = style.make_subplots(rows, columns, horizontal_spacing=0.09, vertical_spacing=0.22 / rows)
    told = [(labels.numbers_of(each), each) for each in counted(trials)]
    for index, (x, y) in enumerate(pairs):
        at = {"row": index // columns + 1, "col": index % columns + 1}
        measured = [(each[x], each[y], trial) for each, trial in told if x in each and y in each]
        _add_dots(figure, measured, labels, at["row"], at["col"])
        for name, chosen, marker in (
            ("front, with 95% intervals", points, {"color": style.ACCENT, "size": 7}),
            (
                "compromise",
                [each for each in points if each.compromise],
                {"color": style.MARK, "size": 16, "symbol": "star"},
            ),
        ):
            figure.add_scatter(
                x=[each.metrics[x].value for each in chosen],
                y=[each.metrics[y].value for each in chosen],
                hovertext=[text(labels.settings(each.parameters)) for each in chosen],
                **{"error_x": _error_bars(chosen, x), "error_y": _error_bars(chosen, y), "marker": marker},
                **{
                    "mode": "markers",
                    "hoverinfo": "x+y+text",
                    "name": name,
                    "legendgroup": name,
                    "showlegend": not index,
                },
                **at,
            )
        for side, (name, update) in enumerate(((x, figure.update_xaxes), (y, figure.update_yaxes))):
            values = [each[side] for each in measured] + [end for each in points for end in each.metrics[name].interval]
            update(title_text=text(labels.heading(name)), **OutcomeScale(study, name, values).layout(), **at)  # type: ignore[arg-type]
    return style.finished(figure, "The trade-off", height=180 + 300 * rows)


def _dimension(title: str, cells: Sequence[Any], choices: Sequence[Any] | None, is_log: bool) -> dict[str, Any]:
    """One vertical axis. Where a trial has nothing, its line passes below the rest."""
    known = [each for each in cells if each is not None]
    if choices is not None:
        order = list(dict.fromkeys(map(str, [*choices, *known])))
        ticks = {float(index): each for index, each in enumerate(order)}
        places = [None if each is None else float(order.index(str(each))) for each in cells]
    elif is_log and min(known) > 0:
        ticks = {math.log10(x): digits.significant(x, 3) for x in style.plain_log_ticks(min(known), max(known))}
        places = [None if each is None else math.log10(each) for each in cells]
    else:
        ticks, places = {x: digits.significant(x, 12) for x in style.plain_ticks(min(known), max(known))}, list(cells)
    ends = [*ticks, *(each for each in places if each is not None)]
    blank = min(ends) - ((max(ends) - min(ends)) / 8 or 1)
    ticks |= {blank: "none"} if None in places else {}
    # Here plotly decodes no entities, so a look-alike keeps a tick from being a tag.
    names = [style.shortened(each).replace("<", "\N{FULLWIDTH LESS-THAN SIGN}") for each in ticks.values()]
    return {
        "label": text(title),
        "values": [blank if each is None else each for each in places],
        "range": [min(*ticks, *ends), max(ends) if max(ends) > min(*ticks, *ends) else max(ends) + 1],
        **{"tickvals": list(ticks), "ticktext": names},
    }


def parallel(study: Body, trials: Sequence[Trial], metric: str) -> go.Figure:
    labels, aim = Labels(study), style.aim_of(study, metric)
    told = [(labels.numbers_of(each), each) for each in counted(trials) if metric in labels.numbers_of(each)]
    shown = sorted(told[-MOST_LINES:], key=lambda each: -style.loss(aim, each[0][metric]))
    dimensions = []
    for name, parameter in labels.parameters.items():
        cells = [trial.parameters.get(name) for _, trial in shown]
        if any(each is not None for each in cells):
            dimensions.append(
                _dimension(labels.heading(name), cells, parameter.get("choices"), parameter.get("log", False))
            )
    for name in labels.outcomes:
        cells = [numbers.get(name) for numbers, _ in shown]
        if any(each is not None for each in cells):
            dimensions.append(
                _dimension(labels.heading(name), cells, None, style.aim_of(study, name).get("log", False))
            )
    line = {"color": list(range(len(shown))), "colorscale": ["#dde5e8", "#8fd0c7", "#064e48"]}
    figure = go.Figure(
        go.Parcoords(
            dimensions=dimensions,
            line=line,
            labelside="bottom",
            rangefont_color="rgba(0,0,0,0)",
            tickfont_size=11,
            labelfont_size=12,
        )
    )
    remarks = [f"The darker, the {'better' if aim else 'lower'} its {metric}. Drag along an axis to pick trials."]
    remarks += [f"These are the latest {MOST_LINES:,} of {len(told):,}."] if len(told) > MOST_LINES else []
    return style.finished(figure, "Every trial as a line", remarks=remarks).update_layout(margin_r=70)


_CURVES = {
    "stopped": ("stopped early", {"color": style.MARK, "width": 1, "dash": "dot"}),
    "completed": ("completed", {"color": style.DOTS, "width": 1}),
    "pending": ("running", {"color": style.ACCENT, "width": 2}),
    "failed": ("failed", {"color": style.DANGER, "width": 1}),
}


def curves(study: Body, found: Sequence[Body]) -> go.Figure:
    labels, figure, named = Labels(study), go.Figure(), set()
    for curve in found:
        name, line = _CURVES.get(curve["state"], ("given up", {"color": "#c3ccd3", "width": 1}))
        ends = [0] * (len(curve["steps"]) - 1) + [7]
        figure.add_scatter(
            **{"x": curve["steps"], "y": curve["values"], "mode": "lines+markers", "line": line},
            marker={
                "size": ends,
                "symbol": "x" if curve["state"] == "stopped" else "circle",
                "opacity": 1,
                "line_width": 0,
            },
            **{"name": name, "legendgroup": name, "showlegend": name not in named},
            **{"hovertext": f"Trial {curve['trial_id']}", "hoverinfo": "x+y+text"},
        )
        named.add(name)
    metric = labels.value_metric or labels.objectives[0]
    scale = OutcomeScale(study, metric, [value for curve in found for value in curve["values"]])
    figure.update_xaxes(title_text="step").update_yaxes(title_text=text(labels.heading(metric)), **scale.layout())
    return style.finished(figure.update_layout(showlegend=True), "How the trials went")
