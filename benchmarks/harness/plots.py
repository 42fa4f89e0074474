"""Plots for the manual."""

from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parents[2] / "docs"
STYLES: dict[str, dict[str, Any]] = {
    "`auto`": {"marker": "o", "color": "#0b6bcb", "zorder": 3},
    "Ax": {"marker": "s", "color": "#d1495b"},
    "Optuna GP": {"marker": "^", "color": "#e39b00"},
    "Optuna TPE": {"marker": "x", "color": "#555555"},
}


def draw_regrets(file_name: str, panels: dict[str, dict[str, dict[str, float]]], floor: float) -> None:
    """Two panels to a row, each with a line for every problem and a mark on it for every solver."""
    from matplotlib.figure import Figure

    rows = (len(panels) + 1) // 2
    figure = Figure(figsize=(10, 0.4 + 2.9 * rows), layout="constrained")
    for index, (title, problems) in enumerate(panels.items(), 1):
        panel = figure.add_subplot(rows, 2, index)
        for solver in next(iter(problems.values())):
            regrets = [max(each[solver], floor) for each in problems.values()]
            panel.plot(regrets, list(problems), linestyle="", label=solver.replace("`", ""), **STYLES[solver])
        panel.set(title=title, xscale="log", xlabel="regret (lower is better)")
        panel.invert_yaxis()
        panel.grid(axis="y", color="#e4e4e4")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside upper center", ncols=len(STYLES), frameon=False)
    figure.savefig(FOLDER / file_name, dpi=90)
