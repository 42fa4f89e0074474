"""Queries on access tokens."""

import sqlalchemy as sql

from asktell.storage.records import TokenRecord
from asktell.storage.tables import tokens

_BY_ID = sql.select(tokens).where(tokens.c.id == sql.bindparam("id"))


class TokenQueries:
    def __init__(self, connection: sql.Connection) -> None:
        self._connection = connection

    def get(self, token_id: str) -> TokenRecord | None:
        row = self._connection.execute(_BY_ID, {"id": token_id}).mappings().first()
        return None if row is None else TokenRecord(**row)

    def all(self) -> list[TokenRecord]:
        rows = self._connection.execute(sql.select(tokens).order_by(tokens.c.created_at, tokens.c.id)).mappings()
        return [TokenRecord(**row) for row in rows]

    def insert(self, token: TokenRecord) -> None:
        self._connection.execute(sql.insert(tokens), vars(token))

    def delete(self, token_id: str) -> bool:
        return self._connection.execute(sql.delete(tokens).where(tokens.c.id == token_id)).rowcount > 0
