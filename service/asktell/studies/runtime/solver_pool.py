"""Where a solver runs: in a process that can be stopped, or for an embedded server, in a thread."""

import math
import multiprocessing
import os
import queue
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from typing import Any, Protocol, cast

import numpy as np

from asktell.solvers.registry import SOLVERS
from asktell.solvers.runner import Answer, Call, run
from asktell.studies.runtime.space_copies import SpaceCopies
from asktell.surrogates.blas_threads import one_blas_thread

MOST_PROCESSES = max(os.cpu_count() or 1, 8)
MOST_IDLE_PROCESSES = 4
HEARTBEAT_SECONDS = 1.0

Heartbeat = Callable[[], None]


class SolverStopped(Exception):
    """The message completes "The solver ..."."""


class SolverPool(Protocol):
    def solve(self, call: Call, seconds: float, heartbeat: Heartbeat) -> Answer:
        """Calls `heartbeat` about once a second meanwhile."""


def _await(is_done: Callable[[float], bool], seconds: float, heartbeat: Heartbeat) -> None:
    deadline = time.monotonic() + seconds
    while not is_done(min(HEARTBEAT_SECONDS, seconds)):
        if time.monotonic() >= deadline:
            raise SolverStopped(f"took more than {seconds:g} s")
        heartbeat()


class InThread:
    """Starts no process, so a script needs no main guard. A solver that overruns is abandoned, not stopped."""

    def solve(self, call: Call, seconds: float, heartbeat: Heartbeat) -> Answer:
        future: Future[Answer] = Future()
        threading.Thread(target=lambda: future.set_result(run(call)), daemon=True).start()
        _await(lambda timeout: bool(wait([future], timeout).done), seconds, heartbeat)
        return future.result()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _with_solver_name(call: Call) -> Call:
    """A solver may hold lambdas, and models built at import. Those cannot be pickled, so each process uses its own."""
    name = call.solver.name
    return replace(call, solver=cast(Any, name)) if SOLVERS.get(name) is call.solver else call


def _with_solver(call: Call) -> Call:
    solver: object = call.solver
    return replace(call, solver=SOLVERS[solver]) if isinstance(solver, str) else call


def _answer_calls(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the server's to handle
    if sys.platform != "win32":
        os.nice(5)  # where cores are short, requests go first
    # Once glibc has freed a block this large, it keeps the memory of smaller arrays, rather than faulting it in anew.
    np.empty(2**21)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    spaces = SpaceCopies()
    with one_blas_thread(), suppress(EOFError, OSError):
        while True:
            call = spaces.unpack(*pipe.recv())
            pipe.send(run(_with_solver(call)))


class InProcesses:
    """Each call has a process to itself, so it shares no interpreter lock with requests and dies at its limit."""

    def __init__(self) -> None:
        # Forking a server that has threads is unsafe; a fork server makes new processes in milliseconds all the same.
        self._context: Any = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
        if sys.platform != "win32":
            self._context.set_forkserver_preload([__name__, "asktell_client.cli"])
        self._slots = threading.Semaphore(MOST_PROCESSES)
        self._idle: queue.LifoQueue[tuple[Any, Connection, SpaceCopies]] = queue.LifoQueue()

    def _take(self) -> tuple[Any, Connection, SpaceCopies]:
        with suppress(queue.Empty):
            while not (idle := self._idle.get_nowait())[0].is_alive():
                idle[1].close()
            return idle
        ours, theirs = self._context.Pipe()
        with theirs:
            process = self._context.Process(target=_answer_calls, args=[theirs], daemon=True)
            process.start()
        return process, ours, SpaceCopies()

    def solve(self, call: Call, seconds: float, heartbeat: Heartbeat) -> Answer:
        _await(lambda timeout: self._slots.acquire(timeout=timeout), math.inf, heartbeat)
        process = answer = None
        try:
            process, pipe, spaces = self._take()
            pipe.send(spaces.pack(_with_solver_name(call)))
            _await(pipe.poll, seconds, heartbeat)
            answer = pipe.recv()
        except (EOFError, OSError):
            raise SolverStopped("lost its process") from None
        finally:
            if answer is not None and self._idle.qsize() < MOST_IDLE_PROCESSES:
                self._idle.put((process, pipe, spaces))
            elif process is not None:
                process.kill()
                pipe.close()
            self._slots.release()
        return cast(Answer, answer)
