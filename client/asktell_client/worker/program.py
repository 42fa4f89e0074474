"""Any program as a measurement: settings in as arguments, the result out as its last line. No shell is involved."""

import difflib
import json
import os
import re
import shutil
import subprocess
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO

from asktell_client.conversion import results
from asktell_client.errors import AsktellError
from asktell_client.models import Trial
from asktell_client.worker.long_trials import Progress, Stopped, Tracking
from asktell_client.worker.measuring import CANNOT_RUN, Killed, repeat, was_killed
from asktell_client.worker.process_trees import ask_tree_to_end, has_group, kill_tree
from asktell_client.worker.program_output import ProgressLines, parse_result, tail

ERROR_TAIL_BYTES = 2000
POLL_SECONDS = 0.05
# What a stopped program has between SIGTERM and SIGKILL.
SECONDS_TO_END = 10.0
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
        tracking: Tracking | None = None,
    ) -> None:
        self._tracking = tracking or Tracking()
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
        progress = Progress(self._tracking, trial)
        return repeat(lambda: progress.with_cost(self._run(trial, progress)), trial.replicates)

    def stop(self) -> None:
        """Kill whatever is running. That is no failure of its point."""
        with self._lock:
            self._stopped = True
            for process in self._running:
                _kill(process)

    def _run(self, trial: Trial, progress: Progress) -> results.Result:
        # Files, not pipes: a child that the program leaves behind would hold a pipe open for ever.
        with ExitStack() as files, tempfile.TemporaryFile() as errors:
            path = Path(files.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)), "output")
            # Opened twice, so that reading does not move the place where the program writes.
            written, output = (files.enter_context(path.open(mode)) for mode in ("wb", "rb"))
            process = self._start(trial, written, errors)
            try:
                status = self._follow(process, output, progress)
                cause = f"exit status {status}" if status > 0 else f"killed by signal {-status}" if status else None
            except subprocess.TimeoutExpired:
                _kill(process)
                status, cause = 0, f"stopped at the time limit of {self._time_limit:g} s"
            finally:
                with self._lock:
                    self._running.discard(process)
            lines = tail(output).splitlines() or [""]
            result = results.failure(cause) if cause else parse_result(lines[-1].strip(), self._objectives)
            if "failed" in result and (complaint := tail(errors, ERROR_TAIL_BYTES)):
                result |= results.failure(f"{result['failed']}: {complaint}")
            if status in CANNOT_RUN or (status > 0 and _PYTHON_CANNOT_RUN.search(result["failed"])):
                raise AsktellError(f"The program cannot run here: {result['failed']}")
            if was_killed(status) or (self._stopped and cause):
                raise Killed(result["failed"])
            return result

    def _follow(self, process: subprocess.Popen[bytes], output: IO[bytes], progress: Progress) -> int:
        """Reports its progress lines until it ends. One that has ended by itself keeps its result, stopped or not."""
        lines, started = ProgressLines(output, takes_json=bool(self._tracking.last_step)), time.monotonic()
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(POLL_SECONDS)
            status: int | None = process.returncode
            for line in lines.new():
                if progress.report(line["step"], progress.value_in(line), line) and process.poll() != 0:
                    _end_cleanly(process)
                    raise Stopped
                self._check_time(process, started)
            if status is not None:
                return status
            self._check_time(process, started)

    def _check_time(self, process: subprocess.Popen[bytes], started: float) -> None:
        if self._time_limit and time.monotonic() - started > self._time_limit and process.poll() is None:
            raise subprocess.TimeoutExpired(process.args, self._time_limit)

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
        if self._tracking.last_step:  # or Python would hold its progress lines back until it ends
            environment.setdefault("PYTHONUNBUFFERED", "1")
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


def _end_cleanly(process: subprocess.Popen[bytes]) -> None:
    """A shell script ends at once, while the program that it started may still be writing its files."""
    ask_tree_to_end(process.pid)
    deadline = time.monotonic() + SECONDS_TO_END
    while (process.poll() is None or has_group(process.pid)) and time.monotonic() < deadline:
        time.sleep(0.02)
    _kill(process)
