"""What makes a notebook show the client's values as tables. The code that draws them is loaded on first use."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

if TYPE_CHECKING:
    import pandas

Row = TypeVar("Row")


class Displayed:
    """It remembers its study, for the names and units. That is no part of its value, and is not pickled."""

    __slots__ = ("_report", "_study")  # the first is how a trial that was asked for reports its progress

    def _of(self, study: Mapping[str, Any]) -> Self:
        object.__setattr__(self, "_study", study)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def _repr_html_(self) -> str | None:
        from asktell_client.notebook import displays

        return displays.of_one(self, getattr(self, "_study", {}))


class Rows(list[Row]):
    """A list of trials, or of a front's points."""

    def __init__(self, rows: Iterable[Row] = (), study: Mapping[str, Any] | None = None) -> None:
        super().__init__(rows)
        self._study = study or {}
        for each in self:
            if isinstance(each, Displayed):
                each._of(self._study)

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each. It needs the extra `notebook`."""
        from asktell_client.notebook import frames

        return frames.of_rows(self, self._study)

    def _repr_html_(self) -> str | None:
        from asktell_client.notebook import displays

        return displays.of_rows(self, self._study)
