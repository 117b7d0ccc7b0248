"""What the server needs of uvicorn, and how it stops."""

import asyncio
import signal
import socket
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
import uvicorn
from websockets.asyncio.client import connect

from brainsong.api import server as api_server
from brainsong.api.service import Service
from brainsong.engine.overview import Overview
from brainsong.engine.settings import Settings
from brainsong.events import Marker
from brainsong.live.bus import Bus
from brainsong.live.settings import ServeSettings
from tests.harness.server import WINDOWS, Server


def test_the_events_of_a_client_that_does_not_read_stay_in_its_bounded_queue():
    async def flood():
        bus = Bus(Overview("test", True, Settings()))
        service = Service(ServeSettings(), None)
        service.sessions["default"] = SimpleNamespace(id="default", bus=bus)
        server = uvicorn.Server(api_server.Server(service, None, True, None).config)
        listener = api_server.listen("127.0.0.1", 0)
        serving = asyncio.create_task(server.serve([listener]))
        url = f"ws://127.0.0.1:{listener.getsockname()[1]}/api/v1/sessions/default/stream"
        client = await connect(url, proxy=None, max_queue=1)
        await client.recv()
        try:
            # 50 MB, each part of which the server is given the time to send.
            for _ in range(500):
                bus.publish([Marker(0, 0, "x" * 1000)] * 100)
                await asyncio.sleep(0.001)
            return bus.clients
        finally:
            client.transport.abort()
            server.should_exit = True
            await serving

    assert asyncio.run(flood()) == 0


@pytest.mark.slow
def test_requests_whose_answers_are_never_read_do_not_hold_up_the_exit():
    with Server() as server, socket.socket() as stalled:
        assert server.ask("GET", "../../openapi.json").is_success
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", server.port))
        stalled.sendall(b"GET /openapi.json HTTP/1.1\r\nHost: localhost\r\n\r\n" * 50)
        stalled.recv(1)
        time.sleep(1)  # For the buffers to fill.
        assert server.stop() == 0
        assert "Traceback" not in server.output


@pytest.mark.slow
@pytest.mark.skipif(WINDOWS, reason="Windows has no SIGHUP")
def test_under_nohup_a_closed_terminal_does_not_stop_it():
    with Server(preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)) as server:
        with pytest.raises(subprocess.TimeoutExpired):
            server.stop(signal.SIGHUP, timeout_s=2)
        assert server.ask("GET", "sessions/default").is_success
        assert server.stop(signal.SIGTERM) == 0


@pytest.mark.slow
def test_an_error_in_beginning_comes_out_of_run_and_nothing_is_served():
    program = """
from brainsong.api.server import Server, listen
from brainsong.api.service import Service
from brainsong.live.settings import ServeSettings

class Failing(Service):
    async def begin(self):
        raise LookupError("as raised")

server = Server(Failing(ServeSettings(), None), None, True, None)
server.on_start = lambda: print("served")
server.run([listen("127.0.0.1", 0)])
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.stdout, result.stderr.splitlines()[-1]) == ("", "LookupError: as raised")


@pytest.mark.slow
def test_a_worker_gets_its_link_and_serves_a_session():
    with Server("--workers", 1) as server, server.client() as client:
        client.until_note()
        assert server.stop() == 0
        assert "Traceback" not in server.output


def test_a_request_that_the_stop_cuts_short_is_told_so():
    with Server() as server, socket.create_connection(("127.0.0.1", server.port), 60) as caller:
        caller.sendall(
            b"PATCH /api/v1/sessions/default HTTP/1.1\r\nHost: 127.0.0.1\r\n"
            b"Content-Length: 2\r\nExpect: 100-continue\r\n\r\n"
        )
        assert caller.recv(1000).startswith(b"HTTP/1.1 100")  # It now waits for the body.
        assert server.stop() == 0
        answer = caller.makefile("rb").read()
        assert answer.startswith(b"HTTP/1.1 503")
        assert b'"code": "stopping"' in answer
        assert "Traceback" not in server.output
