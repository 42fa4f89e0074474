"""Handing out trials: what happens inside the transactions before and after a solver call."""

import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from asktell.problem.errors import UserError
from asktell.problem.fields import WHOLE, Name, StrictModel
from asktell.solvers.runner import Answer, Suggestion
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, Retry
from asktell.studies.setup.definition import LeaseSeconds
from asktell.studies.trials.leases import expire_overdue

PAUSED_RETRY_SECONDS = 5.0
BUSY_RETRY_SECONDS = 1.0


class Ask(StrictModel):
    count: Annotated[int, Field(ge=1, le=1000), WHOLE] = 1
    """The most trials to hand out."""
    worker: Name | None = None
    """Who asks, for the record."""
    lease_seconds: LeaseSeconds | None = None
    """Overrides the study's lease."""


@dataclass(frozen=True)
class Reply:
    status: Literal["ready", "wait", "finished"]
    trials: list[TrialRecord] = field(default_factory=list)
    reason: str | None = None
    retry_after: float | None = None


@dataclass(eq=False)
class Request:
    ask: Ask
    retry: Retry | None


class AskBatch:
    """Serves several asks within one edit. An ask gets all its trials in one commit, together with its receipt.

    `replies` must not be sent before that commit. An ask without one goes into the next round.
    """

    def __init__(self, edit: Edit, requests: Sequence[Request]) -> None:
        self._edit = edit
        self.replies: dict[Request, Reply | UserError] = {}
        self._open = self._not_replayed(requests)
        expire_overdue(edit)
        study, trials = edit.study, edit.transaction.trials
        self._lease_seconds = study.definition.lease_seconds
        self._room = 0 if study.status != "running" else sys.maxsize if study.room is None else study.room
        wanted = min(sum(request.ask.count for request in self._open), self._room)
        # Points that came back go out first, then the user's queue.
        waiting = trials.due_for_reissue(edit.key) if wanted and study.record.expired else []
        waiting += trials.queued(edit.key, wanted) if wanted and study.record.queued else []
        self.waiting = waiting[:wanted]
        self.shortfall = wanted - len(self.waiting)  # how many points the solver must supply

    def _not_replayed(self, requests: Sequence[Request]) -> list[Request]:
        remaining, keys = [], set()
        for request in requests:
            if request.retry is not None:
                if request.retry.key in keys:
                    continue  # a retry that overtook its original: next round, it finds the receipt
                keys.add(request.retry.key)
            try:
                earlier = self._edit.replay(request.retry)
            except UserError as error:
                self.replies[request] = error
                continue
            if earlier is None:
                remaining.append(request)
            else:
                self.replies[request] = Reply("ready", earlier)
        return remaining

    def hand_out(self, answer: Answer | None = None) -> None:
        edit = self._edit
        points = deque[TrialRecord | Suggestion]([*self.waiting, *(answer.suggestions if answer else [])])
        if answer and answer.report:
            edit.set(solver_status=answer.report.model_dump())
        if answer and answer.warning:
            edit.warn(answer.warning)
        if answer and answer.finished and not points and edit.study.status == "running":
            edit.set(mode="finished", reason=answer.finished)
        solver_waits = answer is not None and not answer.suggestions
        for request in self._open:
            trials: list[TrialRecord] = []
            while points and self._room and len(trials) < request.ask.count:
                trials.append(self._issue(points.popleft(), request.ask))
                self._room -= trials[-1].replicates
            if trials:
                edit.remember(request.retry, trials)
                self.replies[request] = Reply("ready", trials)
            elif reply := self._nothing_to_give(solver_waits):
                self.replies[request] = reply

    def _issue(self, point: TrialRecord | Suggestion, ask: Ask) -> TrialRecord:
        edit = self._edit
        if isinstance(point, Suggestion):
            trial = edit.add(TrialRecord(state="queued", parameters=point.settings, origin=point.origin, tag=point.tag))
        elif point.state == "expired":
            edit.change(point, reissue_due=False)
            reissue = TrialRecord(
                state="queued",
                parameters=point.parameters,
                origin=point.origin,
                tag=point.tag,
                reissue_of=point.reissue_of or point.id,
                reissues=point.reissues + 1,
            )
            trial = edit.add(reissue)
        else:
            trial = point
        lease = ask.lease_seconds or self._lease_seconds
        return edit.change(
            trial,
            state="pending",
            replicates=min(point.replicates, self._room),
            worker=ask.worker,
            asked_at=edit.now,
            lease_seconds=lease,
            expires_at=None if lease is None else edit.now + lease,
        )

    def _nothing_to_give(self, solver_waits: bool) -> Reply | None:
        study = self._edit.study
        if study.status == "finished":
            return Reply("finished", reason=study.reason)
        if study.status == "paused":
            return Reply("wait", reason="The study is paused.", retry_after=PAUSED_RETRY_SECONDS)
        if solver_waits or not self._room:
            cause = "The solver needs" if self._room else "The whole budget is handed out. Waiting for"
            reason = f"{cause} results that are still out ({study.record.pending} pending)."
            return Reply("wait", reason=reason, retry_after=BUSY_RETRY_SECONDS)
        return None
