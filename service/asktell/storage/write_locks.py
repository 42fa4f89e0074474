"""Where one process's writers wait for each other, before they take a connection."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from asktell.storage.errors import Unavailable

# Long, since the holder is a request that the database is serving, such as an import.
LONGEST_WAIT_SECONDS = 30


class _Lock:
    def __init__(self) -> None:
        self.mutex = threading.RLock()
        self.failures = 0


class WriteLocks:
    def __init__(self) -> None:
        self._locks: WeakValueDictionary[str, _Lock] = WeakValueDictionary()
        self._creating = threading.Lock()

    @contextmanager
    def holding(self, name: str) -> Iterator[None]:
        """Where the holder finds the database unavailable, so do all who wait, rather than each in turn."""
        with self._creating:
            lock = self._locks.get(name) or self._locks.setdefault(name, _Lock())
        failures = lock.failures
        if not lock.mutex.acquire(timeout=LONGEST_WAIT_SECONDS):
            raise Unavailable(f"another request has been writing for over {LONGEST_WAIT_SECONDS} s")
        if lock.failures != failures:
            lock.mutex.release()
            raise Unavailable("the write before this one failed")
        try:
            yield
        except Unavailable:
            lock.failures += 1
            raise
        finally:
            lock.mutex.release()
