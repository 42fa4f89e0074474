"""Ctrl-C, a batch system's SIGTERM and a closed terminal's SIGHUP. Only the main thread can see them."""

import atexit
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
# A job's processes often get one signal twice, directly and through their parent.
REPEAT_SECONDS = 1.0
LONGEST_WAIT_AT_EXIT = 10.0

# Held by whichever thread is in a block that must run to its end. The process takes it for good before it ends.
_uninterruptible = threading.RLock()


@atexit.register
def _finish_blocks() -> None:
    _uninterruptible.acquire(timeout=LONGEST_WAIT_AT_EXIT)


def _forget_blocks() -> None:
    global _uninterruptible
    _uninterruptible = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_blocks)


class _Terminated(BaseException):
    """Unwinds the stack for a signal that would have ended the process on the spot."""


@contextmanager
def _intercepted(handle: Callable[[int, Callable[[], object]], None]) -> Iterator[None]:
    """`handle` gets the signal, and a function that does what the program would have done with it."""
    is_main = threading.current_thread() is threading.main_thread()
    earlier = {number: signal.getsignal(number) for number in STOP_SIGNALS if is_main}
    earlier = {number: action for number, action in earlier.items() if action not in (signal.SIG_IGN, None)}
    process = os.getpid()

    def handler(number: int, frame: FrameType | None) -> None:
        action = earlier[number]

        def as_before() -> object:
            if callable(action):
                return action(number, frame)
            raise _Terminated(number)

        if os.getpid() == process:
            handle(number, as_before)
        else:  # a forked child has inherited this handler
            signal.signal(number, action)
            signal.raise_signal(number)

    try:
        try:
            for number in earlier:
                signal.signal(number, handler)
            yield
        finally:
            for number, action in earlier.items():
                if signal.getsignal(number) is handler:
                    signal.signal(number, action)
    except _Terminated as terminated:
        _finish_blocks()
        signal.raise_signal(terminated.args[0])
        raise SystemExit(128 + terminated.args[0]) from None  # a container's first process outlives the signal


@contextmanager
def deferring_interrupts() -> Iterator[None]:
    """The block runs to its end, in any thread, and then the signals take effect."""
    received: list[int] = []
    try:
        with _intercepted(lambda number, _: received.append(number)), _uninterruptible:
            yield
    finally:
        for number in received:
            signal.raise_signal(number)


@dataclass
class Interrupts:
    latest: float = -math.inf
    """By the monotonic clock."""
    stop: BaseException | None = None
    """What a signal raised. Python drops an exception that it meets in a finalizer, so a loop should raise it again."""


@contextmanager
def watching_interrupts() -> Iterator[Interrupts]:
    """Signals do what they did before, but are noted, and let the block clean up first."""
    interrupts, stopping_since = Interrupts(), -math.inf

    def note(_: int, as_before: Callable[[], object]) -> None:
        nonlocal stopping_since
        interrupts.latest = time.monotonic()
        if interrupts.latest > stopping_since + REPEAT_SECONDS:
            stopping_since = interrupts.latest
            try:
                as_before()
            except BaseException as stop:
                interrupts.stop = stop
                raise
            stopping_since = -math.inf  # the program's own handler lets it go on

    with _intercepted(note):
        yield interrupts
