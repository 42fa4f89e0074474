"""Any program as a measurement: settings in as arguments, the result out as its last line. No shell is involved."""

import difflib
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from typing import IO, Any

from asktell_client.conversion import results
from asktell_client.errors import AsktellError
from asktell_client.models import Trial
from asktell_client.worker.measuring import CANNOT_RUN, Killed, repeat, was_killed
from asktell_client.worker.process_trees import kill_tree

# Only the end of the output is read, so a chatty program costs no memory.
OUTPUT_TAIL_BYTES = 2**22
ERROR_TAIL_BYTES = 2000
# The last words of a Python that lacks its script or a module.
_PYTHON_CANNOT_RUN = re.compile(
    r"(^(ModuleNotFoundError|ImportError): |: can't open file '|: No module named ).*\Z", re.M
)


class Program:
    def __init__(
        self,
        command: Sequence[str],
        parameter_names: Sequence[str],
        time_limit: float | None,
        objectives: Sequence[str] = (),
    ) -> None:
        self._command, self._time_limit, self._objectives = command, time_limit, objectives
        self._names = [*parameter_names, "trial_id"]
        # Other braces, as in awk's {print $1}, JSON, or a shell's ${HOME}, stay as they are.
        known = "|".join(map(re.escape, self._names))
        word = r"[^\W\d]\w*"
        self._placeholder = re.compile(rf"\{{(\{{(?:{known}|{word})\}})\}}|\{{({known})\}}|(?<!\$)\{{({word})\}}")
        self._running: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._stopped = False
        self._check()

    def _check(self) -> None:
        """Before the first trial, since a slip here would fail every point."""
        for argument in self._command:
            for unknown in (match[3] for match in self._placeholder.finditer(argument) if match[3]):
                nearest = difflib.get_close_matches(unknown, self._names, n=1)
                fix = f"Did you mean {{{nearest[0]}}}?" if nearest else f"It has {', '.join(self._names[:-1])}."
                raise AsktellError(
                    f"The study has no parameter {{{unknown}}}. {fix} Write {{{{{unknown}}}}} for literal braces."
                )
        program = self._command[0]
        if not self._placeholder.search(program) and shutil.which(program) is None:
            raise AsktellError(
                f"Cannot run {program!r}: it is not found, or not executable. A file in this folder needs ./ before "
                "it, and each argument must be a word of its own."
            )

    def __call__(self, trial: Trial) -> results.Result:
        return repeat(lambda: self._run(trial), trial.replicates)

    def stop(self) -> None:
        """Kill whatever is running. That is no failure of its point."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                _kill(process)

    def _run(self, trial: Trial) -> results.Result:
        # Files, not pipes: a child that the program leaves behind would hold a pipe open for ever.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            process = self._start(trial, output, errors)
            try:
                status = process.wait(self._time_limit)
                cause = f"exit status {status}" if status > 0 else f"killed by signal {-status}" if status else None
            except subprocess.TimeoutExpired:
                _kill(process)
                status, cause = 0, f"stopped at the time limit of {self._time_limit:g} s"
            with self._lock:
                self._running.discard(process)
            lines = _tail(output, OUTPUT_TAIL_BYTES).splitlines()
            result = results.failure(cause) if cause else _parse(lines[-1].strip() if lines else "", self._objectives)
            if "failed" in result and (complaint := _tail(errors, ERROR_TAIL_BYTES)):
                result |= results.failure(f"{result['failed']}: {complaint}")
            if status in CANNOT_RUN or (status > 0 and _PYTHON_CANNOT_RUN.search(result["failed"])):
                raise AsktellError(f"The program cannot run here: {result['failed']}")
            if was_killed(status) or (self._stopped and cause):
                raise Killed(result["failed"])
            return result

    def _start(self, trial: Trial, output: IO[bytes], errors: IO[bytes]) -> subprocess.Popen[bytes]:
        values = {"trial_id": trial.id, **trial.parameters}

        def fill(match: re.Match[str]) -> str:
            if match[1]:
                return match[1]
            value = values.get(match[2], "")  # a conditional parameter may be absent
            return value if isinstance(value, str) else json.dumps(value)

        arguments = [self._placeholder.sub(fill, argument) for argument in self._command]
        environment = {name: value for name, value in os.environ.items() if name != "ASKTELL_TOKEN"}
        environment |= {"ASKTELL_TRIAL_ID": str(trial.id), "ASKTELL_PARAMETERS": json.dumps(trial.parameters)}
        with self._lock:
            if self._stopped:
                raise Killed("the worker is stopping")
            try:
                process = subprocess.Popen(
                    arguments,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=errors,
                    env=environment,
                    start_new_session=True,  # so that its children can be killed with it
                )
            except OSError as error:
                raise AsktellError(f"Cannot run {arguments[0]!r}: {error.strerror}.") from None
            self._running.add(process)
        return process


def _kill(process: subprocess.Popen[bytes]) -> None:
    kill_tree(process.pid)
    process.wait()


def _tail(file: IO[bytes], size: int) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return file.read().decode("utf-8-sig", "replace").strip()


def _parse(line: str, objectives: Sequence[str]) -> results.Result:
    content: Any
    try:
        content = float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", line))  # Fortran writes 1.5D+03
    except ValueError:
        try:
            content = json.loads(line)
        except (ValueError, RecursionError):
            printed = f"the last line of output is {line[-300:]!r}" if line else "it printed nothing"
            return results.failure(f"{printed}, but a number or JSON is needed")
    return results.from_returned(content, objectives)
