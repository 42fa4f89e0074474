"""How far the imports that this process is working on have come."""

from collections.abc import Iterator
from contextlib import contextmanager

from asktell.sheets.table import Progress

# The share of an import's time that has passed when each stage begins, and when it ends.
_STAGES = {"reading": (0.0, 0.3), "checking": (0.3, 0.4), "preparing": (0.4, 0.8), "storing": (0.8, 0.8)}

_running: dict[tuple[str, str | None], tuple[str, float]] = {}


@contextmanager
def tracking(study_id: str, key: str | None) -> Iterator[Progress]:
    def note(stage: str, done: int, total: int) -> None:
        start, end = _STAGES[stage]
        _running[study_id, key] = stage, start + (end - start) * done / max(total, 1)

    try:
        yield note
    finally:
        _running.pop((study_id, key), None)


def of(study_id: str, key: str) -> tuple[str | None, float | None]:
    return _running.get((study_id, key), (None, None))
