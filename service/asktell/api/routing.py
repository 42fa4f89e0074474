"""What every route shares: reading a request strictly, and describing itself in the OpenAPI document."""

import inspect
import json
from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Header, HTTPException, Path, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import AfterValidator
from starlette.requests import ClientDisconnect

from asktell.api.guard import OPEN_PATHS
from asktell.api.problems import MEDIA_TYPE
from asktell.api.roles import authorize
from asktell.api.schemas import Problem
from asktell.api.threads import Threads, on_request_threads
from asktell.problem.errors import InvalidInput, TooLarge, show, suggest
from asktell.problem.fields import LARGEST_INTEGER, storable
from asktell.studies.service import Service
from asktell.studies.setup.tokens import Caller

LARGEST_BODY = 4 * 2**20  # parsed JSON can take thirty times its size


async def read_body(request: Request, limit: int, advice: str = "Send it in parts.") -> bytes:
    too_large = TooLarge(f"The body is larger than {limit // 2**20} MiB. {advice}")
    if int(request.headers.get("content-length") or 0) > limit:
        raise too_large
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > limit:
                raise too_large
    except ClientDisconnect:
        raise HTTPException(400, "The connection closed before the body was complete.") from None
    return bytes(body)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Python's parser would keep the last of two values silently."""
    found: dict[str, Any] = {}
    for name, value in pairs:
        if name in found:
            raise InvalidInput(f"body: {show(name)} appears twice in one object; give it once.")
        found[name] = value
    return found


def parse_json(body: bytes) -> Any:
    try:
        return json.loads(body, object_pairs_hook=_without_repeats)
    except InvalidInput:
        raise
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}, near {show(error.doc[error.pos : error.pos + 20])}"
        raise InvalidInput(f"body: not valid JSON at {place}: {error.msg}. Check the quotes and commas.") from None
    except UnicodeDecodeError as error:
        raise InvalidInput(f"body: byte {error.start} is not UTF-8; send JSON in UTF-8.") from None
    except (RecursionError, ValueError):
        raise InvalidInput("body: nested too deeply, or a number has too many digits; send plainer JSON.") from None


class _JsonRequest(Request):
    """A request whose body is JSON whatever its Content-Type says: `curl -d` calls it a form."""

    def __init__(self, request: Request, body: bytes) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._body = body.strip() and body
        self._json = parse_json(body) if self._body else None


class StrictRoute(APIRoute):
    """Refuses a query parameter or a body that the route would otherwise ignore."""

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        # FastAPI would run a plain function on one pool for all, which the requests of a locked study could fill.
        if not inspect.iscoroutinefunction(endpoint):
            endpoint = on_request_threads(endpoint)
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        known = [parameter.alias for parameter in self.dependant.query_params]
        reads_own_body = "requestBody" in (self.openapi_extra or {})

        async def handle_strictly(request: Request) -> Response:
            if self.path not in OPEN_PATHS:
                authorize(request.state.caller, self.name, request.path_params.get("study_id"))
            for name in request.query_params:
                if name not in known:
                    raise InvalidInput(f"query: unknown parameter {show(name)}; {suggest(name, known)}")
            if reads_own_body:
                return await handle(request)
            request = _JsonRequest(request, await read_body(request, LARGEST_BODY))
            if self.body_field is None and (ignored := await request.json()):
                raise InvalidInput(f"body: got {show(ignored)}, but this route takes no body; leave it out.")
            return await handle(request)

        return handle_strictly


def make_router(tag: str) -> APIRouter:
    content = {MEDIA_TYPE: {"schema": Problem.model_json_schema()}}
    errors: dict[int | str, dict[str, Any]] = {
        "4XX": {"description": "The request was refused, and nothing was stored.", "content": content},
        "503": {"description": "The database is unavailable; see Retry-After.", "content": content},
    }
    return APIRouter(
        route_class=StrictRoute, tags=[tag], responses=errors, generate_unique_id_function=lambda route: route.name
    )


# For routes that compute. There are few: a crowd of viewers must leave time for a tell.
on_slow_threads = Threads("slow-route", count=6, share=3)


def example(body: Any, status: int = 200) -> dict[int | str, dict[str, Any]]:
    return {status: {"content": {"application/json": {"example": body}}}}


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> Caller:
    return request.state.caller


CurrentCaller = Annotated[Caller, Depends(_caller)]
CurrentService = Annotated[Service, Depends(_service)]
StudyId = Annotated[str, Path(examples=["kqzvbnmwxtcd"]), AfterValidator(storable)]
TrialId = Annotated[int, Path(ge=0, le=LARGEST_INTEGER, examples=[17])]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any text that is new for each request. A retry with the same key does nothing twice.",
    ),
]
Limit = Annotated[int, Query(ge=1, le=1000, description="The most rows in a page.")]
Cursor = Annotated[int | None, Query(ge=0, le=LARGEST_INTEGER, description="`next` from the page before.")]
