"""Handing out trials: what happens inside the transactions before and after a solver call."""

import sys
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Literal

from pydantic import Field

from asktell.problem.errors import InvalidInput, UserError
from asktell.problem.fields import WHOLE, Name, SettingField, Settings, StrictModel, omitted
from asktell.problem.rounding import rounded_together
from asktell.solvers.runner import Answer, Suggestion
from asktell.storage.records import TrialRecord
from asktell.studies.edit import Edit, Retry, digest
from asktell.studies.setup.definition import LeaseSeconds
from asktell.studies.trials.leases import expire_overdue
from asktell.studies.trials.narrowing import Narrowing

PAUSED_RETRY_SECONDS = 5.0
BUSY_RETRY_SECONDS = 1.0


class Ask(StrictModel):
    count: Annotated[int, Field(ge=1, le=1000), WHOLE] = 1
    """The most trials to hand out."""
    worker: Name | None = None
    """Who asks, for the record."""
    lease_seconds: LeaseSeconds | None = None
    """Overrides the study's lease."""
    fixed: Annotated[dict[str, SettingField], Field(max_length=200)] | None = omitted(None)
    """Every trial of this ask has these settings, and the best others for them."""
    same: Annotated[list[Name], Field(max_length=200)] | None = omitted(None)
    """The trials of this ask share these parameters' settings, which the solver chooses."""
    rounded: bool = omitted(False)
    """For work by hand: the solver's settings have only about three digits, and still meet every rule."""

    def can_join(self, other: "Ask") -> bool:
        """Whether one solver call can serve both."""
        is_alike = self.rounded == other.rounded and digest(self.fixed or {}) == digest(other.fixed or {})
        return is_alike and not (self.same or other.same)


@dataclass(frozen=True)
class Reply:
    status: Literal["ready", "wait", "finished"]
    trials: list[TrialRecord] = field(default_factory=list)
    reason: str | None = None
    retry_after: float | None = None
    exhausted: bool = False


@dataclass(eq=False)
class Request:
    ask: Ask
    retry: Retry | None


class AskBatch:
    """Serves several asks within one edit. An ask gets all its trials in one commit, together with its receipt.

    `replies` must not be sent before that commit. An ask without one goes into the next batch, as do those with
    other `fixed` settings than the first.
    """

    def __init__(self, edit: Edit, requests: Sequence[Request], narrowing: Narrowing | None = None) -> None:
        """`narrowing` is that of the batch before the solver call, with the shared settings that were chosen."""
        self._edit = edit
        self.replies: dict[Request, Reply | UserError] = {}
        new = self._not_replayed(requests)
        self.requests = new[:1] + [request for request in new[1:] if request.ask.can_join(new[0].ask)]
        self.narrowing = self._checked_narrowing()
        if narrowing is not None and self.requests:
            self.narrowing = narrowing
        expire_overdue(edit)
        study, remaining = edit.study, edit.study.remaining_budget
        self._lease_seconds = study.definition.lease_seconds
        self._budget = 0 if study.status != "running" else sys.maxsize if remaining is None else remaining
        wanted = min(sum(request.ask.count for request in self.requests), self._budget)
        self._settings: dict[int, Settings] = {}  # of each waiting trial, in this ask's context
        self.waiting = self._waiting(wanted) if wanted else []
        self.shortfall = wanted - len(self.waiting)  # how many points the solver must supply

    def _checked_narrowing(self) -> Narrowing:
        try:
            for request in self.requests[:1]:
                return Narrowing.checked(self._edit, request.ask.fixed or {}, request.ask.same or [])
        except UserError as error:
            self._refuse(error)
        return Narrowing({}, [])

    def _refuse(self, error: UserError) -> None:
        self.replies |= dict.fromkeys(self.requests, error)
        self.requests = []

    def _waiting(self, wanted: int) -> list[TrialRecord]:
        """Points that came back are handed out first, then the user's queue."""
        edit, study, trials = self._edit, self._edit.study, self._edit.transaction.trials
        is_selective = self.narrowing.fixed or self.narrowing.same
        offered = trials.due_for_reissue(edit.key) if study.record.expired else []
        if study.record.queued:
            offered += trials.queued(edit.key, study.record.queued if is_selective else wanted)
        admitted: list[TrialRecord] = []
        for trial in offered:
            if len(admitted) < wanted and (settings := self.narrowing.settings_for(study.problem.space, trial)):
                self.narrowing, self._settings[trial.id] = self.narrowing.sharing(settings), settings
                admitted.append(trial)
        return admitted

    def _not_replayed(self, requests: Sequence[Request]) -> list[Request]:
        remaining, keys = [], set()
        for request in requests:
            if request.retry is not None:
                if request.retry.key in keys:
                    continue  # a retry that overtook its original: in the next batch, it finds the receipt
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
        points = deque[TrialRecord | Suggestion]([*self.waiting, *self._as_asked(answer.suggestions if answer else [])])
        if answer and answer.report:
            edit.set(solver_status=answer.report.model_dump())
        if answer and answer.warning:
            edit.warn(answer.warning)
        if answer and answer.refusal and not points:
            self._refuse(InvalidInput(f"fixed: {answer.refusal}"))
        if answer and answer.finished and not points and edit.study.status == "running":
            if self.narrowing.fixed:  # which says nothing of the rest of the study
                reason = "Every point with these fixed settings has been tried. Ask with others."
                self.replies |= dict.fromkeys(
                    self.requests, Reply("wait", [], reason, PAUSED_RETRY_SECONDS, exhausted=True)
                )
                return
            edit.set(mode="finished", reason=answer.finished)
        solver_waits = answer is not None and not answer.suggestions
        for request in self.requests:
            trials: list[TrialRecord] = []
            while points and self._budget and len(trials) < request.ask.count:
                trials.append(self._issue(points.popleft(), request.ask))
                self._budget -= trials[-1].replicates
            if trials:
                edit.remember(request.retry, trials)
                self.replies[request] = Reply("ready", trials)
            elif reply := self._nothing_to_give(solver_waits):
                self.replies[request] = reply

    def _as_asked(self, suggestions: Sequence[Suggestion]) -> Sequence[Suggestion]:
        if not (self.requests and (ask := self.requests[0].ask).rounded):
            return suggestions
        kept, shared = list(ask.fixed or {}), ask.same or []
        if self.waiting:  # the shared settings are those of a queued trial, which keeps its digits
            kept, shared = kept + shared, []
        many = rounded_together(self._edit.study.problem.space, [each.settings for each in suggestions], kept, shared)
        return [replace(each, settings=settings) for each, settings in zip(suggestions, many, strict=True)]

    def _issue(self, point: TrialRecord | Suggestion, ask: Ask) -> TrialRecord:
        edit = self._edit
        if isinstance(point, Suggestion):
            trial = edit.add(TrialRecord(state="queued", parameters=point.settings, origin=point.origin, tag=point.tag))
        elif point.state == "expired":
            edit.change(point, reissue_due=False)
            reissue = TrialRecord(
                state="queued",
                parameters=self._settings[point.id],
                origin=point.origin,
                tag=point.tag,
                reissue_of=point.reissue_of or point.id,
                reissues=point.reissues + 1,
            )
            trial = edit.add(reissue)
        else:
            trial = replace(point, parameters=self._settings[point.id])
        lease = ask.lease_seconds or self._lease_seconds
        return edit.change(
            trial,
            state="pending",
            replicates=min(point.replicates, self._budget),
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
        if solver_waits or not self._budget:
            cause = "The solver needs" if self._budget else "The whole budget is handed out. Waiting for"
            reason = f"{cause} results ({study.record.pending} pending)."
            return Reply("wait", reason=reason, retry_after=BUSY_RETRY_SECONDS)
        return None
