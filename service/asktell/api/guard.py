"""Who may talk to the server: holders of a token, or without one, this machine's own programs and pages."""

import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from asktell.api.loopback import is_loopback
from asktell.api.problems import problem, unavailable
from asktell.api.threads import on_request_threads
from asktell.problem.errors import show
from asktell.storage.database import Database
from asktell.storage.errors import Unavailable, UnusableDatabase
from asktell.studies.setup.tokens import ADMIN, Caller, identify

# Everything else needs the token, so that a new route cannot be left open by oversight.
OPEN_PATHS = frozenset({"/", "/health", "/solvers", "/docs", "/openapi.json"})

_look_up = on_request_threads(identify)


def _loopback_port(url: str) -> int | None:
    """The URL's port, or None where it is not on this machine."""
    try:
        parts = urlsplit(url)
        return (parts.port or 80) if is_loopback(parts.hostname or "") and "@" not in parts.netloc else None
    except ValueError:
        return None


class Guard:
    """Notes who the caller is. `roles` then says what they may do."""

    def __init__(self, app: ASGIApp, token: str | None, database: Database) -> None:
        self._app, self._token, self._database = app, token, database

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        verdict: Caller | Response | None = None
        if scope["type"] == "http":
            headers, path = Headers(scope=scope), scope["path"]
            if not self._token:
                verdict = _check_site(headers) or ADMIN
            elif path not in OPEN_PATHS and not path.startswith("/static/"):
                verdict = await self._identify(self._token, headers)
        if isinstance(verdict, Caller):
            scope.setdefault("state", {})["caller"] = verdict
        await (verdict if isinstance(verdict, Response) else self._app)(scope, receive, send)

    async def _identify(self, admin_token: str, headers: Headers) -> Caller | Response:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            if hmac.compare_digest(given.strip().encode("latin-1"), admin_token.encode()):
                return ADMIN
            try:
                if caller := await _look_up(database=self._database, token=given.strip()):
                    return caller
            except (Unavailable, UnusableDatabase) as error:
                return unavailable(error)
        state = "holds the wrong token" if scheme else "is missing"
        detail = f'The Authorization header {state}. Send "Authorization: Bearer TOKEN"; clients read ASKTELL_TOKEN.'
        return problem(401, detail, {"WWW-Authenticate": "Bearer"})


def _check_site(headers: Headers) -> Response | None:
    """Any web page can send requests to localhost: Origin shows that. A rebound DNS name shows in Host."""
    port = _loopback_port("//" + headers.get("host", "localhost"))
    if port is None:
        foreign = "Host"
    elif "origin" in headers and _loopback_port(headers["origin"]) != port:
        foreign = "Origin"
    else:
        return None
    detail = f"{foreign} is {show(headers[foreign])}, another site. Use localhost, or set ASKTELL_TOKEN on the server."
    return problem(403, detail)
