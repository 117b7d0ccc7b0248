"""A session's events, for asyncio programs."""

import json
from collections.abc import AsyncGenerator, Iterable
from typing import Any
from urllib.parse import quote, urlencode

from websockets.asyncio.client import connect


async def events(
    server: str = "http://127.0.0.1:8765", topics: Iterable[str] = (), session: str = "default"
) -> AsyncGenerator[dict[str, Any], None]:
    """Yield `hello`, then each event of these topics (by default all), until the server stops.

    Raises `OSError` if the server cannot be reached, and `websockets.ConnectionClosedError`,
    with the server's reason, if it refuses the request or the connection breaks.
    """
    base = f"ws{server.removeprefix('http')}" if server.startswith("http") else server
    query = urlencode({"topics": topics if isinstance(topics, str) else ",".join(topics)})
    url = f"{base.rstrip('/')}/api/v1/sessions/{quote(session, safe='')}/stream?{query}"
    async with connect(url, max_size=None) as socket:
        async for message in socket:
            yield json.loads(message)
