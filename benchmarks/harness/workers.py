"""Each kind of worker, on a function whose result shows where it was measured. Each measurement has a serial number."""

import atexit
import logging
import multiprocessing
import os
import signal
import subprocess
import time
import traceback
import uuid
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from asktell_client import Client, Refused, Study
from asktell_client.cli import measuring
from asktell_client.delivery.sender import Sender

LEASE_SECONDS = 4.0
FAILS_ABOVE, CRASHES_BELOW = 0.98, 0.005

# $0 and $1 are the settings.
_PROGRAM = f"""sleep 0.02; awk -v x="$0" -v y="$1" -v serial="$(cat /proc/sys/kernel/random/uuid)" 'BEGIN {{
    if (x > {FAILS_ABOVE}) exit 1; printf "{{\\"value\\": %.17g, \\"note\\": \\"%s\\"}}\\n", x + 2 * y, serial }}'"""


def true_value(x: float, y: float) -> float:
    return x + 2 * y


def _measure(x: float, y: float) -> dict[str, Any]:
    done = subprocess.run(["sleep", "0.02"])
    if done.returncode == -signal.SIGKILL:  # which may have spared the worker, so only this error can show it
        done.check_returncode()
    if done.returncode or x > FAILS_ABOVE:
        raise RuntimeError("no reading")
    return {"value": true_value(x, y), "note": str(uuid.uuid4())}


def _measure_or_crash(x: float, y: float) -> dict[str, Any]:
    if x < CRASHES_BELOW:
        os._exit(1)
    return _measure(x, y)


def _optimize(study: Study, *, in_processes: bool) -> None:
    study.optimize(
        _measure_or_crash if in_processes else _measure,
        workers=3,
        executor="processes" if in_processes else "threads",
        lease_seconds=LEASE_SECONDS,
        progress=False,
    )


def _run_program(study: Study) -> None:
    command = ["sh", "-c", _PROGRAM, "{x}", "{y}"]
    measuring.work(study.id, command, workers=3, lease=LEASE_SECONDS, url=os.environ["ASKTELL_URL"])


def _ask_and_tell(study: Study, *, adds_own: bool) -> None:
    while trial := study.ask(lease_seconds=LEASE_SECONDS):
        time.sleep(0.02)
        value = true_value(**trial.parameters)
        study.tell(trial, value, note=str(uuid.uuid4()))
        if adds_own:
            study.tell(value=value, parameters=trial.parameters, note=str(uuid.uuid4()))


KINDS: dict[str, Callable[[Study], None]] = {
    "threads": partial(_optimize, in_processes=False),
    "processes": partial(_optimize, in_processes=True),
    "program": _run_program,
    "by hand": partial(_ask_and_tell, adds_own=False),
    "by hand, with results of its own": partial(_ask_and_tell, adds_own=True),
}


def _keep_journal(path: Path) -> None:
    """Notes each value as the client is given it, and again once the client has had the time to write it down."""
    journal, save = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), Sender.save

    def noted(sender: Sender, study: str, trial: Any, fields: dict[str, Any]) -> Any:
        if "value" not in fields:
            return save(sender, study, trial, fields)
        os.write(journal, f"told {fields['note'][:36]} {os.getpid()}\n".encode())
        entry = save(sender, study, trial, fields)
        os.write(journal, f"saved {fields['note'][:36]} {os.getpid()}\n".encode())
        return entry

    Sender.save = noted  # type: ignore[method-assign, assignment]


def work(kind: str, url: str, study_id: str, folder: Path) -> None:
    """In a process group of its own, as a shell or a batch system starts it."""
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    multiprocessing.set_start_method("fork", force=True)
    logging.disable()
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    os.environ.update(ASKTELL_URL=url, ASKTELL_SPOOL=str(folder / "spool"))
    _keep_journal(folder / "journal")
    try:
        _work(kind, study_id, folder)
    finally:
        atexit._run_exitfuncs()  # as at the end of a script; multiprocessing skips them


def _work(kind: str, study_id: str, folder: Path) -> None:
    while True:
        try:
            return KINDS[kind](Client().study(study_id))
        except Exception as error:
            if not (isinstance(error, Refused) and error.status == 404):  # else it began during a move
                (folder / f"error-{os.getpid()}").write_text(traceback.format_exc())
                raise
            time.sleep(0.1)
