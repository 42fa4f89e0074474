"""The results that are still in the spool: sending them later, and saying why any stay."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from asktell_client.delivery import spool
from asktell_client.delivery.sender import AFTER_A_RESTORE, Sender
from asktell_client.delivery.spool import Entry, tag_for
from asktell_client.errors import ForeignAnswer, Refused, Unreachable

logger = logging.getLogger(__name__)

StudyBody = Mapping[str, Any]

_IN_DOUBT = (
    "It names its study only by name, and this machine cannot tell whether the {name!r} at {url} is the one that was "
    "meant."
)


@dataclass(frozen=True)
class Kept:
    path: Path
    entry: Entry | None  # None where the file cannot be read
    reason: str
    fix: str


@dataclass
class Report:
    delivered: int = 0
    reasons: dict[str, str] = field(default_factory=dict)  # why a result waits, by its key
    outage: Unreachable | None = None


class Backlog:
    def __init__(self, sender: Sender) -> None:
        self._sender, self._spool, self._connection = sender, sender.spool, sender.connection
        self._announced: set[str] = set()

    def deliver(self, study: StudyBody, retry_seconds: float | None = None) -> None:
        """Send what waits for one study, from any process or earlier run."""
        references = [study["id"], study["name"] or ""]
        tags = {*map(tag_for, references), *(tag for each in references for tag in self._version_1_tags(each))}
        report = Report()
        self._send(study, self._spool.waiting(tags), report, retry_seconds)
        if report.outage is not None and not isinstance(report.outage, ForeignAnswer):
            raise report.outage
        self.announce(report)

    def deliver_all(self, find: Callable[[str], StudyBody]) -> Report:
        report = Report()
        by_study: dict[str, list[Entry]] = {}
        for entry in self._spool.waiting():
            by_study.setdefault(entry.study, []).append(entry)
        for reference, entries in by_study.items():
            try:
                self._send(find(reference), entries, report, None)
            except Refused as error:
                missing = f"The server at {self._connection.url} has no study {reference!r}, at least for now."
                report.reasons |= {entry.key: missing if error.status == 404 else str(error) for entry in entries}
            except Unreachable as error:
                report.outage = error
                break
        return report

    def _send(self, study: StudyBody, entries: Iterable[Entry], report: Report, retry_seconds: float | None) -> None:
        for entry in entries:
            if not self._belongs_to(study, entry):
                report.reasons[entry.key] = _IN_DOUBT.format(name=entry.study, url=self._connection.url)
                continue
            entry.study = study["id"]
            try:
                self._sender.send(entry, retry_seconds, waited=True)
                report.delivered += 1
            except Refused as error:
                report.reasons[entry.key] = str(error)
            except ForeignAnswer as error:  # a gateway may object to this one result, which must not hold up the rest
                report.reasons[entry.key], report.outage, retry_seconds = str(error), error, 0
            except Unreachable as error:
                report.outage = error
                return

    def _belongs_to(self, study: StudyBody, entry: Entry) -> bool:
        """Ids are unique everywhere, so a result finds its study even when the server has moved. Names are not."""
        if entry.study == study["id"]:
            return True
        # Version 1 promised to deliver by name, to the same address. A younger study is surely another.
        is_older = datetime.fromisoformat(study["created_at"]).timestamp() <= entry.saved_at
        return entry.version == 1 and entry.tag in self._version_1_tags(entry.study) and is_older

    def _version_1_tags(self, reference: str) -> list[str]:
        return [tag_for(url, reference) for url in (self._connection.url, *self._connection.spellings)]

    def announce(self, report: Report) -> None:
        """Each reason once, since a worker looks at the spool before every ask."""
        for reason in dict.fromkeys(report.reasons.values()):
            if reason not in self._announced:
                self._announced.add(reason)
                logger.warning("A result stays in %s. %s", self._spool.folder, reason)

    def kept(self, report: Report) -> list[Kept]:
        """Every file in the spool, with why it is there and what to do about it."""
        kept = []
        for path in self._spool.files():
            entry, command = spool.read(path), f"asktell deliver {spool.label_of(path)}"
            if entry is None:
                reason = "It is damaged, or from a later release."
                fix = f"Read it and tell it by hand, then: {command} --discard"
            elif entry.refusal is not None:
                reason, fix = entry.refusal, _fix_for_refusal(entry, entry.refusal, command)
            else:
                reason = report.reasons.get(entry.key) or str(report.outage or "It has only just been told.")
                fix = "Run `asktell deliver` again once the server answers."
                if reason != str(report.outage):
                    fix = f"It is tried again each time. To say which study it is for: {command} --to STUDY"
            if path.exists():
                kept.append(Kept(path, entry, reason, fix))
        return kept

    def retry(self, entry: Entry, study: StudyBody | None, *, as_repeat: bool) -> None:
        """Have a result wait again, after its owner has looked at it. A `study` is their word on where it belongs."""
        if study is not None:
            entry.study, entry.version, entry.confirmed = study["id"], spool.VERSION, True
        self._sender.reconsider(entry, as_repeat=as_repeat)


def _fix_for_refusal(entry: Entry, refusal: str, command: str) -> str:
    if AFTER_A_RESTORE in refusal:
        return f"Tell it again, with --set NAME=VALUE for each setting as measured. Then: {command} --discard"
    if "this result differs from that one" in refusal:
        correct = f"asktell correct {entry.study} {entry.result.get('trial_id', 'TRIAL')}"
        return (
            f"If both results hold: {command} --repeat. If the first is wrong, change it with `{correct}`. "
            f"To drop this one: {command} --discard"
        )
    return f"Remove the cause or edit the file, then: {command}. Or add --repeat, --to STUDY or --discard."
