"""Solver leases: one replica at a time may run a study's solver.

A lease is the study's row in the table `turns`, which also holds the solver's saved state. Its counter is a fencing
token: it grows with each new holder, so a replica whose lease was taken over can no longer save anything.
"""

import json
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sql

from asktell.storage.clock import Now
from asktell.storage.tables import turns

_OF_STUDY = sql.update(turns).where(turns.c.study_key == sql.bindparam("study"))
_LATER = Now() + sql.bindparam("seconds", type_=sql.Double)
_TAKE = (
    _OF_STUDY.where(turns.c.expires_at <= Now())
    .values(counter=turns.c.counter + 1, expires_at=_LATER)
    .returning(turns.c.counter, turns.c.solver_state)
)
_HELD = _OF_STUDY.where(turns.c.counter == sql.bindparam("held"))
_RENEW = _HELD.values(expires_at=_LATER)
_END = _HELD.values(expires_at=0.0)
_REVOKE = _OF_STUDY.values(counter=turns.c.counter + 1, expires_at=0.0, solver_state=None)


@dataclass(frozen=True)
class SolverLease:
    study: int
    counter: int
    solver_state: Any


def _parsed(solver_state: str | None) -> Any:
    try:
        return json.loads(solver_state or "null")
    except ValueError:
        return None  # state is only a cache


class SolverLeaseQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def take(self, study: int, seconds: float) -> SolverLease | None:
        """The lease, or None while another replica holds it."""
        row = self._connection.execute(_TAKE, {"study": study, "seconds": seconds}).first()
        return None if row is None else SolverLease(study, row.counter, _parsed(row.solver_state))

    def solver_state(self, study: int) -> Any:
        return _parsed(self._connection.scalar(sql.select(turns.c.solver_state).where(turns.c.study_key == study)))

    def renew(self, lease: SolverLease, seconds: float) -> None:
        self._connection.execute(_RENEW, {"study": lease.study, "held": lease.counter, "seconds": seconds})

    def end(self, lease: SolverLease, solver_state: Any) -> bool:
        """Save the state and free the lease. False, with nothing saved, if it was revoked or taken over."""
        arguments = {"study": lease.study, "held": lease.counter, "solver_state": json.dumps(solver_state)}
        return self._connection.execute(_END, arguments).rowcount == 1

    def revoke(self, study: int) -> None:
        """Drop the saved state and end the lease, so that a solver call under way is discarded."""
        self._connection.execute(_REVOKE, {"study": study})
