"""The dashboard and the API reference: static files, with nothing from the internet."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI, Request, Response
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

DASHBOARD = Path(__file__).parents[1] / "dashboard"
# The report's styles are put together in the page.
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [(b"content-security-policy", POLICY.encode()), (b"x-content-type-options", b"nosniff")]

# Windows can have .js registered as plain text, and browsers refuse such a module.
mimetypes.add_type("text/javascript", ".js")


class SecurityHeaders:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        await self._app(scope, receive, send_with_headers)


class _Revalidated(StaticFiles):
    """The names carry no version, so a browser must ask each time whether its copy is current."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"
        return response


def install(app: FastAPI) -> None:
    static = _Revalidated(directory=DASHBOARD)

    async def page(request: Request) -> Response:
        return await static.get_response(
            "reference.html" if request.url.path == "/docs" else "index.html", request.scope
        )

    for path in ("/", "/docs"):
        app.add_route(path, page, include_in_schema=False)
    app.mount("/static", static)
