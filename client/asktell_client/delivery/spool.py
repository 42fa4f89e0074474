"""Results on their way to the server, one file each.

A result is written here before it is sent and removed once the server has it, so neither an outage nor a crash
loses it. It keeps its Idempotency-Key, so sending it twice does no harm.
"""

import hashlib
import json
import logging
import os
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from asktell_client.connection import new_key
from asktell_client.conversion.results import Result

logger = logging.getLogger(__name__)


def tag_for(*address: str) -> str:
    """The start of the file names of one study's results."""
    return hashlib.sha256(json.dumps(address).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Entry:
    study: str  # its id; or its name, where the server could not be asked for the id
    key: str
    result: Result
    path: Path | None  # None where the disk refused it

    def remove(self) -> None:
        if self.path is not None:
            self.path.unlink(missing_ok=True)

    def set_aside(self) -> str:
        """Keep a result that the server refuses, but stop sending it. Says where it is."""
        if self.path is None:
            return f"It was {json.dumps(self.result)}."
        with suppress(FileNotFoundError):  # another process was first
            self.path.replace(self.path.with_suffix(".refused"))
        return f"It is kept in {self.path.with_suffix('.refused')}."


class Spool:
    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.folder = Path(folder or os.environ.get("ASKTELL_SPOOL") or "~/.asktell/spool").expanduser().absolute()

    def add(self, tag: str, study: str, result: Result) -> Entry:
        key = new_key()
        text = json.dumps({"version": 1, "study": study, "key": key, "result": result}, default=repr)
        path = self.folder / f"{tag}.{time.time_ns()}.{key}.json"
        try:
            self._write(path, text)
        except OSError as error:
            logger.warning("Cannot write to the spool (%s). Set ASKTELL_SPOOL to a folder that can be written.", error)
            return Entry(study, key, json.loads(text)["result"], None)
        return Entry(study, key, json.loads(text)["result"], path)

    def _write(self, path: Path, text: str) -> None:
        self.folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        partial = path.with_suffix(".partial")
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        if os.name == "posix":  # the new name must survive a power cut too
            descriptor = os.open(self.folder, os.O_RDONLY)
            try:
                with suppress(OSError):  # some network file systems cannot do this
                    os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def entries(self, tags: Collection[str] | None = None) -> Iterator[Entry]:
        """Oldest first."""
        try:
            paths = sorted(path for path in self.folder.iterdir() if path.suffix == ".json")
        except OSError:
            return
        for path in paths:
            if tags is not None and path.name.partition(".")[0] not in tags:
                continue
            try:
                saved = json.loads(path.read_text(encoding="utf-8"))
                entry = Entry(saved["study"], saved["key"], saved["result"], path)
            except FileNotFoundError:  # another process has just delivered it
                continue
            except (OSError, ValueError, KeyError, TypeError) as error:
                logger.warning("Cannot read the spooled result %s (%r). It is left where it is.", path, error)
                continue
            yield entry
