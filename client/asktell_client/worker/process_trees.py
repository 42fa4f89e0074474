"""Killing a process with everything that it started, on any system."""

import os
import signal
import sys
from contextlib import suppress

import psutil


def ask_tree_to_end(pid: int) -> None:
    """SIGTERM to a process that leads its group, and to the group. Windows has no gentle way."""
    if sys.platform == "win32":
        kill_tree(pid)
    else:
        with suppress(OSError):
            os.killpg(pid, signal.SIGTERM)


def has_group(pid: int) -> bool:
    """Whether any process of the group that this one led is left."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, 0)
            return True
    return False


def kill_tree(pid: int) -> None:
    processes = []
    with suppress(psutil.Error):
        root = psutil.Process(pid)
        processes = [root, *root.children(recursive=True)]
    if sys.platform != "win32":
        with suppress(OSError):  # where it leads a group, this also reaches the children whose parent has ended
            os.killpg(pid, signal.SIGKILL)
    for process in sorted(processes, key=lambda each: each.pid == os.getpid()):  # this one last
        with suppress(psutil.Error):
            process.kill()
