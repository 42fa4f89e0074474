"""Where asks wait. A study with open asks has one thread, which serves them all with one solver call."""

import random
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from asktell.problem.errors import Busy
from asktell.problem.history import History
from asktell.solvers import runner
from asktell.solvers.registry import SOLVERS
from asktell.storage.database import Database
from asktell.storage.transaction import Transaction
from asktell.storage.turns import Turn
from asktell.studies.edit import Retry, editing
from asktell.studies.runtime import prometheus
from asktell.studies.runtime.histories import Histories
from asktell.studies.runtime.solver_pool import Place, SolverStopped
from asktell.studies.study import Study, read_study
from asktell.studies.trials.asking import Ask, Reply, Request, Round

SOLVER_SECONDS = 30.0
# Renewed while the solver runs, so a replica that dies in mid-solve holds up its study only this long.
TURN_SECONDS = 4.0
TURN_POLL_SECONDS = (0.005, 0.04)
LONGEST_LINE = 2000
MOST_BUSY_STUDIES = 256


@dataclass(eq=False)
class _Ticket(Request):
    future: Future[Reply]


class Desk:
    def __init__(self, database: Database, histories: Histories, place: Place) -> None:
        self._database, self._histories, self._place = database, histories, place
        self._lock = threading.Lock()
        self._lines: dict[str, list[_Ticket]] = {}
        self._clerks = ThreadPoolExecutor(MOST_BUSY_STUDIES, "desk")

    def submit(self, study_id: str, ask: Ask, key: str | None) -> Future[Reply]:
        """Returns at once, so that waiting asks hold no thread that a tell could need."""
        ticket = _Ticket(ask, Retry.of("ask", key, ask.model_dump()), Future())
        ticket.future.set_running_or_notify_cancel()
        with self._lock:
            if len(self._lines.get(study_id, ())) >= LONGEST_LINE:
                raise Busy(f"{LONGEST_LINE:,} asks wait for this study's solver already. Try again shortly.")
            if study_id not in self._lines:
                if len(self._lines) >= MOST_BUSY_STUDIES:
                    raise Busy(f"{MOST_BUSY_STUDIES} studies wait for their solvers already. Try again shortly.")
                self._clerks.submit(self._attend, study_id)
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
            if _is_blind(study := edit.study, turn):
                # Microseconds of work, which a second transaction would cost more than.
                answer = _observed(
                    runner.run, _call(edit.transaction, study, History.of(study.problem, []), first, turn)
                )
                edit.transaction.turns.end(turn, answer.state)
                first.hand_out(answer)
                return first.replies
        answer = self._solve(study_id, first, turn)
        with editing(self._database, study_id) as edit:
            # The study may have been paused or cut short meanwhile, so everything is decided afresh.
            second = Round(edit, tickets)
            second.hand_out(answer if edit.transaction.turns.end(turn, answer.state) else None)
            return second.replies

    def _solve(self, study_id: str, first: Round, turn: Turn) -> runner.Answer:
        """Outside any write transaction, so that tells go on."""

        def renew() -> None:
            with self._database.writing() as transaction:
                transaction.turns.renew(turn, TURN_SECONDS)

        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            call = _call(transaction, study, self._histories.load(transaction, study), first, turn)
        return _observed(partial(self._place.solve, seconds=SOLVER_SECONDS, pulse=renew), call)


def _observed(solve: Callable[[runner.Call], runner.Answer], call: runner.Call) -> runner.Answer:
    with prometheus.SOLVER_SECONDS.labels(call.solver.name).time():
        try:
            answer = solve(call)
        except SolverStopped as stop:
            answer = runner.fall_back(call, str(stop))
    if answer.warning:
        prometheus.FALLBACKS.labels(call.solver.name).inc()
    return answer


def _is_blind(study: Study, turn: Turn) -> bool:
    """Whether the next points follow from the saved state alone, with no told point to steer clear of."""
    solver, problem = SOLVERS[study.definition.solver.name], study.problem
    may_repeat = problem.noise.repeats_inform or problem.space.size is None
    is_instant = solver.ignores_results and problem.space.polytope is None
    return is_instant and may_repeat and runner.load_state(solver, turn.solver_state) != solver.state()


def _call(transaction: Transaction, study: Study, history: History, first: Round, turn: Turn) -> runner.Call:
    pending = transaction.trials.pending(turn.study) if study.record.pending else []
    out = {trial.id: trial for trial in (*pending, *first.waiting)}.values()
    return runner.Call(
        solver=SOLVERS[study.definition.solver.name],
        options=study.definition.solver.options,
        problem=study.problem,
        history=history,
        pending=study.problem.space.encode_all(trial.parameters for trial in out),
        outstanding=[(trial.tag, trial.replicates) for trial in out],
        count=first.shortfall,
        serial=study.record.trial_count,
        saved_state=turn.solver_state,
    )
