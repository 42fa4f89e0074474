"""HTTP with retries. A request that changes anything carries an Idempotency-Key, so a retry is safe."""

import json
import random
import time
import uuid
from collections.abc import Iterator, Mapping
from typing import Any

import httpx

from asktell_client.conversion.results import plain
from asktell_client.errors import AsktellError, Refused, Unreachable

# An ask may wait for a solver, so reading gets much longer than connecting.
TIMEOUT = httpx.Timeout(120.0, connect=5.0)
LONGEST_PAUSE = 5.0


def new_key() -> str:
    return uuid.uuid4().hex


class Connection:
    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.retry_seconds = retry_seconds
        try:
            address = httpx.URL(self.url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise AsktellError(f"{url!r} is no server address. Give one such as http://127.0.0.1:8000.")
        if token and not token.strip().isprintable():
            raise AsktellError("The token holds a line break or a control character. Copy it again.")
        self._http = httpx.Client(
            base_url=self.url,
            headers={b"Authorization": f"Bearer {token.strip()}".encode()} if token else {},
            timeout=TIMEOUT,
            # Clusters often set a proxy for everything, and a proxy cannot reach this machine's loopback.
            trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
        )

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        query: Mapping[str, Any] | None = None,
        key: str | None = None,
        retry_seconds: float | None = None,
        timeout: float | httpx.Timeout = TIMEOUT,
        as_bytes: bool = False,
    ) -> Any:
        """The answer's JSON. Raises `Refused` for a 4xx, and `Unreachable` once the retries are used up."""
        request = self._http.build_request(
            method,
            path,
            content=body if body is None or isinstance(body, bytes) else json.dumps(plain(body)),
            params={name: value for name, value in (query or {}).items() if value is not None},
            headers={"Idempotency-Key": key} if key else {},
            timeout=timeout,
        )
        response = self._send(request, self.retry_seconds if retry_seconds is None else retry_seconds)
        if as_bytes or response.status_code == 204:
            return response.content
        try:
            return response.json()
        except ValueError:
            # A login page or a captive portal: certainly no acknowledgement.
            raise Unreachable(f"{self.url} answered, but not as an asktell server does. Check the address.") from None

    def pages(self, path: str, field: str, query: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        cursor = None
        while True:
            page = self.request("GET", path, query={**query, "limit": 1000, "cursor": cursor})
            yield from page[field]
            if (cursor := page["next"]) is None:
                return

    def _send(self, request: httpx.Request, retry_seconds: float) -> httpx.Response:
        deadline, pause = time.monotonic() + retry_seconds, 0.1
        while True:
            asked_pause = ""
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                cause = str(error) or type(error).__name__
            else:
                if response.is_success:
                    return response
                cause, asked_pause = _detail(response), response.headers.get("Retry-After", "")
                if response.status_code < 500 and response.status_code not in (408, 429):
                    raise Refused(response.status_code, cause)
            remaining = deadline - time.monotonic()
            if remaining <= 0:
                raise Unreachable(f"Cannot reach asktell at {self.url} ({cause}). Is `asktell serve` running there?")
            # Jitter keeps a cluster's workers from all coming back at once.
            time.sleep(
                min(int(asked_pause) if asked_pause.isdecimal() else random.uniform(pause / 2, pause), remaining)
            )
            pause = min(2 * pause, LONGEST_PAUSE)


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        moved = f", pointing to {response.headers['Location']}" if response.has_redirect_location else ""
        return f"HTTP {response.status_code} {response.reason_phrase}{moved}"
