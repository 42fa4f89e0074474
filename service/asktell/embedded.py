"""A server inside your own script or notebook. Public."""

import atexit
import threading
import time
from typing import Self

import uvicorn

from asktell.api.app import create_app
from asktell.server.listening import CannotServe, address_of, listen
from asktell.server.serving import UVICORN_OPTIONS

__all__ = ["Server", "serve"]


class Server:
    """A running server. It stops when the program ends, at `stop()`, or at the end of a `with` block."""

    url: str

    def __init__(self, database: str, port: int, token: str | None) -> None:
        self._app = create_app(database, token, isolate_solvers=False)
        listener = listen("127.0.0.1", port, token)
        self.url = address_of(listener)
        # No log configuration: the host program's logging is not ours to change.
        self._server = uvicorn.Server(uvicorn.Config(self._app, log_config=None, **UVICORN_OPTIONS))
        self._thread = threading.Thread(target=self._server.run, args=[[listener]], daemon=True)
        self._thread.start()
        while not self._server.started:
            if not self._thread.is_alive():
                raise CannotServe("The server stopped as it started; the log has the cause.")
            time.sleep(0.005)
        atexit.register(self.stop)

    def stop(self) -> None:
        atexit.unregister(self.stop)
        self._server.should_exit = True
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<asktell server at {self.url}>"


def serve(database: str = "sqlite:///asktell.db", *, port: int = 0, token: str | None = None) -> Server:
    """Start a server on this machine, in the background. Port 0 takes any free one; `.url` says which."""
    return Server(database, port, token)
