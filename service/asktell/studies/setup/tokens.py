"""Tokens with roles. Only a hash of each is stored, so a copy of the database opens nothing."""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from asktell.problem.errors import NotFound, show
from asktell.problem.fields import Name, StrictModel
from asktell.storage.database import Database
from asktell.storage.records import Role, TokenRecord
from asktell.studies.setup.lifecycle import new_id
from asktell.studies.study import read_study

_TOKEN = re.compile(r"([a-z]{12})\.[\w-]{43}", re.ASCII)


@dataclass(frozen=True)
class Caller:
    role: Role
    studies: list[str] | None = None  # ids; None for all

    def may_see(self, study_id: str) -> bool:
        return self.studies is None or study_id in self.studies


ADMIN = Caller("admin")


class Grant(StrictModel):
    role: Role
    studies: Annotated[list[Name], Field(min_length=1, max_length=1000)] | None = None
    """Ids. A worker needs them; a viewer without them sees all."""
    name: Name | None = None
    """Who or what it is for."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.role == "worker" and self.studies is None:
            raise ValueError('"studies" is missing; a worker\'s token is for given studies')
        if self.role == "admin" and self.studies is not None:
            raise ValueError('an admin has every study; leave out "studies"')
        return self


def _hash(token: str) -> str:
    """A fast hash is enough: the secret is 256 random bits, not a password."""
    return hashlib.sha256(token.encode()).hexdigest()


def issue(database: Database, grant: Grant) -> tuple[TokenRecord, str]:
    """The record, and the token itself, which is never shown again."""
    token = f"{(token_id := new_id())}.{secrets.token_urlsafe(32)}"
    with database.writing() as transaction:
        for study_id in grant.studies or []:
            read_study(transaction, study_id)
        record = TokenRecord(token_id, _hash(token), grant.role, grant.studies, grant.name, transaction.studies.now())
        transaction.tokens.insert(record)
    return record, token


def every_token(database: Database) -> list[TokenRecord]:
    with database.reading() as transaction:
        return transaction.tokens.all()


def revoke(database: Database, token_id: str) -> None:
    with database.writing() as transaction:
        if not transaction.tokens.delete(token_id):
            # Only the part before the dot, in case a whole token was given.
            raise NotFound(f"There is no token with the id {show(token_id[:12])}. The list of tokens has their ids.")


def identify(database: Database, token: str) -> Caller | None:
    """Never cached, so that a revoked token fails at once on every replica."""
    if not (parts := _TOKEN.fullmatch(token)):
        return None
    with database.reading() as transaction:
        record = transaction.tokens.get(parts[1])
    return Caller(record.role, record.studies) if record and hmac.compare_digest(record.hash, _hash(token)) else None
