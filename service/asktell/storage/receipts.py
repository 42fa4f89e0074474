"""Queries on receipts, which make retries safe."""

from collections.abc import Iterable

import sqlalchemy as sql

from asktell.storage.records import Receipt
from asktell.storage.tables import receipts

_OF_STUDY = sql.select(*(column for column in receipts.c if column.name != "study_key")).where(
    receipts.c.study_key == sql.bindparam("study")
)
_FIND = _OF_STUDY.where(receipts.c.action == sql.bindparam("action"), receipts.c.key == sql.bindparam("key"))
_INSERT = sql.insert(receipts)


class ReceiptQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def find(self, study: int, action: str, key: str) -> Receipt | None:
        row = self._connection.execute(_FIND, {"study": study, "action": action, "key": key}).mappings().first()
        return None if row is None else Receipt(**row)

    def of_study(self, study: int) -> list[Receipt]:
        found = [Receipt(**row) for row in self._connection.execute(_OF_STUDY, {"study": study}).mappings()]
        return sorted(found, key=lambda receipt: (receipt.action, receipt.key))

    def insert(self, study: int, added: Iterable[Receipt]) -> None:
        if rows := [{"study_key": study, **vars(receipt)} for receipt in added]:
            self._connection.execute(_INSERT, rows)
