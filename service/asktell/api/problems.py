"""Every error as `application/problem+json` (RFC 9457), with a detail that names the field, the value and the fix."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from asktell.problem.errors import Busy, Conflict, InvalidInput, NotFound, TooLarge
from asktell.problem.validation import explain
from asktell.storage.errors import CommitUnconfirmed, Unavailable, UnusableDatabase

MEDIA_TYPE = "application/problem+json"
_STATUS_OF: dict[type[Exception], int] = {InvalidInput: 422, TooLarge: 413, NotFound: 404, Conflict: 409, Busy: 429}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    detail = detail.encode("utf-8", "backslashreplace").decode()
    body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return JSONResponse(body, status, headers, MEDIA_TYPE)


async def _user_error(_: Request, error: Exception) -> JSONResponse:
    status = next(status for kind, status in _STATUS_OF.items() if isinstance(error, kind))
    return problem(status, str(error), {"Retry-After": "2"} if isinstance(error, Busy) else None)


async def _invalid_request(_: Request, error: Any) -> JSONResponse:
    # The first part of a location is "body", "query" or the like.
    return problem(422, explain([{**each, "loc": each["loc"][1:]} for each in error.errors()]))


async def _http_error(request: Request, error: Any) -> JSONResponse:
    detail = str(error.detail)
    if error.status_code in (404, 405):
        detail = f"There is no route {request.method} {request.url.path}. /docs lists the routes."
    return problem(error.status_code, detail, error.headers)


def unavailable(error: Exception) -> JSONResponse:
    if isinstance(error, UnusableDatabase):
        detail = str(error)
    elif isinstance(error, CommitUnconfirmed):
        detail = (
            "The database did not confirm this change, so it may or may not be stored. Send the same request again "
            "shortly: with the same trial_id or Idempotency-Key, nothing is stored twice."
        )
    else:
        # A driver's message can name hosts and users, so it goes to the log alone.
        detail = (
            "The database cannot be reached, is locked, or cannot store. "
            "Try again shortly; the server's log has the cause."
        )
    return problem(503, detail, {"Retry-After": "2"})


async def _unavailable(_: Request, error: Exception) -> JSONResponse:
    return unavailable(error)


async def _unexpected(_: Request, __: Exception) -> JSONResponse:
    return problem(500, "The server failed on this request; its log has the cause. A retry with the same key is safe.")


def install(app: FastAPI) -> None:
    for kind in _STATUS_OF:
        app.add_exception_handler(kind, _user_error)
    app.add_exception_handler(RequestValidationError, _invalid_request)
    app.add_exception_handler(HTTPException, _http_error)
    app.add_exception_handler(Unavailable, _unavailable)
    app.add_exception_handler(UnusableDatabase, _unavailable)
    app.add_exception_handler(Exception, _unexpected)
