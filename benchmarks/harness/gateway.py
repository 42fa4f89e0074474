"""A gateway that now and then answers in the server's place, before or after it has passed the request on."""

import random
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import httpx

_FOREIGN_ANSWERS = [
    (200, b'{"status": "maintenance"}'),
    (200, b"<html>Sign in</html>"),
    (200, None),  # the answer to an earlier tell, as from a cache
    (400, b"Bad Request"),
    (404, b'{"detail": "Not Found"}'),
    (502, b"<html>Bad Gateway</html>"),
]


class Gateway(ThreadingHTTPServer):
    daemon_threads, request_queue_size = True, 128

    def __init__(self, upstream: str, foreign_share: float) -> None:
        super().__init__(("127.0.0.1", 0), _Relay)
        self.url, self.upstream, self.foreign_share = f"http://127.0.0.1:{self.server_port}", upstream, foreign_share
        self.forwarding = threading.Lock()  # its holder knows that no request is under way
        self.http = httpx.Client(trust_env=False, timeout=60)
        self.chance = random.Random(0)
        self.foreign: Counter[int] = Counter()
        self.earlier_answer = b"{}"
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def handle_error(self, *_: Any) -> None:
        """A killed worker breaks its connections."""


class _Relay(BaseHTTPRequestHandler):
    server: Gateway
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_POST(self) -> None:
        gateway, length = self.server, int(self.headers["Content-Length"] or 0)
        if len(body := self.rfile.read(length)) < length:
            raise ConnectionResetError
        is_foreign = gateway.chance.random() < gateway.foreign_share
        if not is_foreign or gateway.chance.random() < 0.5:
            headers = {name: self.headers[name] for name in ("Idempotency-Key",) if name in self.headers}
            with gateway.forwarding:
                reply = gateway.http.request(self.command, gateway.upstream + self.path, content=body, headers=headers)
            status, content = reply.status_code, reply.content
        if is_foreign:
            status, foreign = gateway.chance.choice(_FOREIGN_ANSWERS)
            content = foreign or gateway.earlier_answer
            gateway.foreign[status] += 1
        elif status == 200 and self.path.endswith("/tell"):
            gateway.earlier_answer = content
        self.send_response_only(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST
