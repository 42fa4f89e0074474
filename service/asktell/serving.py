"""Running the application under uvicorn."""

import logging
import os
import socket
import tempfile
from typing import Any

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from asktell.api.app import create_app
from asktell.api.guard import is_loopback
from asktell.api.observing import JsonLines
from asktell.storage.database import Database
from asktell.studies.metrics import SHARED_FOLDER

# Idle connections outlive the client's own 5 s, so that the two never close one at the same moment.
UVICORN_OPTIONS: dict[str, Any] = {"access_log": False, "timeout_keep_alive": 75, "ws": "none"}
# After SIGTERM, requests under way get this long, which covers a solver call.
DRAIN_SECONDS = 40


class CannotServe(Exception):
    """The message names the cause and the mend."""


def listen(host: str, port: int, token: str | None) -> socket.socket:
    if not token and not is_loopback(host):
        raise CannotServe(
            f"Listening on {host or 'every address'} would open the studies to the whole network. "
            "Set ASKTELL_TOKEN to a secret first, or listen on 127.0.0.1."
        )
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    if os.name == "posix":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    # Accepted sockets inherit this. Without it, each answer can wait 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        raise CannotServe(f"Cannot listen on {host} port {port}: {error.strerror}. Choose another.") from None
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("asktell").setLevel(os.environ.get("ASKTELL_LOG_LEVEL", "info").upper())


def app_from_environment() -> FastAPI:
    """Each of uvicorn's processes builds its own application."""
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
