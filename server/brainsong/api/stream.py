"""A session's events over a WebSocket."""

import asyncio
import contextlib
import difflib

from fastapi import WebSocket, WebSocketDisconnect, status

from brainsong.api.limits import MAX_CLIENTS, Allowance
from brainsong.api.sessions import no_such_session
from brainsong.events import TOPICS
from brainsong.live.bus import Listener
from brainsong.live.sessions import Sessions

_CLOSE_S = 30.0
_MAX_REASON_BYTES = 123  # RFC 6455.


async def stream_events(socket: WebSocket, sessions: Sessions, session_id: str) -> None:
    # Refusals come after the handshake, because a browser can read a close reason but not a 4xx.
    await socket.accept()
    topics, since = socket.query_params.get("topics", ""), socket.query_params.get("since")
    wanted = frozenset(topics.lower().replace(",", " ").split()) or TOPICS
    if session_id not in sessions:
        await _close(socket, status.WS_1008_POLICY_VIOLATION, no_such_session(sessions))
    elif sum(session.bus.clients for session in sessions.values()) >= MAX_CLIENTS:
        reason = f"A server holds {MAX_CLIENTS} clients. Close one, and reconnect."
        await _close(socket, status.WS_1013_TRY_AGAIN_LATER, reason)
    elif unknown := wanted - TOPICS:
        await _close(socket, status.WS_1008_POLICY_VIOLATION, _no_such_topic(min(unknown)[:20]))
    elif since is not None and not (since.isdecimal() and len(since) < 20):
        await _close(socket, status.WS_1008_POLICY_VIOLATION, "Give 'since' the last seq you had.")
    else:
        last, run = None if since is None else int(since), socket.query_params.get("run")
        with sessions[session_id].bus.listen(wanted, last, run) as listener:
            await _relay(socket, listener)
            overflowed = listener.overflowed.is_set()
        if overflowed:
            reason = "Too far behind. Read faster or ask for fewer topics, and reconnect."
            await _close(socket, status.WS_1013_TRY_AGAIN_LATER, reason)
        else:
            await _close(socket, status.WS_1001_GOING_AWAY, "The session has closed.")


def _no_such_topic(topic: str) -> str:
    """Suggests the nearest topics, since a close reason has no room for all of them."""
    nearest = ", ".join(difflib.get_close_matches(topic, TOPICS - {"hello", "dropped"}, 3, 0))
    return f"No topic '{topic}'. Try {nearest}, or see /api/v1/events.schema.json."


async def _relay(socket: WebSocket, listener: Listener) -> None:
    """Send until the events end, the client leaves, or it falls too far behind."""

    async def send() -> None:
        with contextlib.suppress(WebSocketDisconnect, RuntimeError):
            async for texts in listener:
                await socket.send({"type": "websocket.send", "texts": texts})

    async def receive() -> None:
        allowance = Allowance()
        while (await socket.receive())["type"] != "websocket.disconnect":
            if not allowance.take():
                reason = "Too many messages. The server reads none, so send none."
                return await _close(socket, status.WS_1008_POLICY_VIOLATION, reason)

    jobs = [asyncio.create_task(job) for job in (send(), receive(), listener.overflowed.wait())]
    try:
        await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for job in jobs:
            job.cancel()


async def _close(socket: WebSocket, code: int, reason: str) -> None:
    reason = reason.encode()[:_MAX_REASON_BYTES].decode(errors="ignore")
    # The client may be gone already, or may never read again.
    with contextlib.suppress(WebSocketDisconnect, RuntimeError, TimeoutError):
        await asyncio.wait_for(socket.close(code, reason), _CLOSE_S)
