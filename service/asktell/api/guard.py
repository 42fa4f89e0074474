"""Who may talk to the server: holders of the token, or without one, this machine's own programs and pages."""

import hmac
import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from asktell.api.problems import problem
from asktell.problem.errors import show

# Everything else needs the token, so that a new route cannot be left open by oversight.
OPEN_PATHS = frozenset({"/", "/health", "/solvers", "/docs", "/openapi.json"})


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def _loopback_port(url: str) -> int | None:
    """The URL's port, or None where it is not on this machine."""
    try:
        parts = urlsplit(url)
        return (parts.port or 80) if is_loopback(parts.hostname or "") and "@" not in parts.netloc else None
    except ValueError:
        return None


class Guard:
    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http":
            headers = Headers(scope=scope)
            refusal = self._check_token(self._token, scope["path"], headers) if self._token else _check_site(headers)
        await (refusal or self._app)(scope, receive, send)

    @staticmethod
    def _check_token(token: str, path: str, headers: Headers) -> Response | None:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), token.encode())
        if path in OPEN_PATHS or path.startswith("/static/") or (scheme.lower() == "bearer" and matches):
            return None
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
