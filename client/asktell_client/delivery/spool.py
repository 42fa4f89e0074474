"""Results on their way to the server, one file each.

A result is written here before it is sent and removed once the server has it, so neither an outage nor a crash
loses it. It keeps its Idempotency-Key, so sending it twice does no harm.
"""

import hashlib
import json
import logging
import os
import sys
import time
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asktell_client.connection import new_key
from asktell_client.conversion.results import Result

logger = logging.getLogger(__name__)

VERSION = 2
WAITING, REFUSED = ".json", ".refused"
UNFINISHED = ".partial"  # version 1 wrote under this name first
_REFUSAL_BY_SUFFIX = {
    REFUSED: "An earlier release set it aside, perhaps only because its study was missing for a while.",
    UNFINISHED: "An earlier release did not finish saving it, and may have asked for it to be told again.",
}


def tag_for(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


@dataclass(eq=False)
class Entry:
    study: str  # its id; or its name, where this machine has never seen the study
    key: str
    result: Result
    saved_at: float
    version: int = VERSION
    interrupted: bool = False  # the tell never returned, so its caller may tell it again
    confirmed: bool = False  # its owner has said where it belongs
    refusal: str | None = None  # why it is no longer sent
    path: Path | None = None  # None where the disk refused it

    @property
    def tag(self) -> str:
        return tag_for(self.study) if self.path is None else self.path.name.partition(".")[0]


def label_of(path: Path) -> str:
    """How `asktell deliver` names a file."""
    return path.stem[-8:]


class Spool:
    """Files are named TAG.TIME.KEY, where the tag stands for the study."""

    def __init__(self, folder: str | os.PathLike[str] | None) -> None:
        self.folder = Path(folder or os.environ.get("ASKTELL_SPOOL") or "~/.asktell/spool").expanduser().absolute()
        self._in_memory: dict[Entry, None] = {}  # what the disk refused, in order

    def add(self, study: str, result: Result) -> Entry:
        result = json.loads(json.dumps(result, default=repr))
        # A trial has one result, so the same again is a retry. Without a trial, it may be a repeat measurement.
        ending = tag_for(result, study) if "asked_at" in result else new_key()[:16]
        entry = Entry(study, tag_for(study, result) + ending, result, time.time())
        self.store(entry)
        return entry

    def store(self, entry: Entry) -> None:
        """Write the entry as it now is. Its earlier file goes only once the new one is safe."""
        earlier, suffix = entry.path, WAITING if entry.refusal is None else REFUSED
        tag = tag_for(entry.study) if entry.version == VERSION else entry.tag
        path = self.folder / f"{tag}.{time.time_ns()}.{entry.key}{suffix}"
        try:
            _write_durably(path, json.dumps({name: each for name, each in vars(entry).items() if name != "path"}))
        except OSError as error:
            logger.warning("Cannot write to the spool (%s). Set ASKTELL_SPOOL to a folder that can be written.", error)
            if earlier is None:
                self._in_memory[entry] = None
            return
        self.remove(entry)
        entry.path = path

    def remove(self, entry: Entry) -> None:
        self._in_memory.pop(entry, None)
        if entry.path is not None:
            with suppress(OSError):  # if it stays, it is only sent once more
                entry.path.unlink()

    def waiting(self, tags: Collection[str] | None = None) -> Iterator[Entry]:
        """Oldest first."""
        unwritten = (entry for entry in list(self._in_memory) if entry.refusal is None)
        yield from (entry for entry in unwritten if tags is None or entry.tag in tags)
        paths = (path for path in self.files() if tags is None or path.name.partition(".")[0] in tags)
        yield from filter(None, (read(path) for path in paths if path.suffix == WAITING))

    def identical_to(self, entry: Entry) -> Iterator[Entry]:
        """The other entries with the same study and result. Their keys begin alike."""
        paths = (path for path in self.files() if f".{entry.key[:16]}" in path.name and path != entry.path)
        return (other for other in map(read, paths) if other is not None and other.key != entry.key)

    def files(self) -> list[Path]:
        try:
            return sorted(path for path in self.folder.iterdir() if path.suffix in (WAITING, REFUSED, UNFINISHED))
        except OSError:
            return []


def read(path: Path) -> Entry | None:
    """None where the file is damaged, is still being written, or has just been delivered by another process."""
    try:
        saved = json.loads(path.read_text(encoding="utf-8-sig"))
        study, key, result, version = (saved[name] for name in ("study", "key", "result", "version"))
        if not (isinstance(study, str) and isinstance(key, str) and isinstance(result, dict) and version <= VERSION):
            return None
        saved_at = float(saved.get("saved_at") or _time_of_version_1(path))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None
    refusal = None if path.suffix == WAITING else saved.get("refusal") or _REFUSAL_BY_SUFFIX[path.suffix]
    marks = {name: bool(saved.get(name)) for name in ("interrupted", "confirmed")}
    return Entry(study, key, result, saved_at, version, refusal=refusal, path=path, **marks)


def _time_of_version_1(path: Path) -> float:
    """The later of the two clocks that saw it written: the worker's, and the file server's."""
    in_name = (int(part) / 1e9 for part in path.name.split(".")[1:2] if part.isdecimal())
    return max([path.stat().st_mtime, *in_name])


def _write_durably(path: Path, text: str) -> None:
    """Under its final name, so that a kill after the write cannot hide it. Half of the JSON never parses."""
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    try:
        with path.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            _flush_to_disk(file.fileno())
    except OSError:
        with suppress(OSError):
            path.unlink()
        raise
    with suppress(OSError):  # the new name must survive a power cut too; Windows and some network shares cannot do this
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            _flush_to_disk(folder)
        finally:
            os.close(folder)


def _flush_to_disk(descriptor: int) -> None:
    if sys.platform == "darwin":  # there, fsync leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
