"""Debian's PostgreSQL, PgBouncer and nginx on loopback, and a relay that can fall silent."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import pytest

from tests.support import ROOT, eventually, free_port

_PATH = os.pathsep.join([*map(str, Path("/usr/lib/postgresql").glob("*/bin")), "/usr/sbin", os.environ["PATH"]])
# PostgreSQL and PgBouncer refuse to run as root.
_USER = {"user": "postgres"} if os.name == "posix" and os.geteuid() == 0 else {}


def _program(name):
    return shutil.which(name, path=_PATH) or pytest.skip(f"{name} is not installed")


@contextmanager
def _folder():
    with tempfile.TemporaryDirectory(prefix="asktell-servers-") as folder:
        if _USER:
            shutil.chown(folder, **_USER)
        yield Path(folder)


@contextmanager
def _running(name, *arguments, folder):
    command = [_program(name), *map(str, arguments)]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL, **_USER) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT if name == "postgres" else signal.SIGTERM)


def _connects(url):
    with suppress(psycopg.OperationalError), psycopg.connect(url):
        return True


class Postgres:
    def __init__(self, process, port):
        self._process, self.port = psutil.Process(process.pid), port

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def run(self, statement, database="postgres"):
        with psycopg.connect(self.url(database), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def frozen(self):
        """The kernel still accepts connections and acknowledges what is sent."""
        self._process.suspend()
        children = self._process.children()
        for child in children:
            child.suspend()
        try:
            yield
        finally:
            for process in (*children, self._process):
                process.resume()


@contextmanager
def postgres_server(standby_of=None):
    """The user postgres needs no password; all others do."""
    _program("initdb")
    with _folder() as folder:
        if standby_of:
            command = ["pg_basebackup", "-R", "--checkpoint=fast", "--dbname", standby_of.url()]
        else:
            command = ["initdb", "--username=postgres", "--encoding=UTF8", "--locale=C", "--auth=trust"]
        command = [_program(command[0]), *command[1:], "--no-sync", "--pgdata=data"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True, **_USER)
        rules = ("all postgres 127.0.0.1/32 trust", "replication all 127.0.0.1/32 trust", "all all 127.0.0.1/32 md5")
        (folder / "data" / "pg_hba.conf").write_text("".join(f"host {rule}\n" for rule in rules))
        port = free_port()
        options = ("-D", "data", "-h", "127.0.0.1", "-p", port, "-k", "", "-F")
        with _running("postgres", *options, folder=folder) as process:
            server = Postgres(process, port)
            eventually(lambda: _connects(server.url()))
            yield server


@contextmanager
def pgbouncer(postgres):
    """In transaction mode, with fewer sessions than asktell has connections. Gives its port."""
    port = free_port()
    with _folder() as folder:
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
        )
        with _running("pgbouncer", "pgbouncer.ini", folder=folder):
            eventually(lambda: _connects(f"postgresql://postgres@127.0.0.1:{port}/postgres"))
            yield port


@contextmanager
def nginx(upstream):
    """deploy/nginx.conf, with loopback addresses for Docker's. Gives its URL."""
    port, site = free_port(), (ROOT / "deploy" / "nginx.conf").read_text()
    for ours, local in (("listen 8000", f"listen 127.0.0.1:{port}"), ("http://asktell:8000", upstream)):
        assert ours in site
        site = site.replace(ours, local)
    with _folder() as folder:
        paths = "".join(f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
        (folder / "nginx.conf").write_text(f"daemon off; pid nginx.pid; events {{}} http {{ {paths}\n{site} }}")
        with _running("nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr", folder=folder):
            eventually(lambda: _listens(port))
            yield f"http://127.0.0.1:{port}"


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True


class Relay:
    """Forwards TCP to `target`. A connection that has fallen silent stays open at both ends, and passes nothing."""

    def __init__(self, target):
        self.target = target
        self.silence_after = None  # the next message that holds these bytes is the last that its connection passes
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = [self._listener]
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                ends = self._listener.accept()[0], socket.create_connection(("127.0.0.1", self.target))
                self._sockets += ends
                silent = threading.Event()
                for source, sink in (ends, ends[::-1]):
                    threading.Thread(target=self._forward, args=[source, sink, silent], daemon=True).start()

    def _forward(self, source, sink, silent):
        with suppress(OSError):
            while (message := source.recv(2**16)) and not silent.is_set():
                if self.silence_after and self.silence_after in message:
                    self.silence_after = None
                    silent.set()
                sink.sendall(message)
            if not silent.is_set():
                sink.shutdown(socket.SHUT_RDWR)

    def close(self):
        for each in self._sockets:
            with suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)
