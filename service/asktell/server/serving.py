"""Running the application under uvicorn."""

import logging
import os
import tempfile
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.supervisors import Multiprocess

from asktell.api.observing import JsonLines
from asktell.server.listening import address_of, listen
from asktell.storage.database import Database
from asktell.studies.runtime.prometheus import SHARED_FOLDER

# Idle connections outlive the client's own 5 s, so that the two never close one at the same moment.
UVICORN_OPTIONS: dict[str, Any] = {"access_log": False, "timeout_keep_alive": 75, "ws": "none"}
# After SIGTERM, requests under way get this long, which covers a solver call.
DRAIN_SECONDS = 40


def _configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("asktell").setLevel(os.environ.get("ASKTELL_LOG_LEVEL", "info").upper())


def app_from_environment() -> ASGIApp:
    """Each of uvicorn's processes builds its own application. The import waits, so a wrong flag is named at once."""
    from asktell.api.app import create_app

    _configure_logging()
    return create_app(
        os.environ["ASKTELL_DATABASE"], os.environ.get("ASKTELL_TOKEN", "").strip() or None, isolate_solvers=True
    )


def serve(host: str, port: int, database_url: str, processes: int) -> None:
    _configure_logging()
    with listen(host, port, os.environ.get("ASKTELL_TOKEN", "").strip()) as listener:
        # Here and now, so that a database that cannot be used stops the command with one clear message.
        database = Database(database_url)
        database.open()
        database.close()
        os.environ["ASKTELL_DATABASE"] = database_url
        print(f"asktell is serving {address_of(listener)} from {database.description}", flush=True)
        factory = f"{__name__}:{app_from_environment.__name__}"
        config = uvicorn.Config(
            factory,
            factory=True,
            workers=processes,
            log_config=None,
            timeout_graceful_shutdown=DRAIN_SECONDS,
            **UVICORN_OPTIONS,
        )
        if processes == 1:
            uvicorn.Server(config).run([listener])
        else:
            with tempfile.TemporaryDirectory(prefix="asktell-metrics-") as folder:
                os.environ[SHARED_FOLDER] = folder
                Multiprocess(config, sockets=[listener]).run()
