"""Where measurements run. Unlike the standard pools, these let a program end at Ctrl-C."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import connection
from typing import Any

from asktell_client.signals import STOP_SIGNALS, deferring_interrupts
from asktell_client.worker.measuring import Killed
from asktell_client.worker.process_trees import kill_tree

SECONDS_TO_END = 2.0


class Threads(Executor):
    """A daemon thread for each measurement."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_running_or_notify_cancel()

        def run() -> None:
            try:
                outcome = function(*arguments, **keywords)
            except BaseException as error:
                future.set_exception(error)
            else:
                future.set_result(outcome)

        threading.Thread(target=run, daemon=True).start()
        return future


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle. If the parent is killed, nobody is left to take this process's results."""
    for number in STOP_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.SIG_IGN if number == signal.SIGINT else signal.SIG_DFL)

    def end_with_parent() -> None:
        if (parent := multiprocessing.parent_process()) is not None:
            parent.join()
            kill_tree(os.getpid())

    threading.Thread(target=end_with_parent, daemon=True).start()


class Processes(Executor):
    """A pool of one for each worker. In a shared pool, one crash would fail every measurement under way."""

    def __init__(self) -> None:
        self._pools: list[ProcessPoolExecutor] = []
        self._idle: list[ProcessPoolExecutor] = []

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        if not self._idle:
            self._pools.append(ProcessPoolExecutor(1, initializer=_follow_parent))
            self._idle.append(self._pools[-1])
        pool = self._idle.pop()
        future: Future[Any] = Future()

        def finish(inner: Future[Any]) -> None:
            error = inner.exception()
            if isinstance(error, BrokenProcessPool):
                future.set_exception(Killed("its process crashed or was killed"))
                return
            self._idle.append(pool)
            if error is None:
                future.set_result(inner.result())
            else:
                future.set_exception(error)

        future.set_running_or_notify_cancel()
        try:
            with deferring_interrupts():  # or one could leave a process that its pool does not know of
                inner = pool.submit(function, *arguments, **keywords)
            inner.add_done_callback(finish)
        except BrokenProcessPool:  # it died while idle, which says nothing of this point
            return self.submit(function, *arguments, **keywords)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """An idle process gets a moment to end by itself. Nothing here waits for longer."""
        deadline = time.monotonic() + SECONDS_TO_END
        # There is no public way to a pool's processes before Python 3.14.
        processes = [(each, pool in self._idle) for pool in self._pools for each in (pool._processes or {}).values()]
        for pool in self._pools:
            pool.shutdown(wait=False)
        for process, is_idle in processes:
            patience = max(deadline - time.monotonic(), 0.0) if is_idle else 0.0
            if process.pid is not None and not connection.wait([process.sentinel], patience):
                kill_tree(process.pid)
