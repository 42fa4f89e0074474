"""Showing things to people. Users' text is never read as markup or as terminal commands."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column
from rich.text import Text


def as_text(value: object, style: str = "") -> Text:
    shown = (each if each.isprintable() or each == "\n" else ascii(each)[1:-1] for each in str(value))
    return Text("".join(shown), style)


class ProgressBar:
    """The whole study's progress, other workers' share included."""

    def __init__(self, enabled: bool) -> None:
        self.enabled = enabled
        remark = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
        self._bar = Progress(
            BarColumn(bar_width=24),
            MofNCompleteColumn(),
            TimeElapsedColumn(),
            remark,
            console=Console(stderr=True),
            disable=not enabled,
            expand=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None)
        self._announced = ""

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.enabled:
            self._bar.stop()

    def show(self, study: dict[str, Any], remark: str) -> None:
        done, total = max(study["spent"] - study["counts"]["pending"], 0), study["budget"]
        if total is None and study.get("cost_budget"):
            done, total = study["cost_spent"], study["cost_budget"]
        self._bar.update(self._task, completed=done, total=total, description=_one_line(remark))

    def announce(self, news: str, without_bar: Callable[[str], None] | None = None) -> None:
        """For what a log file should have too: a bar is not drawn there until the end."""
        if without_bar is not None and not self.enabled and news != self._announced:
            without_bar(news)
        self._bar.update(self._task, description=_one_line(news))
        if self.enabled and news != self._announced and not self._bar.console.is_interactive:
            self._bar.console.print(as_text(news), soft_wrap=True)
        self._announced = news

    def conclude(self, news: str) -> None:
        """A line below the bar, once that has stopped."""
        if self.enabled:
            with suppress(OSError):  # the terminal may have closed
                self._bar.console.print(as_text(news), soft_wrap=True)


def _one_line(text: str) -> str:
    return as_text(" ".join(text.split())).plain
