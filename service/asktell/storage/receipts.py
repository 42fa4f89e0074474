"""Queries on receipts, which make retries safe."""

import sqlalchemy as sql

from asktell.storage.records import Receipt
from asktell.storage.tables import receipts

_FIND = sql.select(receipts.c.request_digest, receipts.c.trial_ids).where(
    receipts.c.study_key == sql.bindparam("study"),
    receipts.c.action == sql.bindparam("action"),
    receipts.c.idempotency_key == sql.bindparam("key"),
)
_INSERT = sql.insert(receipts)


class ReceiptQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def find(self, study: int, action: str, key: str) -> Receipt | None:
        row = self._connection.execute(_FIND, {"study": study, "action": action, "key": key}).first()
        return None if row is None else Receipt(row.request_digest, row.trial_ids)

    def insert(self, study: int, action: str, key: str, receipt: Receipt) -> None:
        self._connection.execute(
            _INSERT, {"study_key": study, "action": action, "idempotency_key": key, **vars(receipt)}
        )
