"""Every 4xx answer has one shape, which names the field."""

import json
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from brainsong.api.models import RefusalView
from brainsong.core.errors import BrainsongError, Busy, Conflict, NotFound, Refusal, TooLarge
from brainsong.core.validation import in_plain_words

RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": RefusalView, "description": "Refused"}
}

# For what is made from users' text. Nothing in it may run, and no cache may keep it.
FILE_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; media-src data:; "
    "style-src 'unsafe-inline'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}

RESTARTING = {"type": "websocket.close", "code": 1012, "reason": "It is restarting. Reconnect."}

_STATUSES = {NotFound: 404, Conflict: 409, TooLarge: 413, Busy: 429, Refusal: 422}
# The codes of those that come before a request reaches its route.
_CODES = {
    401: "needs_token",
    403: "forbidden",
    409: "restarting",
    413: "too_large",
    429: "busy",
    503: "stopping",
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}


def file_route(media_type: str) -> dict[str, Any]:
    """The options of a route whose answer is not JSON."""
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}}}


def problem_fields(error: BrainsongError | None) -> dict[str, Any]:
    """What an answer says of work that has failed in the background."""
    if not error:
        return {"problem": None}
    return {"problem": str(error), "code": error.code, "cause": error.cause}


def refusal(
    status: int, *mistakes: tuple[Any, str, BrainsongError], headers: Any = None
) -> Response:
    """Each mistake has its place in the request, its type, and its words."""
    detail = [
        {"loc": loc, "msg": str(error), "type": kind, "code": error.code, "cause": error.cause}
        for loc, kind, error in mistakes
    ]
    return Response(json.dumps({"detail": detail}), status, headers, "application/json")


def refuse(status: int, header: str, message: str, advice: str = "") -> ASGIApp:
    """An application that refuses a request, or a WebSocket, before it reaches any route."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "websocket":
            return await send({"type": "websocket.close"})
        error = BrainsongError(message, _CODES.get(status, "invalid"), advice)
        if "text/html" in Headers(scope=scope).get("accept", ""):  # A person has opened a page.
            words = Response(str(error), status, _HEADERS.get(status), "text/plain")
            return await words(scope, receive, send)
        mistake = ["header", header], "forbidden", error
        await refusal(status, mistake, headers=_HEADERS.get(status))(scope, receive, send)

    return answer


def refuse_for_now(status: int, header: str, message: str) -> ASGIApp:
    """As `refuse`, but a WebSocket is told to reconnect. A refusal would look like a bad token."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "websocket":
            return await refuse(status, header, message)(scope, receive, send)
        await send({"type": "websocket.accept"})
        await send(RESTARTING)

    return answer


def handle_refusals(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(request: Request, error: Refusal) -> Response:
        status = next(status for kind, status in _STATUSES.items() if isinstance(error, kind))
        if "text/html" in request.headers.get("accept", ""):  # A person has followed a link.
            return Response(str(error), status, FILE_HEADERS, "text/plain")
        place = "path" if isinstance(error, NotFound) else "body"
        return refusal(status, ([place, error.field], "value_error", error))

    @app.exception_handler(RequestValidationError)
    async def wrong_request(request: Request, error: RequestValidationError) -> Response:
        # Unlike FastAPI's own answer, it does not repeat the input, which JSON may not hold.
        mistakes = (
            (each["loc"], each["type"], BrainsongError(in_plain_words(each)))
            for each in error.errors()
        )
        return refusal(422, *mistakes)

    @app.exception_handler(HTTPException)
    async def wrong_route(request: Request, error: HTTPException) -> Response:
        said = BrainsongError(f"{error.detail}.", "no_route", "The routes are listed at /docs.")
        return refusal(error.status_code, (["path"], "http_error", said), headers=error.headers)
