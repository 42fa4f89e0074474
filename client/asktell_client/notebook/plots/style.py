"""What the plots share: colours, axes, limits, and users' text kept as text."""

import html
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

from asktell_client.notebook import needing_the_extra
from asktell_client.wording.digits import significant
from asktell_client.wording.labels import Labels

with needing_the_extra():
    import plotly.graph_objects as go
    from plotly.colors import sample_colorscale
    from plotly.subplots import make_subplots

__all__ = ["go", "make_subplots", "sample_colorscale"]

Body = Mapping[str, Any]

ACCENT, BAND, MARK, DOTS, DANGER = "#0f766e", "rgba(15,118,110,0.16)", "#b45309", "#7d8f9c", "#b42318"
NOT_ALLOWED, PAST_A_LIMIT = "rgba(110,118,125,0.35)", "rgba(180,35,24,0.16)"
WORST_TO_BEST = ["#f4f8f8", "#8fd0c7", "#0f766e"]
# More points than this are drawn by the graphics card.
MOST_AS_SHAPES = 2000
LONGEST_TICK = 20


def text(words: object) -> str:
    """Plotly reads tags in any text, and formulas between dollar signs."""
    return html.escape(str(words), quote=False).replace("$", "&#36;")


def shortened(words: str) -> str:
    return words if len(words) <= LONGEST_TICK else f"{words[: LONGEST_TICK - 8]}…{words[-7:]}"


def finished(figure: go.Figure, title: str, *, height: int = 440, remarks: Sequence[str] = ()) -> go.Figure:
    figure.update_layout(
        template="simple_white",
        title={
            "text": text(title),
            "subtitle": {"text": "<br>".join(map(text, remarks))},
            "x": 0.01,
            "y": 1,
            "yanchor": "top",
            "pad": {"t": 28},
            "font_size": 16,
        },
        height=height + 18 * len(remarks),
        margin={"t": 70 + 18 * len(remarks), "l": 70, "r": 30, "b": 60},
        legend={"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom", "x": 0},
        font_size=12,
        hovermode="closest",
    )
    return figure


def legend_entry(name: str, colour: str) -> go.Scatter:
    return go.Scatter(
        x=[None], y=[None], name=name, mode="markers", marker={"symbol": "square", "size": 12, "color": colour}
    )


def stretches(mask: Sequence[bool], edges: Sequence[float]) -> Iterator[tuple[float, float]]:
    """From where to where the mask holds. Each of its items lies between two edges."""
    for holds, run in groupby(range(len(mask)), mask.__getitem__):
        if holds:
            indices = list(run)
            yield edges[indices[0]], edges[indices[-1] + 1]


def plain_ticks(low: float, high: float) -> list[float]:
    """Round numbers that enclose the range."""
    step = 10.0 ** math.floor(math.log10((high - low) / 2 or abs(low) or 1))
    step *= next(each for each in (1, 2, 5, 10) if (high - low) / (each * step) <= 7)
    return [index * step for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


def plain_log_ticks(low: float, high: float) -> list[float]:
    decades = math.log10(high) - math.log10(low)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1, max(math.ceil(decades / 4), 1))
    ticks = (float(f"{first}e{power}") for power in powers for first in ((1,) if decades >= 2 else (1, 2, 5)))
    return inside if len(inside := [each for each in ticks if low <= each <= high]) > 1 else [low, high]


class Axis:
    """A parameter's settings as places. Choices stand at 0, 1, 2, so that plotly reads none as a number or a date."""

    def __init__(self, labels: Labels, name: str, settings: Sequence[Any], *, evenly: bool = False) -> None:
        parameter = labels.parameters[name]
        self.name, self.settings, self._labels = name, list(settings), labels
        self.is_listed = evenly or parameter["type"] == "categorical"
        self.is_log = not self.is_listed and parameter["log"] and min(settings) > 0
        self._places = {repr(each): index for index, each in enumerate(settings)}
        self.places = list(range(len(settings))) if self.is_listed else list(settings)

    def place(self, setting: Any) -> float | None:
        return self._places.get(repr(setting)) if self.is_listed else setting

    def edges(self) -> list[float]:
        """Halfway between neighbouring places, with one before the first and one after the last."""
        places, spare = self.places, 0.5 * self.is_listed
        between = (math.sqrt(a) * math.sqrt(b) if self.is_log else a / 2 + b / 2 for a, b in pairwise(places))
        return [places[0] - spare, *between, places[-1] + spare]

    def layout(self) -> dict[str, Any]:
        edges, found = self.edges(), dict[str, Any](title_text=text(self._labels.heading(self.name)))
        if self.is_listed:
            names = [text(shortened(self._labels.setting(self.name, each))) for each in self.settings]
            found["ticklabeloverflow"] = "allow"
            return found | {"tickvals": self.places, "ticktext": names, "range": [edges[0], edges[-1]]}
        low, high = (math.log10(each) if self.is_log else each for each in (edges[0], edges[-1]))
        found["range"] = [low - (high - low) / 50, high + (high - low) / 50] if low < high else None
        if not self.is_log:
            return found | {"exponentformat": "none", "tickvals": self.places if len(self.places) < 6 else None}
        ticks = plain_log_ticks(edges[0], edges[-1])
        return found | {"type": "log", "tickvals": ticks, "ticktext": [significant(each, 3) for each in ticks]}


def limits_on(study: Body, metric: str) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for each in (each for each in study["constraints"] if each["metric"] == metric):
        ends = (each["lower"], each["upper"])
        if each["equals"] is not None:
            ends = (each["equals"] - each["tolerance"], each["equals"] + each["tolerance"])
        low, high = (
            max(low, -math.inf if ends[0] is None else ends[0]),
            min(high, math.inf if ends[1] is None else ends[1]),
        )
    return low, high


def aim_of(study: Body, metric: str) -> Body:
    """Empty for a metric that is no objective."""
    objectives = study.get("objectives") or [{"metric": "value", "goal": study["direction"]}]
    return next((each for each in objectives if each["metric"] == metric), {})


def target_of(aim: Body) -> list[float]:
    """Its two ends, or nothing."""
    target = aim.get("target")
    return [] if target is None else target if isinstance(target, list) else [target, target]


def loss(aim: Body, value: float) -> float:
    """Lower is better."""
    if target := target_of(aim):
        return max(target[0] - value, value - target[1], 0.0)
    return -value if aim.get("goal") == "maximize" else value


def colours_for(study: Body, metric: str) -> list[str]:
    """From low values to high ones. The better end is the darker."""
    return WORST_TO_BEST[:: -1 if aim_of(study, metric).get("goal") == "minimize" else 1]


class OutcomeScale:
    """One range for all panels of an outcome, with its target marked, and shading where it is past a limit."""

    def __init__(self, study: Body, metric: str, values: Sequence[float]) -> None:
        self._limits, self._target = limits_on(study, metric), target_of(aim := aim_of(study, metric))
        shown = [*values, *self._target, *filter(math.isfinite, self._limits)] or [0.0]
        self._is_log = bool(aim.get("log")) and min(shown) > 0
        low, high = (math.log10(each) if self._is_log else each for each in (min(shown), max(shown)))
        spare = (high - low) / 15 or abs(low) / 10 or 1.0
        self._range = [low - spare, high + spare]
        self.low, self.high = (10**each if self._is_log else each for each in self._range)
        self.floor = 10 ** (low - 0.9 * spare) if self._is_log else low - 0.9 * spare  # just inside the range
        self.is_limited = any(map(math.isfinite, self._limits))

    def layout(self) -> dict[str, Any]:
        if not self._is_log:
            return {"range": self._range, "exponentformat": "none" if 1e-4 < max(-self.low, self.high) < 1e7 else "e"}
        ticks = plain_log_ticks(self.low, self.high)
        return {"type": "log", "range": self._range, "tickvals": ticks, "ticktext": [significant(x, 3) for x in ticks]}

    def shapes(self, panel: int) -> list[dict[str, Any]]:
        across = {"xref": f"x{suffix(panel)} domain", "yref": f"y{suffix(panel)}", "x0": 0, "x1": 1}
        beyond = [(self.low, self._limits[0]), (self._limits[1], self.high)]
        shapes = [shade(PAST_A_LIMIT, **across, y0=low, y1=high) for low, high in beyond if low < high]
        dashes = {"color": MARK, "dash": "dash", "width": 1}
        return shapes + [
            {"type": "line", **across, "y0": y, "y1": y, "line": dashes, "opacity": 1} for y in set(self._target)
        ]


def suffix(panel: int) -> str:
    """Of the names of a panel's axes, counting from 1."""
    return "" if panel == 1 else str(panel)


def shade(colour: str, **where: Any) -> dict[str, Any]:
    return {"type": "rect", "fillcolor": colour, "opacity": 1, "line": {"width": 0}, "layer": "below", **where}
