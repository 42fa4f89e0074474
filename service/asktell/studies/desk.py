"""Where asks wait. A study with open asks has one thread, which serves them all with one solver call."""

import math
import random
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

from asktell.solvers import runner
from asktell.solvers.registry import SOLVERS
from asktell.storage.database import Database
from asktell.storage.turns import Turn
from asktell.studies.asking import Ask, Reply, Request, Round
from asktell.studies.editing import Retry, editing
from asktell.studies.histories import Histories
from asktell.studies.study import read_study

SOLVER_SECONDS = 30.0
# Renewed while the solver runs, so a replica that dies in mid-solve holds up its study only this long.
TURN_SECONDS = 4.0
TURN_POLL_SECONDS = (0.005, 0.04)


@dataclass(eq=False)
class _Ticket(Request):
    future: Future[Reply]


def _in_background(work: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """A daemon thread, not a pool's: a solver that hangs must not keep the process from exiting."""
    future: Future[Any] = Future()

    def run() -> None:
        try:
            future.set_result(work(*arguments))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class Desk:
    def __init__(self, database: Database, histories: Histories) -> None:
        self._database, self._histories = database, histories
        self._lock = threading.Lock()
        self._lines: dict[str, list[_Ticket]] = {}

    def submit(self, study_id: str, ask: Ask, key: str | None) -> Future[Reply]:
        """Returns at once, so that waiting asks hold no thread that a tell could need."""
        ticket = _Ticket(ask, Retry.of("ask", key, ask.model_dump()), Future())
        ticket.future.set_running_or_notify_cancel()
        with self._lock:
            if study_id not in self._lines:
                threading.Thread(target=self._attend, args=[study_id], daemon=True).start()
            self._lines.setdefault(study_id, []).append(ticket)
        return ticket.future

    def _attend(self, study_id: str) -> None:
        while tickets := self._unanswered(study_id):
            try:
                replies = self._serve(study_id, tickets)
            except Exception as error:
                replies = dict.fromkeys(tickets, error)
            for ticket in tickets:
                if isinstance(reply := replies.get(ticket), Exception):
                    ticket.future.set_exception(reply)
                elif reply is not None:
                    ticket.future.set_result(reply)
            if not replies:  # another replica has the turn
                time.sleep(random.uniform(*TURN_POLL_SECONDS))

    def _unanswered(self, study_id: str) -> list[_Ticket]:
        with self._lock:
            tickets = [ticket for ticket in self._lines.pop(study_id) if not ticket.future.done()]
            if tickets:
                self._lines[study_id] = tickets.copy()
            return tickets

    def _serve(self, study_id: str, tickets: list[_Ticket]) -> Mapping[Request, Reply | Exception]:
        with editing(self._database, study_id) as edit:
            first = Round(edit, tickets)
            turn = edit.transaction.turns.take(edit.key, TURN_SECONDS) if first.shortfall else None
            if turn is None:
                first.hand_out()
                return first.replies
        answer = self._solve(study_id, first, turn)
        with editing(self._database, study_id) as edit:
            # The study may have been paused or cut short meanwhile, so everything is decided afresh.
            second = Round(edit, tickets)
            second.hand_out(answer if edit.transaction.turns.end(turn, answer.state) else None)
            return second.replies

    def _solve(self, study_id: str, first: Round, turn: Turn) -> runner.Answer:
        """Outside any write transaction, so that tells go on."""
        prepared = _in_background(self._prepare, study_id, first, turn)
        self._hold_turn(turn, prepared, math.inf)
        call = prepared.result()
        solving = _in_background(runner.run, call)
        if not self._hold_turn(turn, solving, SOLVER_SECONDS):
            solving = _in_background(runner.fall_back, call, f"took more than {SOLVER_SECONDS:g} s")
            self._hold_turn(turn, solving, math.inf)
        answer: runner.Answer = solving.result()
        return answer

    def _hold_turn(self, turn: Turn, work: Future[Any], seconds: float) -> bool:
        """Keep the turn until the work is done. False where the time ran out first."""
        deadline = time.monotonic() + seconds
        while not wait([work], min(TURN_SECONDS / 4, seconds)).done:
            with self._database.writing() as transaction:
                transaction.turns.renew(turn, TURN_SECONDS)
            if time.monotonic() >= deadline:
                return False
        return True

    def _prepare(self, study_id: str, first: Round, turn: Turn) -> runner.Call:
        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            history = self._histories.load(transaction, study)
            pending = transaction.trials.pending(turn.study) if study.record.pending else []
        out = {trial.id: trial.parameters for trial in (*pending, *first.waiting)}
        return runner.Call(
            solver=SOLVERS[study.definition.solver.name],
            options=study.definition.solver.options,
            problem=study.problem,
            history=history,
            pending=study.problem.space.encode_all(out.values()),
            count=first.shortfall,
            serial=study.record.trial_count,
            saved_state=turn.solver_state,
        )
