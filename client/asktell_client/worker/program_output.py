"""Reading what a program prints: its progress lines while it runs, and its last line as the result."""

import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import IO, Any

from asktell_client.conversion import results

# A chatty program costs no more memory than this.
READ_BYTES = 2**22
LONGEST_PROGRESS_LINE = 10_000
_PROGRESS = re.compile(rb"^[ \t]*(progress:?[ \t]+\d+[ \t]+\S+|\{.*\"step\".*\})[ \t]*$", re.M | re.I)


def tail(file: IO[bytes], size: int = READ_BYTES) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - size, 0))
    return file.read().decode("utf-8-sig", "replace").strip()


def _number(text: str) -> float:
    return float(re.sub(r"(?<=[\d.])[dD](?=[-+]?\d)", "e", text))  # Fortran writes 1.5D+03


def parse_result(line: str, objectives: Sequence[str]) -> results.Result:
    content: Any
    is_progress = not line.startswith("{") and _PROGRESS.fullmatch(line.encode())
    try:
        content = _number(line.split()[-1] if is_progress else line)
    except ValueError:
        try:
            content = json.loads(line)
        except (ValueError, RecursionError):
            printed = f"the last line of output is {line[-300:]!r}" if line else "it printed nothing"
            return results.failure(f"{printed}, but a number or JSON is needed")
    return results.from_returned(content, objectives)


class ProgressLines:
    """`progress 3 0.41`, and with `takes_json`, `{"step": 3, "value": 0.41}`: elsewhere a `step` may be a metric."""

    def __init__(self, file: IO[bytes], *, takes_json: bool) -> None:
        self._file, self._takes_json, self._unfinished = file, takes_json, b""

    def new(self) -> Iterator[dict[str, Any]]:
        """Those that were printed since the last call."""
        size = os.fstat(self._file.fileno()).st_size
        while chunk := self._file.read(max(min(size - self._file.tell(), READ_BYTES), 0)):
            lines, _, rest = (self._unfinished + chunk).replace(b"\r", b"\n").rpartition(b"\n")
            self._unfinished = rest[:LONGEST_PROGRESS_LINE]
            for line in _PROGRESS.findall(lines):
                with suppress(ValueError, RecursionError):
                    if not line.startswith(b"{"):
                        yield {"step": int(line.split()[1]), "value": _number(line.split()[2].decode())}
                    elif self._takes_json and "step" in (fields := json.loads(line)):
                        yield fields
