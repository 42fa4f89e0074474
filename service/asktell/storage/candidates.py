"""Each study's candidates, stored in one piece. A process reads a list once, and then knows it by its digest."""

import threading
from collections import OrderedDict

import sqlalchemy as sql

from asktell.problem.candidates import CandidateTable
from asktell.storage.tables import candidates

MOST_CACHED = 32

_cached: OrderedDict[str, CandidateTable] = OrderedDict()
_lock = threading.Lock()


def load(connection: sql.Connection, study: int, digest: str) -> CandidateTable:
    table = _cached.get(digest)
    if table is None:
        query = sql.select(candidates.c.content).where(candidates.c.study_key == study)
        table = CandidateTable.from_bytes(connection.execute(query).scalar_one())
    with _lock:
        table = _cached.setdefault(digest, table)
        _cached.move_to_end(digest)
        if len(_cached) > MOST_CACHED:
            _cached.popitem(last=False)
    return table


def save(connection: sql.Connection, study: int, table: CandidateTable | None) -> None:
    connection.execute(sql.delete(candidates).where(candidates.c.study_key == study))
    if table is not None:
        connection.execute(sql.insert(candidates), {"study_key": study, "content": table.to_bytes()})
