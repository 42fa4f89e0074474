"""What a form asks before it acts: what the caller may do, and whether rules can be read. Nothing here is stored."""

from typing import Annotated

from fastapi import Body, Request
from pydantic import Field

from asktell.api import schemas
from asktell.api.routing import CurrentCaller, example, make_router, on_slow_threads
from asktell.problem.fields import StrictModel
from asktell.storage.records import Role
from asktell.studies.setup import rule_check
from asktell.studies.setup.definition import LinearConstraints, Parameters, Rules

router = make_router("server")

_RULES = {"parameters": [{"name": "temp", "type": "float", "low": 20, "high": 80}], "rules": ["temp <= 65"]}


class Caller(schemas.Body):
    role: Role
    studies: list[str] | None
    """Null for all."""
    requires_token: bool
    """False where the server checks no tokens, and everyone is an admin."""


class RulesToCheck(StrictModel):
    parameters: Parameters
    linear_constraints: LinearConstraints = Field(default_factory=list)
    rules: Rules = Field(default_factory=list)


class RuleCheck(schemas.Body):
    problem: str | None
    """Why it cannot be read."""
    share: float | None
    """How many of 2,000 even draws meet it, as a share. That is 0 for an equality, too."""


class RuleChecks(schemas.Body):
    rules: list[RuleCheck]


@router.get("/caller", responses=example({"role": "viewer", "studies": None, "requires_token": True}))
async def read_caller(caller: CurrentCaller, request: Request) -> Caller:
    """What this request's token may do."""
    return Caller(role=caller.role, studies=caller.studies, requires_token=request.app.state.requires_token)


@router.post("/rules/check", responses=example({"rules": [{"problem": None, "share": 0.75}]}))
@on_slow_threads
def check_rules(request: Annotated[RulesToCheck, Body(examples=[_RULES])]) -> RuleChecks:
    """Read each rule, and say how much of the space it leaves. A fault in the parameters or a condition is a 422."""
    found = rule_check.check_rules(request.parameters, request.linear_constraints, request.rules)
    return RuleChecks.model_validate({"rules": found}, from_attributes=True)
