"""Who may do what. All but the server's own account need a token; the viewer's only reads."""

import contextlib
import hmac
import json
import re
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from starlette.requests import HTTPConnection
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from brainsong.api.accounts import is_own_account
from brainsong.api.pages import PAGES
from brainsong.api.refusals import refuse
from brainsong.core.errors import BrainsongError, explained
from brainsong.core.storage import make_folder, write_whole

Role = Literal["full", "viewer"]

_TOKEN = re.compile(r"[\w-]{20,200}", re.ASCII)
_PAGES = (*PAGES, "/docs")
# A viewer may be the participant, and must see neither a sham nor another person's night.
_VIEWED = re.compile(
    r"/|/(overview|sleep|docs|openapi\.json|healthz|metrics|static[^/]*/.*)"
    r"|/api/v1/(access|disk|modes|events\.schema\.json|sound/.*"
    r"|sessions(/[^/]+(/(stream|sound\.mp3|markers|hypnogram(\.csv)?))?)?)"
)
_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-real-ip", "via")
_COOKIE_S = 90 * 24 * 3600
_TOKEN_ADVICE = (
    "Run 'brainsong token' in the account that runs the server, and add /?token=TOKEN to the "
    "server's address."
)


class Tokens(NamedTuple):
    full: str
    viewer: str


def load_tokens(data_dir: Path, renew: bool = False) -> Tokens:
    """Reads the tokens from the data folder, and makes them if there are none."""
    path = data_dir.expanduser() / "tokens.json"
    with (
        explained(f"Cannot keep the tokens in {path}", "Choose another --data-dir."),
        contextlib.suppress(ValueError, TypeError),
    ):
        if renew or not path.exists():
            make_folder(path.parent)
            made = {role: secrets.token_urlsafe(32) for role in Tokens._fields}
            write_whole(path, json.dumps(made, indent=1).encode())
        tokens = Tokens(**json.loads(path.read_bytes()))
        if all(map(_TOKEN.fullmatch, tokens)) and tokens.full != tokens.viewer:
            return tokens
    raise BrainsongError(f"{path} is damaged. Make new tokens: brainsong token --renew")


class Access:
    """Puts the caller's `role` in the scope. Only /healthz is reached with none."""

    def __init__(self, app: ASGIApp, tokens: Tokens | None, admit_own_account: bool) -> None:
        self._app, self._tokens, self._admit_own_account = app, tokens, admit_own_account

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request, path = HTTPConnection(scope), scope["path"]
        role = token_role = self._role_of_token(request)
        if not role and self._admit_own_account and await _from_own_account(request):
            role = "full"
        scope["role"] = role
        reads = scope.get("method", "GET") in ("GET", "HEAD")
        app = self._app
        if not role and path != "/healthz":
            app = refuse(401, "authorization", "This needs a token.", _TOKEN_ADVICE)
        elif role == "viewer" and not (reads and _VIEWED.fullmatch(path)):
            app = refuse(403, "authorization", "A viewer may only watch. Use the full token.")
        elif token_role and path in _PAGES and "token" in request.query_params:
            app = _redirect_with_cookie(request, getattr(self._tokens, token_role))
        await app(scope, receive, send)

    def _role_of_token(self, request: HTTPConnection) -> Role | None:
        if not self._tokens:
            return None
        given = next(_offered_tokens(request), "").encode(errors="replace")
        full, viewer = (hmac.compare_digest(given, token.encode()) for token in self._tokens)
        if full:
            return "full"
        return "viewer" if viewer else None


async def _from_own_account(request: HTTPConnection) -> bool:
    # A proxy may run in our account, but its callers are other people.
    if not request.client or any(name in request.headers for name in _PROXY_HEADERS):
        return False
    # For each request, since another account may get the same port once the connection has closed.
    return await is_own_account(request.client, request.scope["server"])


def _offered_tokens(request: HTTPConnection) -> Iterator[str]:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        yield token.strip()
    yield from request.query_params.getlist("token")
    yield request.cookies.get(_cookie(request), "")


def _cookie(request: HTTPConnection) -> str:
    """The cookie's name. It has the port, since a browser shares cookies among a host's ports."""
    return f"brainsong-{request.scope['server'][1]}"


def _redirect_with_cookie(request: HTTPConnection, token: str) -> Response:
    """Moves the token from the address, where it would be seen and passed on, into a cookie."""
    query = request.url.remove_query_params("token").query
    page = f".{request.scope['path']}"
    if query:
        page += f"?{query}"
    response = RedirectResponse(page, 303, {"Cache-Control": "no-store"})
    secure = request.url.scheme == "https"
    response.set_cookie(_cookie(request), token, _COOKIE_S, secure=secure, httponly=True)
    return response
