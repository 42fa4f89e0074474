"""Calling the user's function, and telling what its settings caused from what they did not."""

import inspect
import pickle
import signal
import subprocess
import traceback
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import cloudpickle

from asktell_client.conversion import results
from asktell_client.errors import AsktellError
from asktell_client.models import Trial
from asktell_client.worker.long_trials import Progress, Stopped, Tracking

# What people, batch systems and a shortage of memory stop a process with. A crash has signals of its own.
_KILL_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL") if hasattr(signal, name)]
_WINDOWS_CTRL_C = 0xC000013A
# A shell's statuses for a command that it cannot run or find, and the loader's for a missing library.
CANNOT_RUN = (126, 127)


class Killed(Exception):
    """The process of a measurement died. Once, that says nothing of the settings."""


def was_killed(exit_status: int) -> bool:
    """Python reports a signal as a negative status, and a shell adds it to 128."""
    return -exit_status in _KILL_SIGNALS or exit_status - 128 in _KILL_SIGNALS or exit_status == _WINDOWS_CTRL_C


def names_in_trials(parameters: Sequence[Mapping[str, Any]], fixed: Mapping[str, Any]) -> list[str]:
    """Context is in a trial only where the ask fixes it."""
    return [each["name"] for each in parameters if each.get("role") != "context" or each["name"] in fixed]


def objective_names(study: Mapping[str, Any]) -> list[str]:
    return [each["metric"] for each in study.get("objectives", ())]


def check_signature(
    function: Callable[..., Any], parameters: Sequence[Mapping[str, Any]], fixed: Mapping[str, Any]
) -> None:
    """Before the first trial, since a mismatch would be told as a failure of every point."""
    names = names_in_trials(parameters, fixed)
    optional = [each["name"] for each in parameters if each.get("when") and each["name"] not in fixed]
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
        inspect.signature(function).bind(**{name: None for name in names if name not in optional})
    except ValueError:
        return  # a compiled function without a signature
    except TypeError as error:
        listed = ", ".join(
            f"{name} (with a default, as it may be absent)" if name in optional else name for name in names
        )
        raise TypeError(f"The function must take the keyword arguments {listed}, or **settings: {error}") from None


def repeat(measure_once: Callable[[], results.Result], replicates: int) -> results.Result:
    """Until one fails. A kill does not cost the replicates before it."""
    measured: list[results.Result] = []
    while len(measured) < replicates and not (measured and "failed" in measured[-1]):
        try:
            measured.append(measure_once())
        except Killed:
            if not measured:
                raise
            break
    return results.combine(measured)


def evaluate(
    function: Callable[..., Any], trial: Trial, attempt: str, objectives: Sequence[str], tracking: Tracking
) -> results.Result:
    """`attempt` makes each call differ, or Dask would answer a second try with the outcome of the first."""
    progress = Progress(tracking, trial)

    def call() -> results.Result:
        try:
            returned = function(**trial.parameters)
            return results.from_returned(
                progress.follow(returned) if inspect.isgenerator(returned) else returned, objectives
            )
        except Stopped:
            raise
        except Exception as error:
            if _is_fault_of_set_up(error):
                raise AsktellError(f"The function cannot run here: {results.failure(error)['failed']}") from error
            if isinstance(error, subprocess.CalledProcessError) and was_killed(error.returncode):
                raise Killed(str(error)) from None
            return results.failure(error)

    return repeat(lambda: progress.with_cost(call()), trial.replicates)


def _is_fault_of_set_up(error: Exception) -> bool:
    """A module, a name or a program is missing."""
    if isinstance(error, subprocess.CalledProcessError):
        return error.returncode in CANNOT_RUN
    if isinstance(error, FileNotFoundError | PermissionError):  # a missing output file may well be the settings' doing
        frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
        return frame.f_globals.get("__name__") == "subprocess"
    return isinstance(error, ImportError) or type(error) is NameError


def _receive(pickled: bytes) -> None:
    pickle.loads(pickled)


class _ByValue:
    """Arrives in another process as the function itself, code and all."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function, self._pickled = function, cloudpickle.dumps(function)

    def __call__(self, **settings: Any) -> Any:
        return self._function(**settings)

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self._pickled,)


def sendable(function: Callable[..., Any], processes: Executor) -> Callable[..., Any]:
    """The function in a form that the processes can load. This is tried out before any trial is taken.

    By name where that works, since the function's globals then need not be pickled. A notebook's goes by value.
    """
    failure: Exception | None = None
    for wrap in (lambda: function, lambda: _ByValue(function)):
        try:
            processes.submit(_receive, pickle.dumps(candidate := wrap())).result()
        except Killed as error:
            raise AsktellError(
                "A process for the measurements died as it started. In a script, call optimize under "
                '`if __name__ == "__main__":`.'
            ) from error
        except Exception as error:
            failure = error
        else:
            return candidate
    raise AsktellError(
        f"The function cannot be pickled and loaded in another process ({failure!r}). "
        'Open files, locks and connections inside it, or use executor="threads".'
    ) from failure
