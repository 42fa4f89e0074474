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
from asktell.storage.solver_leases import SolverLease
from asktell.storage.transaction import Transaction
from asktell.studies.edit import Retry, editing
from asktell.studies.runtime import prometheus
from asktell.studies.runtime.histories import Histories
from asktell.studies.runtime.solver_pool import SolverPool, SolverStopped
from asktell.studies.study import Study, read_study
from asktell.studies.trials.asking import Ask, AskBatch, Reply, Request
from asktell.studies.trials.narrowing import Narrowing

SOLVER_SECONDS = 30.0
# Renewed while the solver runs, so a replica that dies in mid-solve holds up its study only this long.
SOLVER_LEASE_SECONDS = 4.0
LEASE_POLL_SECONDS = (0.005, 0.04)
LONGEST_QUEUE = 2000
MOST_BUSY_STUDIES = 256
MOST_DECLINED_AVOIDED = 1000


@dataclass(eq=False)
class _WaitingAsk(Request):
    future: Future[Reply]


class AskQueue:
    def __init__(self, database: Database, histories: Histories, solvers: SolverPool) -> None:
        self._database, self._histories, self._solvers = database, histories, solvers
        self._lock = threading.Lock()
        self._queues: dict[str, list[_WaitingAsk]] = {}
        self._threads = ThreadPoolExecutor(MOST_BUSY_STUDIES, "ask-queue")

    def submit(self, study_id: str, ask: Ask, key: str | None) -> Future[Reply]:
        """Returns at once, so that waiting asks hold no thread that a tell could need."""
        waiting = _WaitingAsk(ask, Retry.of("ask", key, ask.model_dump()), Future())
        waiting.future.set_running_or_notify_cancel()
        with self._lock:
            if len(self._queues.get(study_id, ())) >= LONGEST_QUEUE:
                raise Busy(f"{LONGEST_QUEUE:,} asks wait for this study's solver already. Try again shortly.")
            if study_id not in self._queues:
                if len(self._queues) >= MOST_BUSY_STUDIES:
                    raise Busy(f"{MOST_BUSY_STUDIES} studies wait for their solvers already. Try again shortly.")
                self._threads.submit(self._serve_all, study_id)
            self._queues.setdefault(study_id, []).append(waiting)
        return waiting.future

    def _serve_all(self, study_id: str) -> None:
        while asks := self._unanswered(study_id):
            try:
                replies = self._serve(study_id, asks)
            except Exception as error:
                replies = dict.fromkeys(asks, error)
            for waiting in asks:
                if isinstance(reply := replies.get(waiting), Exception):
                    waiting.future.set_exception(reply)
                elif reply is not None:
                    waiting.future.set_result(reply)
            if not replies:  # another replica has the lease
                time.sleep(random.uniform(*LEASE_POLL_SECONDS))

    def _unanswered(self, study_id: str) -> list[_WaitingAsk]:
        with self._lock:
            asks = [waiting for waiting in self._queues.pop(study_id) if not waiting.future.done()]
            if asks:
                self._queues[study_id] = asks.copy()
            return asks

    def _serve(self, study_id: str, asks: list[_WaitingAsk]) -> Mapping[Request, Reply | Exception]:
        with editing(self._database, study_id) as edit:
            first = AskBatch(edit, asks)
            lease = edit.transaction.solver_leases.take(edit.key, SOLVER_LEASE_SECONDS) if first.shortfall else None
            if lease is None:
                first.hand_out()
                return first.replies
            study = edit.study
            if _ignores_history(study, lease) and not (first.narrowing.fixed or first.narrowing.same):
                # Microseconds of work, which a second transaction would cost more than.
                answer = _observed(
                    runner.run, _call(edit.transaction, study, History.of(study.problem, []), first, lease)
                )
                edit.transaction.solver_leases.end(lease, answer.state)
                first.hand_out(answer)
                return first.replies
        answer = self._solve(study_id, first, lease)
        with editing(self._database, study_id) as edit:
            # The study may have been paused or cut short meanwhile, so everything is decided afresh.
            if not edit.transaction.solver_leases.end(lease, answer.state):
                return first.replies
            second = AskBatch(edit, first.requests, _as_solved(first.narrowing, answer))
            second.hand_out(answer)
            return {**first.replies, **second.replies}

    def _solve(self, study_id: str, first: AskBatch, lease: SolverLease) -> runner.Answer:
        """Outside any write transaction, so that tells go on."""

        def renew() -> None:
            with self._database.writing(study_id) as transaction:
                transaction.solver_leases.renew(lease, SOLVER_LEASE_SECONDS)

        with self._database.reading() as transaction:
            study = read_study(transaction, study_id)
            call = _call(transaction, study, self._histories.load(transaction, study), first, lease)
        return _observed(partial(self._solvers.solve, seconds=SOLVER_SECONDS, heartbeat=renew), call)


def _as_solved(narrowing: Narrowing, answer: runner.Answer) -> Narrowing:
    return narrowing.sharing(answer.suggestions[0].settings) if answer.suggestions else narrowing


def _observed(solve: Callable[[runner.Call], runner.Answer], call: runner.Call) -> runner.Answer:
    with prometheus.SOLVER_SECONDS.labels(call.solver.name).time():
        try:
            answer = solve(call)
        except SolverStopped as stop:
            answer = runner.fall_back(call, str(stop))
    if answer.warning:
        prometheus.FALLBACKS.labels(call.solver.name).inc()
    return answer


def _ignores_history(study: Study, lease: SolverLease) -> bool:
    """Whether the next points follow from the saved state alone, with no told point to steer clear of."""
    solver, problem = SOLVERS[study.definition.solver.name], study.problem
    may_repeat = problem.noise.repeats_inform or problem.space.size is None
    is_instant = solver.ignores_results and problem.space.is_box
    return is_instant and may_repeat and runner.load_state(solver, lease.solver_state) != solver.state()


def _call(transaction: Transaction, study: Study, history: History, first: AskBatch, lease: SolverLease) -> runner.Call:
    pending = transaction.trials.pending(lease.study) if study.record.pending else []
    pending = list({trial.id: trial for trial in (*pending, *first.waiting)}.values())
    declined = transaction.trials.latest_declined(lease.study, MOST_DECLINED_AVOIDED) if study.record.expired else []
    return runner.Call(
        solver=SOLVERS[study.definition.solver.name],
        options=study.definition.solver.options,
        problem=study.problem,
        history=history,
        pending=study.problem.space.encode_all(trial.parameters for trial in pending),
        outstanding=[(trial.tag, trial.replicates) for trial in pending],
        declined=study.problem.space.encode_all(trial.parameters for trial in declined),
        fixed=first.narrowing.fixed,
        same=first.narrowing.same,
        count=first.shortfall,
        serial=study.record.trial_count,
        saved_state=lease.solver_state,
        cost_spent=study.record.cost_spent,
    )
