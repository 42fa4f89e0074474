"""Plots of what the model makes of each parameter, and of how far it can be trusted."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from asktell_client.models import Prediction
from asktell_client.notebook.plots import style
from asktell_client.notebook.plots.style import Axis, Body, OutcomeScale, go, text
from asktell_client.wording.labels import Labels

MOST_COLUMNS = 6


def _traces(axis: Axis, estimates: Sequence[Body], hovers: list[str]) -> list[go.Scatter]:
    values = [each["value"] for each in estimates]
    lows, highs = ([each["interval"][side] for each in estimates] for side in (0, 1))
    shared = {"x": axis.places, "y": values, "hovertext": hovers, "hoverinfo": "text", "showlegend": False}
    if axis.is_listed or len(values) == 1:
        above, below = ([abs(a - b) for a, b in zip(ends, values, strict=True)] for ends in (highs, lows))
        bars = {"array": above, "arrayminus": below, "color": style.ACCENT, "thickness": 1.5}
        return [go.Scatter(**shared, mode="markers", marker={"color": style.ACCENT, "size": 8}, error_y=bars)]
    outline = {"x": axis.places + axis.places[::-1], "y": highs + lows[::-1], "mode": "none", "hoverinfo": "skip"}
    return [
        go.Scatter(**outline, fill="toself", fillcolor=style.BAND, showlegend=False),
        go.Scatter(**shared, mode="lines", line_color=style.ACCENT),
    ]


def _marks(axis: Axis, allowed: Sequence[bool], setting: Any, panel: int) -> list[dict[str, Any]]:
    """Shading where the setting is not allowed, and a line where it now stands."""
    down = {"xref": f"x{style.suffix(panel)}", "yref": f"y{style.suffix(panel)} domain", "y0": 0, "y1": 1}
    barred = style.stretches([not each for each in allowed], axis.edges())
    shapes = [style.shade(style.NOT_ALLOWED, **down, x0=left, x1=right) for left, right in barred]
    if (x := axis.place(setting)) is not None:
        line = {"color": style.MARK, "dash": "dot", "width": 1.5}
        shapes.append({"type": "line", **down, "x0": x, "x1": x, "line": line, "opacity": 1})
    return shapes


def profiler(study: Body, profile: Body) -> go.Figure:
    """A row for each outcome and a column for each parameter. Further parameters go into further blocks of rows."""
    labels, traces, metrics = Labels(study), profile["traces"], profile["metrics"]
    blocks = math.ceil(len(traces) / MOST_COLUMNS)
    columns, rows = math.ceil(len(traces) / blocks), blocks * len(metrics)
    spacing = {"horizontal_spacing": 0.025, "vertical_spacing": (0.1 if blocks == 1 else 0.35) / rows}
    figure, shapes, scales = style.make_subplots(rows, columns, shared_yaxes=True, **spacing), [], []
    for position, name in enumerate(metrics):
        # What is not allowed is far from the results, and its wide intervals would flatten the rest.
        ends = [
            end
            for trace in traces
            for each, is_allowed in zip(trace["metrics"][name], trace["allowed"], strict=True)
            for end in (each["interval"] if is_allowed else [each["value"]])
        ]
        scales.append(scale := OutcomeScale(study, name, ends))
        for index, trace in enumerate(traces):
            axis, estimates = Axis(labels, trace["parameter"], trace["settings"]), trace["metrics"][name]
            row, column = index // columns * len(metrics) + position + 1, index % columns + 1
            hovers = [
                f"{text(labels.settings({axis.name: x}))}<br>{text(labels.estimate(name, Prediction._from(each)))}"
                for x, each in zip(axis.settings, estimates, strict=True)
            ]
            figure.add_traces(_traces(axis, estimates, hovers), row, column)
            unlabelled = {} if position == len(metrics) - 1 else {"title_text": None, "showticklabels": False}
            figure.update_xaxes(axis.layout() | unlabelled, row=row, col=column)
            figure.update_yaxes(
                scale.layout(), title_text=text(labels.heading(name)) * (column == 1), row=row, col=column
            )
            panel = (row - 1) * columns + column
            shapes += scale.shapes(panel) + _marks(axis, trace["allowed"], profile["parameters"].get(axis.name), panel)
    figure.add_trace(style.legend_entry("95% interval", style.BAND))
    if not all(all(each["allowed"]) for each in traces):
        figure.add_trace(style.legend_entry("not allowed", style.NOT_ALLOWED))
    if any(each.is_limited for each in scales):
        figure.add_trace(style.legend_entry("past a limit", style.PAST_A_LIMIT))
    remarks = [
        f"At {labels.settings(profile['parameters'])}",
        "; ".join(f"{name} {labels.estimate(name, Prediction._from(each))}" for name, each in metrics.items()),
        *(f"Not allowed: {each}" for each in profile["breaches"]),
        *profile["warnings"],
    ]
    figure.update_layout(shapes=shapes, showlegend=True)
    return style.finished(
        figure, "What each setting does", height=190 + rows * (170 if blocks == 1 else 210), remarks=remarks
    )


def importance(study: Body, shares: Mapping[str, Mapping[str, float]], warnings: Sequence[str]) -> go.Figure:
    """`shares` are by objective, and then by parameter."""
    names = sorted(Labels(study).parameters, key=lambda name: -max(each.get(name, 0) for each in shares.values()))
    colours = (style.ACCENT, style.MARK, style.DOTS, "#7c3aed", "#2563eb", style.DANGER)
    figure = go.Figure()
    for (objective, found), colour in zip(shares.items(), colours, strict=False):
        figure.add_bar(
            **{"x": [found.get(name, 0) for name in names], "y": list(range(len(names))), "orientation": "h"},
            **{"name": text(objective), "marker_color": colour, "hoverinfo": "x+name"},
            **{"texttemplate": "%{x:.0%}", "textposition": "outside", "cliponaxis": False},
        )
    figure.update_xaxes(title_text="share of the variation", tickformat=".0%", rangemode="nonnegative")
    figure.update_yaxes(tickvals=list(range(len(names))), ticktext=list(map(text, names)), autorange="reversed")
    title, height = f"What matters for {', '.join(shares)}", 180 + len(names) * (14 + 16 * len(shares))
    return style.finished(figure, title, height=height, remarks=warnings)


def validation(study: Body, metric: str, points: Sequence[Body]) -> go.Figure:
    heading = text(Labels(study).heading(metric))
    scale = OutcomeScale(study, metric, [each[side] for each in points for side in ("measured", "predicted")])
    ends, figure = [scale.low, scale.high], go.Figure()
    figure.add_scatter(x=ends, y=ends, mode="lines", line={"color": style.ACCENT, "width": 1}, name="perfect agreement")
    for name, colour, is_far in (("result", style.DOTS, False), ("further off than expected", style.DANGER, True)):
        chosen = [each for each in points if (abs(each["residual"]) > 3) == is_far]
        x, y = ([each[side] for each in chosen] for side in ("predicted", "measured"))
        figure.add_scatter(x=x, y=y, mode="markers", marker={"color": colour, "size": 7}, name=name)
    figure.update_xaxes(scale.layout(), title_text=f"{heading}, predicted from the other results")
    figure.update_yaxes(scale.layout(), title_text=f"{heading}, measured")
    return style.finished(figure, "How well the model predicts")
