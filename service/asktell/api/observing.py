"""Middleware that gives each request an id, logs it and counts it. Headers and queries are never logged."""

import json
import logging
import re
import secrets
import time
from contextvars import ContextVar
from datetime import UTC, datetime

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from asktell.studies.runtime import prometheus

logger = logging.getLogger("asktell.requests")
_request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": _request_id.get(),
            **getattr(record, "fields", {}),
        }
        return json.dumps({**line, "error": self.formatException(record.exc_info)} if record.exc_info else line)


class Observer:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")  # keep a proxy's id, so that the two logs can be joined
        _request_id.set(request_id := given if re.fullmatch(r"[\w.-]{1,64}", given, re.ASCII) else secrets.token_hex(8))
        began, status = time.perf_counter(), 500

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            return await self._app(scope, receive, send_with_id)
        finally:
            seconds, route = time.perf_counter() - began, getattr(scope.get("route"), "name", None) or "other"
            prometheus.REQUESTS.labels(route, status).inc()
            prometheus.REQUEST_SECONDS.labels(route).observe(seconds)
            if status != 304 and (route, status) != ("health", 200):  # idle polls would drown the rest
                # The path of a token's route could hold a token that was pasted by mistake.
                path = "/tokens" if scope["path"].startswith("/tokens") else scope["path"][:200]
                fields = {"method": scope["method"], "path": path, "status": status, "seconds": round(seconds, 4)}
                logger.info("request", extra={"fields": fields})
