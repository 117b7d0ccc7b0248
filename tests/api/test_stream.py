import asyncio
import socket
import struct
from types import SimpleNamespace

import httpx
import pytest
import uvicorn
from websockets.exceptions import ConnectionClosed

from brainsong import Settings
from brainsong.api.app import create_app
from brainsong.api.server import listen
from brainsong.events import Midi
from brainsong.live.bus import MAX_BACKLOG, Bus
from brainsong.overview import Overview
from brainsong_clients import events
from tests.harness.server import Server, rendered_events, unnumbered


@pytest.fixture(scope="module")
def server():
    with Server("--speed", 20, "--key", "D", "--seed", 4) as server:
        yield server


def stalled_client(server):
    """Asks for everything, and never reads."""
    client = socket.socket()
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
    client.connect(("127.0.0.1", server.port))
    client.sendall(
        b"GET /api/v1/sessions/default/stream HTTP/1.1\r\nHost: 127.0.0.1\r\n"
        b"Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
        b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
    )
    return client


def test_health_and_openapi(server):
    with server.client() as client:
        client.until("stage")
    health = httpx.get(f"{server.url}/healthz", trust_env=False).json()
    assert (health["status"], health["sessions"]) == ("ok", {"default": "streaming"})
    assert "/healthz" in httpx.get(f"{server.url}/openapi.json", trust_env=False).json()["paths"]


def test_hello_comes_first_and_events_follow_in_order(server):
    with server.client() as client:
        client.until("stage")
    with server.client() as client:
        client.until("stage", final=True)
        client.until("stage", final=True)
    hello, *rest = client.events
    assert (hello["type"], hello["protocol"], hello["source"]) == ("hello", 1, "demo")
    assert (hello["channels"], hello["channel"], hello["rate_hz"]) == (["Fpz-Cz"], "Fpz-Cz", 200)
    assert (hello["settings"]["key"], hello["settings"]["seed"]) == ("D", 4)
    assert {event["type"] for event in rest} == {"stage", "midi", "bands"}
    assert [event["seq"] - hello["seq"] for event in rest] == list(range(1, len(rest) + 1))
    times = [event["t"] for event in client.events]
    assert times == sorted(times)


def test_topics_choose_the_events(server):
    with server.client("stage,quality") as client:
        client.socket.send("chatter is ignored")
        client.until("stage")
        client.until("stage")
    assert [event["type"] for event in client.events] == ["hello", "stage", "stage"]


@pytest.mark.parametrize(
    ("topics", "session", "reason"),
    [("stages", "default", "Unknown topic 'stages'"), ("", "other", "Use one of: default")],
)
def test_a_wrong_request_is_closed_with_the_reason(server, topics, session, reason):
    with server.client(topics, session) as client, pytest.raises(ConnectionClosed, match=reason):
        client.until("hello")


def test_stalled_and_vanished_clients_hold_up_neither_others_nor_the_exit():
    with Server("--speed", 1000) as server, stalled_client(server):
        with stalled_client(server) as vanishing:
            vanishing.recv(100)
            vanishing.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        with server.client("stage") as client:
            # About 8 MB of events, which is more than the stalled client's socket can hold.
            client.until("stage", timeout_s=200, t=7000)
        times = [event["t"] for event in client.of("stage")]
        assert times == list(range(int(times[0]), 7001, 5))
        assert server.stop() == 0
        assert "Traceback" not in server.output


def test_a_client_too_far_behind_is_told_so():
    async def overflow():
        bus = Bus(Overview("test", True, Settings()))
        app = create_app({"default": SimpleNamespace(bus=bus)})
        server = uvicorn.Server(uvicorn.Config(app, log_config=None))
        listener = listen("127.0.0.1", 0)
        serving = asyncio.create_task(server.serve([listener]))
        stream = events(f"http://127.0.0.1:{listener.getsockname()[1]}")
        await anext(stream)
        bus.publish([Midi(0, 0, (0x80, 60, 0))] * (MAX_BACKLOG + 1))
        try:
            return [event async for event in stream]
        finally:
            server.should_exit = True
            await serving

    with pytest.raises(ConnectionClosed, match=r"1013.*Too far behind"):
        asyncio.run(overflow())


def test_a_served_file_gives_the_events_of_render_and_stays_up(write_edf, simulated, tmp_path):
    path = write_edf({"O1": simulated[::-1], "Fz": simulated}, name="night.bdf")
    options = ["--key", "A", "--seed", 7, "--channel", "O1", "--mains", 60]
    with Server(path, "--speed", 100, *options) as server:
        with server.client() as client:
            client.until("status", state="ended")
        with server.client() as late:
            state = late.until("hello")["state"]
    # Bands begin only once the server knows that they are wanted.
    start_s = client.of("bands")[0]["t"]
    live = [event for event in client.events[:-1] if event["t"] > start_s]
    rendered = rendered_events(path, tmp_path, *options)
    assert len(live) > 500
    assert unnumbered(live) == unnumbered(rendered[-1 - len(live) : -1])
    assert state["hypnogram"] == [event["stage"] for event in rendered if event.get("final")]
    assert (state["status"]["state"], state["notes"]) == ("ended", [])
