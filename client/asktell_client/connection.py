"""HTTP with retries. Only what asktell itself says counts as an answer.

A request that changes anything carries an Idempotency-Key, so a retry is safe.
"""

import json
import math
import random
import re
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import httpx

from asktell_client.conversion.results import plain
from asktell_client.errors import AsktellError, ForeignAnswer, Refused, Unreachable
from asktell_client.version import __version__

# An ask may wait for a solver, so reading gets much longer than connecting.
TIMEOUT = httpx.Timeout(120.0, connect=5.0)
# The largest workbook takes minutes.
FILE_TIMEOUT = httpx.Timeout(1800.0, connect=5.0)
LONGEST_PAUSE = 5.0
LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")
VERSION_CACHE_SECONDS = 60.0

# How every release refuses a field, a query parameter or a route that it does not know.
_UNKNOWN_FEATURE = re.compile(r'unknown field "|query: unknown parameter "|There is no route |this route takes no body')

Expectation = str | Callable[[Any], bool]


def new_key() -> str:
    return uuid.uuid4().hex


def is_unknown_feature(error: Refused) -> bool:
    return _UNKNOWN_FEATURE.search(error.detail) is not None


class Connection:
    def __init__(self, url: str, token: str | None, retry_seconds: float) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self.token, self.retry_seconds = token, retry_seconds
        try:
            address = httpx.URL(self.url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise AsktellError(f"{url!r} is no server address. Give one such as http://127.0.0.1:8000.")
        if token and not token.strip().isprintable():
            raise AsktellError("The token holds a line break or a control character. Copy it again.")
        is_loopback = address.host in LOOPBACK_HOSTS
        # The ways to write this address. The first is the same for all of them.
        self.spellings = [str(address.copy_with(host=host)) for host in LOOPBACK_HOSTS] if is_loopback else [self.url]
        try:
            self._http = httpx.Client(
                base_url=self.url,
                headers={b"Authorization": f"Bearer {token.strip()}".encode()} if token else {},
                timeout=TIMEOUT,
                # Clusters often set a proxy for everything, and a proxy cannot reach this machine's loopback.
                # A transport of our own ignores it, but still reads SSL_CERT_FILE where there is TLS.
                transport=httpx.HTTPTransport(verify=address.scheme == "https") if is_loopback else None,
            )
        except OSError as error:
            raise AsktellError(f"Cannot read the certificates ({error}). Check SSL_CERT_FILE.") from None
        self._server_version, self._version_read_at = "", -math.inf

    def close(self) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        path: str,
        body: Any = None,
        *,
        expect: Expectation | None = None,
        query: Mapping[str, Any] | None = None,
        key: str | None = None,
        retry_seconds: float | None = None,
        timeout: float | httpx.Timeout = TIMEOUT,
        as_bytes: bool = False,
    ) -> Any:
        """The answer's JSON. Raises `Refused` for asktell's own 4xx, and `Unreachable` once the retries are used up.

        `expect` tells asktell's answer from a gateway's: a field that it has, or a test that it passes.
        """
        request = self._http.build_request(
            method,
            path,
            content=body if body is None or isinstance(body, bytes) else json.dumps(plain(body)),
            params={name: value for name, value in (query or {}).items() if value is not None},
            headers={"Idempotency-Key": key} if key else {},
            timeout=timeout,
        )
        deadline = time.monotonic() + (self.retry_seconds if retry_seconds is None else retry_seconds)
        pause = 0.1
        while True:
            asked_pause = ""
            try:
                response = self._http.send(request)
            except httpx.RequestError as error:
                failure = self._unreachable(str(error) or type(error).__name__)
            else:
                if (answer := _answer_in(response, expect, as_bytes)) is not None:
                    return answer
                problem = _problem_in(response)
                if problem is not None and response.status_code < 500 and response.status_code not in (400, 408, 429):
                    raise self._refusal(response.status_code, problem)
                if problem is None:
                    failure = self._foreign(response)
                else:
                    failure = Unreachable(f"asktell runs at {self.url}, but cannot do this now. {problem}")
                if response.status_code == 413:  # sending it again would only be slow
                    raise failure
                asked_pause = response.headers.get("Retry-After", "")
            remaining = deadline - time.monotonic()
            if remaining <= 0:
                raise failure
            # Jitter keeps a cluster's workers from all coming back at once.
            time.sleep(
                min(int(asked_pause) if asked_pause.isdecimal() else random.uniform(pause / 2, pause), remaining)
            )
            pause = min(2 * pause, LONGEST_PAUSE)

    def send_file(self, path: str, content: bytes, **options: Any) -> Any:
        return self.request("POST", path, content, timeout=FILE_TIMEOUT, **options)

    def pages(self, path: str, field: str, query: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
        cursor = query.get("cursor")
        while True:
            page = self.request("GET", path, expect=field, query={**query, "limit": 1000, "cursor": cursor})
            yield from page[field]
            if (cursor := page["next"]) is None:
                return

    def _unreachable(self, cause: str) -> Unreachable:
        return Unreachable(f"Cannot reach asktell at {self.url} ({cause}). Is `asktell serve` running there?")

    def _foreign(self, response: httpx.Response) -> Unreachable:
        moved = f", pointing to {response.headers['Location']}" if response.has_redirect_location else ""
        status = f"HTTP {response.status_code} {response.reason_phrase}{moved}"
        if response.is_server_error:
            return self._unreachable(status)
        return ForeignAnswer(
            f"{self.url} answered ({status}), but not as an asktell server does. "
            "Check the address, and any gateway or login before it."
        )

    def _refusal(self, status: int, detail: str) -> Refused:
        """A server refuses whatever it does not know, so this covers the features of every later client."""
        refusal = Refused(status, detail)
        if not (status == 422 or is_unknown_feature(refusal)) or not self._server_is_older():
            return refusal
        versions = f"it runs asktell {self._server_version}, and this client is {__version__}"
        if is_unknown_feature(refusal):
            fix = "Upgrade the server, unless this is a typing mistake"
            return Refused(status, f"The server is too old for this: {versions}. {fix}: {detail}")
        return Refused(status, f"{detail} If that should be allowed, the server is too old: {versions}.")

    def _server_is_older(self) -> bool:
        if time.monotonic() > self._version_read_at + VERSION_CACHE_SECONDS:
            self._version_read_at = time.monotonic()
            with suppress(AsktellError):
                health = self.request("GET", "/health", expect="version", retry_seconds=0, timeout=10)
                self._server_version = str(health["version"])
        return bool(self._server_version) and _release(self._server_version) < _release(__version__)


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", version)[:3]]


def _json_object(response: httpx.Response) -> dict[str, Any] | None:
    try:
        body = response.json()
    except (ValueError, RecursionError):
        return None
    return body if isinstance(body, dict) else None


def _answer_in(response: httpx.Response, expect: Expectation | None, as_bytes: bool) -> Any:
    """None unless this is the success that was expected."""
    if not response.is_success:
        return None
    if response.request.method == "DELETE":
        return b"" if response.status_code == 204 else None
    if as_bytes:
        return response.content if not callable(expect) or expect(response.content) else None
    if (body := _json_object(response)) is None or expect is None:
        return body
    try:
        return body if (expect in body if isinstance(expect, str) else expect(body)) else None
    except (LookupError, TypeError, ValueError, AttributeError):  # JSON of another shape
        return None


def _problem_in(response: httpx.Response) -> str | None:
    """The detail of asktell's own error. Other servers that follow RFC 9457 mostly add an `instance`."""
    body = _json_object(response) or {}
    is_own = (body.get("type"), body.get("status")) == ("about:blank", response.status_code) and "instance" not in body
    return body["detail"] if is_own and response.is_error and isinstance(body.get("detail"), str) else None
