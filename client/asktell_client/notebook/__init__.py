"""For notebooks: HTML displays, DataFrames and plots. The last two need the extra `notebook`."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needing_the_extra() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        fix = "Install asktell with its extra `notebook`, as in: pip install '.[notebook]'"
        raise ModuleNotFoundError(f"This needs {error.name}. {fix}", name=error.name) from None
