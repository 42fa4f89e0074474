"""Access tokens."""

from typing import Annotated

from fastapi import Body, Request
from pydantic import AfterValidator

from asktell.api import examples
from asktell.api.routing import CurrentService, example, make_router
from asktell.api.schemas import IssuedToken, Token, Tokens, moment
from asktell.problem.errors import Conflict
from asktell.problem.fields import storable
from asktell.storage.records import TokenRecord
from asktell.studies.setup import tokens

router = make_router("tokens")


def _public(record: TokenRecord) -> Token:
    return Token.model_validate({**vars(record), "created_at": moment(record.created_at)})


@router.post("/tokens", status_code=201, responses=example({**examples.TOKEN, "token": "bcdfghjkmnpq.(secret)"}, 201))
def create_token(
    grant: Annotated[tokens.Grant, Body(examples=[{"role": "worker", "studies": ["kqzvbnmwxtcd"], "name": "rig-2"}])],
    service: CurrentService,
    request: Request,
) -> IssuedToken:
    """Issue a token. It is shown this once."""
    if not request.app.state.requires_token:
        raise Conflict(
            "This server checks no tokens, so a new one would restrict nothing. Start it with ASKTELL_TOKEN."
        )
    record, token = tokens.issue(service.database, grant)
    return IssuedToken(**dict(_public(record)), token=token)


@router.get("/tokens", responses=example({"tokens": [examples.TOKEN]}))
def list_tokens(service: CurrentService) -> Tokens:
    """List the issued tokens, without their secrets."""
    return Tokens(tokens=[_public(record) for record in tokens.every_token(service.database)])


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(token_id: Annotated[str, AfterValidator(storable)], service: CurrentService) -> None:
    """Revoke a token, at once and on every replica."""
    tokens.revoke(service.database, token_id)
