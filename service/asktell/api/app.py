"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI

from asktell.api import pages, problems
from asktell.api.guard import OPEN_PATHS, Guard
from asktell.api.observing import Observer
from asktell.api.routes import ROUTERS
from asktell.studies.service import Service
from asktell_client.version import __version__

DESCRIPTION = """
Workers **ask** for the next settings and **tell** results, in any order.
Bodies are JSON, with or without a Content-Type header. Errors are `application/problem+json`.
"""


class _Application(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The guard is middleware, so FastAPI does not know which routes take the token."""
        document = super().openapi()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                operation["security"] = [] if path in OPEN_PATHS else [{"token": []}, {}]
        return document


def create_app(database_url: str, token: str | None, *, isolate_solvers: bool) -> FastAPI:
    """Migrates the database. Raises `UnusableDatabase` where it must not, or cannot, be served."""
    service = Service(database_url, isolate_solvers=isolate_solvers)
    service.database.open()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        yield
        service.database.close()

    app = _Application(
        title="asktell",
        version=__version__,
        description=DESCRIPTION,
        lifespan=lifespan,
        telemetry={"tracing": False, "metrics": False, "logs": False},
        docs_url=None,  # FastAPI's own pages load from a CDN
        redoc_url=None,
    )
    app.state.service, app.state.requires_token = service, bool(token)
    for router in ROUTERS:
        app.router.routes += router.routes  # `include_router` would match each request against them twice
    pages.install(app)
    app.add_middleware(Guard, token=token, database=service.database)
    app.add_middleware(pages.SecurityHeaders)
    app.add_middleware(Observer)
    problems.install(app)
    return app
