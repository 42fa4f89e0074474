"""The threads on which routes run, shared out so that requests that are stuck leave some for the others."""

import asyncio
import functools
from collections.abc import Callable, Coroutine, Hashable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from asktell.storage.errors import Unavailable

Answer = TypeVar("Answer")


class _Queue:
    def __init__(self, threads: int) -> None:
        self.threads = asyncio.Semaphore(threads)
        self.failures = 0


class Threads:
    """Each route has a queue for each study, which may use only a share of the threads. Waiting takes none."""

    def __init__(self, name: str, count: int, share: int) -> None:
        self._executor, self._share = ThreadPoolExecutor(count, name), share
        self._queues: WeakValueDictionary[Hashable, _Queue] = WeakValueDictionary()

    def __call__(self, route: Callable[..., Answer]) -> Callable[..., Coroutine[Any, Any, Answer]]:
        @functools.wraps(route)
        async def run(**arguments: Any) -> Answer:
            loop = asyncio.get_running_loop()  # one program can embed several servers
            queue = self._queues.setdefault((loop, route, arguments.get("study_id")), _Queue(self._share))
            failures = queue.failures
            async with queue.threads:
                # Or a long queue would find out a few at a time, and take seconds for each few.
                if queue.failures != failures:
                    raise Unavailable("the request before this one failed")
                try:
                    call = functools.partial(copy_context().run, route, **arguments)
                    return await loop.run_in_executor(self._executor, call)
                except Unavailable:
                    queue.failures += 1
                    raise

        return run


# Many, since they mostly wait for the database. A thread starts only when none is idle.
on_request_threads = Threads("route", count=256, share=16)
