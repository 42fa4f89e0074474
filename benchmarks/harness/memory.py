"""The memory of a server."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psutil


@contextmanager
def peak_megabytes(server: psutil.Process) -> Iterator[Callable[[], int]]:
    """Samples the resident memory of the process and its children, for as long as the block lasts."""
    samples, done = [0], threading.Event()

    def sample() -> None:
        while not done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                samples.append(sum(each.memory_info().rss for each in [server, *server.children(recursive=True)]))

    threading.Thread(target=sample, daemon=True).start()
    try:
        yield lambda: max(samples) // 2**20
    finally:
        done.set()
