"""Plots of the model over two parameters, or over three parts of a mixture."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from asktell_client.models import Trial
from asktell_client.notebook.plots import style
from asktell_client.notebook.plots.results import counted, hover
from asktell_client.notebook.plots.style import Axis, Body, go, text
from asktell_client.wording.digits import significant
from asktell_client.wording.labels import Labels

SHADES = 14
MOST_LABELLED_CELLS = 250
_GREY, _RED = "#b9bfc4", "rgba(214,120,110,0.55)"
_TRIAL = {"color": "white", "size": 6, "line": {"color": "#1b2329", "width": 1}}
_CHOSEN = {"color": style.MARK, "size": 16, "symbol": "star", "line": {"color": "white", "width": 1}}


class Surface:
    """The server's grid of one outcome, with what is ruled out by a rule, or by the limit on any outcome."""

    def __init__(
        self, study: Body, body: Body, names: Sequence[str], metric: str, profile: Body, is_chosen: bool
    ) -> None:
        at, self.name_of_point = profile["parameters"], "chosen" if is_chosen else "recommended"
        self.labels, self.names, self.metric, self.at = Labels(study), names, metric, at
        self.settings, self.allowed, self.values = body["settings"], body["allowed"], body["metrics"][metric]
        self.colours = style.colours_for(study, metric)
        limits = [(grid, *style.limits_on(study, name)) for name, grid in body["metrics"].items()]
        self.past_a_limit = [
            [
                is_allowed and not all(low <= grid[i][j] <= high for grid, low, high in limits)
                for j, is_allowed in enumerate(row)
            ]
            for i, row in enumerate(self.allowed)
        ]
        self._is_log = bool(style.aim_of(study, metric).get("log")) and min(map(min, self.values)) > 0
        # What the colours go by.
        self.heights = [list(map(math.log10, row)) for row in self.values] if self._is_log else self.values
        rows = zip(self.heights, self.allowed, strict=True)
        shown = [x for values, allowed in rows for x, is_allowed in zip(values, allowed, strict=True) if is_allowed]
        self.low, self.high = min(shown, default=0.0), max(shown, default=1.0)
        mixed = {part for each in profile["mixtures"] if len(names) == 2 and set(each) & set(names) for part in each}
        others = {name: each for name, each in at.items() if name not in names and name not in mixed}
        self._remarks = [*([f"With {self.labels.settings(others)}"] if others else []), *body["warnings"]]
        self._remarks += ["The mixture's other parts make up its sum."] if mixed - set(names) else []

    @property
    def colorbar(self) -> dict[str, Any]:
        ticks = style.plain_log_ticks(10**self.low, 10**self.high) if self._is_log else []
        return {
            "tickvals": list(map(math.log10, ticks)) or None,
            "ticktext": [significant(each, 3) for each in ticks] or None,
            "title": {"text": text(self.labels.heading(self.metric)), "side": "right"},
            "thickness": 14,
            "exponentformat": "none",
        }

    def legend(self) -> Iterator[tuple[str, str]]:
        if not all(map(all, self.allowed)):
            yield "not allowed", _GREY
        if any(map(any, self.past_a_limit)):
            yield "expected past a limit", _RED

    def finished(self, figure: go.Figure, height: int = 500) -> go.Figure:
        return style.finished(
            figure.update_layout(showlegend=True), f"Expected {self.metric}", height=height, remarks=self._remarks
        )


def _cover(x: Axis, y: Axis, mask: Sequence[Sequence[bool]], colour: str) -> go.Scatter:
    """Rectangles, since a heat map would be drawn below the contours."""
    across, up, corners = x.edges(), y.edges(), list[tuple[float | None, float | None]]()
    for row, (bottom, top) in zip(mask, pairwise(up), strict=True):
        for left, right in style.stretches(row, across):
            corners += [(left, bottom), (right, bottom), (right, top), (left, top), (left, bottom), (None, None)]
    fill = {"mode": "none", "fill": "toself", "fillcolor": colour, "hoverinfo": "skip", "showlegend": False}
    return go.Scatter(x=[each for each, _ in corners], y=[each for _, each in corners], **fill)


def plane(surface: Surface, trials: Sequence[Trial], *, as_cells: bool) -> go.Figure:
    """As contours between numbers, or as cells where there are choices."""
    labels = surface.labels
    x, y = (
        Axis(labels, name, settings, evenly=as_cells and len(settings) < 25)
        for name, settings in zip(surface.names, surface.settings, strict=True)
    )
    hovers = [
        [
            text(f"{labels.settings({x.name: a, y.name: b})}: {significant(z, 4)}")
            for a, z in zip(x.settings, row, strict=True)
        ]
        for b, row in zip(y.settings, surface.values, strict=True)
    ]
    shared = {"z": surface.heights, "zmin": surface.low, "zmax": surface.high, "hovertext": hovers, "hoverinfo": "text"}
    shared |= {"colorscale": surface.colours, "colorbar": surface.colorbar}
    if x.is_listed or y.is_listed or 1 in (len(x.places), len(y.places)):
        figure = go.Figure(go.Heatmap(x=x.edges(), y=y.edges(), xgap=2 * x.is_listed, ygap=2 * y.is_listed, **shared))
    else:
        figure = go.Figure(
            go.Contour(x=x.places, y=y.places, ncontours=SHADES, line={"color": "white", "width": 0.5}, **shared)
        )
    figure.add_trace(_cover(x, y, surface.past_a_limit, _RED))
    figure.add_trace(_cover(x, y, [[not each for each in row] for row in surface.allowed], _GREY))
    figure.add_traces([style.legend_entry(*each) for each in surface.legend()])
    here = x.place(surface.at.get(x.name)), y.place(surface.at.get(y.name))
    if x.is_listed and y.is_listed:
        _label_cells(figure, surface, here)
    else:
        told = counted(trials)[-style.MOST_AS_SHAPES :]
        figure.add_scatter(
            x=[x.place(each.parameters.get(x.name)) for each in told],
            y=[y.place(each.parameters.get(y.name)) for each in told],
            hovertext=[hover(each, labels) for each in told],
            **{"mode": "markers", "marker": _TRIAL, "name": "trials, at any other settings", "hoverinfo": "text"},
        )
        figure.add_scatter(x=[here[0]], y=[here[1]], mode="markers", marker=_CHOSEN, name=surface.name_of_point)
    height = 240 + 28 * len(y.places) if y.is_listed else 500
    return surface.finished(figure.update_xaxes(x.layout()).update_yaxes(y.layout()), max(height, 340))


def _label_cells(figure: go.Figure, surface: Surface, here: tuple[float | None, float | None]) -> None:
    cells = [(j, i, z) for i, row in enumerate(surface.values) for j, z in enumerate(row) if surface.allowed[i][j]]
    darkest = surface.high if surface.colours == style.WORST_TO_BEST else surface.low
    if len(cells) <= MOST_LABELLED_CELLS:
        inks = [
            "white" if abs(surface.heights[i][j] - darkest) < (surface.high - surface.low) / 4 else "#1b2329"
            for j, i, _ in cells
        ]
        figure.add_scatter(
            **{"x": [j for j, _, _ in cells], "y": [i for _, i, _ in cells], "mode": "text", "textfont_color": inks},
            **{"text": [significant(z, 3) for _, _, z in cells], "showlegend": False, "hoverinfo": "skip"},
        )
    if here[0] is not None and here[1] is not None:
        box = {"x0": here[0] - 0.5, "x1": here[0] + 0.5, "y0": here[1] - 0.5, "y1": here[1] + 0.5}
        outline = {"line": {"color": style.MARK, "width": 3}, "fillcolor": "rgba(0,0,0,0)", "opacity": 1}
        figure.add_shape(type="rect", **box, **outline, name=surface.name_of_point, showlegend=True)


def _small_triangles(steps: int) -> Iterator[tuple[tuple[int, int], ...]]:
    for i in range(steps):
        for j in range(steps - i):
            yield (i, j), (i, j + 1), (i + 1, j)
            if i + j < steps - 1:
                yield (i, j + 1), (i + 1, j + 1), (i + 1, j)


def _fills(surface: Surface) -> Iterator[go.Scatterternary]:
    """Plotly has no contours on a triangle, so small triangles of one colour make up each shade."""
    steps, span = len(surface.values) - 1, (surface.high - surface.low) or 1.0
    shades = style.sample_colorscale(surface.colours, [(index + 0.5) / SHADES for index in range(SHADES)])
    outlines: dict[str, list[Any]] = {colour: [] for colour in (*shades, _RED, _GREY)}
    for corners in _small_triangles(steps):
        share = (sum(surface.heights[i][j] for i, j in corners) / 3 - surface.low) / span
        is_allowed = sum(surface.allowed[i][j] for i, j in corners) > 1
        colours = [shades[min(max(int(share * SHADES), 0), SHADES - 1)] if is_allowed else _GREY]
        colours += [_RED] * (is_allowed and sum(surface.past_a_limit[i][j] for i, j in corners) > 1)
        for colour in colours:
            outlines[colour] += [*((steps - i - j, j, i) for i, j in (*corners, corners[0])), (None,) * 3]
    for colour, points in ((colour, points) for colour, points in outlines.items() if points):
        line = {"color": colour, "width": 0 if colour == _RED else 0.7}  # it hides the seams
        yield go.Scatterternary(
            **dict(zip("abc", zip(*points, strict=True), strict=True)),
            **{"mode": "lines", "line": line, "fill": "toself", "fillcolor": colour},
            **{"hoverinfo": "skip", "showlegend": False},
        )


def ternary(surface: Surface, trials: Sequence[Trial]) -> go.Figure:
    labels, figure = surface.labels, go.Figure(list(_fills(surface)))
    parts = list(zip("abc", surface.names, surface.settings, strict=True))

    def dots(points: Sequence[Body], **options: Any) -> None:
        shares = {
            axis: [max(each.get(name, levels[0]) - levels[0], 0) / (levels[-1] - levels[0] or 1) for each in points]
            for axis, name, levels in parts
        }
        figure.add_scatterternary(**shares, mode="markers", hoverinfo="text", cliponaxis=False, **options)

    told = counted(trials)[-style.MOST_AS_SHAPES :]
    dots(
        [each.parameters for each in told],
        marker=_TRIAL,
        name="trials, at any other settings",
        hovertext=[hover(each, labels) for each in told],
    )
    dots([surface.at], marker=_CHOSEN, name=surface.name_of_point, hovertext=text(labels.settings(surface.at)))
    nowhere = {"a": [None], "b": [None], "c": [None], "mode": "markers"}
    scale = {"colorscale": surface.colours, "cmin": surface.low, "cmax": surface.high, "colorbar": surface.colorbar}
    figure.add_scatterternary(**nowhere, marker={**scale, "color": [surface.low]}, showlegend=False)
    for name, colour in surface.legend():
        figure.add_scatterternary(**nowhere, name=name, marker={"symbol": "square", "size": 12, "color": colour})
    for axis, name, levels in parts:
        marks = [each for each in style.plain_ticks(levels[0], levels[-1]) if levels[0] < each < levels[-1]]
        shares = [(each - levels[0]) / (levels[-1] - levels[0]) for each in marks]
        ticks = [significant(each, 12) for each in marks]
        title = text(f"{labels.heading(name)}: {significant(levels[-1], 3)}")
        layout = {"title": {"text": title, "font_size": 13}, "tickvals": shares, "ticktext": ticks, "showgrid": True}
        figure.update_ternaries({f"{axis}axis": layout | {"gridcolor": "rgba(27,35,41,0.15)"}})
    return surface.finished(figure.update_ternaries(sum=1), 560).update_layout(margin={"b": 90, "t": 125})
