"""The dashboard's files."""

import mimetypes
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles

PAGES = {
    "/": "index.html",
    "/sleep": "sleep.html",
    "/nights": "nights.html",
    "/overview": "overview.html",
    "/practice": "practice.html",
    "/recordings": "recordings.html",
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    # After an upgrade, a page must not run some old modules and some new.
    "Cache-Control": "no-cache",
}


class _Files(StaticFiles):
    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(_HEADERS)
        return response


def serve_pages(app: FastAPI) -> None:
    # Windows' registry may give .js files as plain text, which browsers will not run.
    mimetypes.add_type("text/javascript", ".js")
    # Not imported, since the server has no use for the Python client.
    package = find_spec("brainsong_clients")
    assert package is not None
    files = _Files(directory=Path(package.origin or "").with_name("static"))
    app.mount("/static", files)

    async def page(request: Request) -> Response:
        return await files.get_response(PAGES[request.scope["path"]], request.scope)

    for path in PAGES:
        app.add_api_route(path, page, include_in_schema=False)
