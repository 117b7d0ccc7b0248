import asyncio
import json
import os
import pty
import signal
import socket
import subprocess
import sys

import pytest

from brainsong.events import Hello, Marker, Stage, Status
from brainsong_clients import AsyncClient, Client, Refused, Unreachable
from tests.harness.data import ROOT, sounding
from tests.harness.proxy import Link
from tests.harness.server import BIN, Server, refusal, wait_for

EXAMPLES = ROOT / "clients/examples"
# Tests that run as a background job would pass on to a child that Ctrl-C is to be ignored.
HEEDING = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}


@pytest.fixture(scope="module")
def server():
    with Server("--speed", 30) as running:
        yield running


def until(events, kind):
    return next(event for event in events if isinstance(event, kind))


def test_a_session_from_its_creation_to_its_removal(server):
    client = Client(server.url, "mine")
    assert client.create(speed=100, key="D").settings["key"] == "D"
    assert client.change(mode="tonal").settings["mode"] == "tonal"
    until(client.events(["stage"]), Stage)
    assert client.markers() == []
    assert [client.mark("here")] == client.markers()
    client.all_notes_off()
    assert client.stop().state == client.read().state == "stopped"
    assert client.hypnogram()[0].stage == "W"
    client.start()
    assert [view.id for view in client.sessions()] == ["default", "mine"]
    assert (client.sources()[0].source, client.modes()[0].mode) == ("demo", "melody")
    assert client.midi_ports().outputs == []
    with pytest.raises(Refused, match=r"mode: .*'melody'") as refused:
        client.change(mode="jazz")
    assert (refused.value.field, refused.value.code) == ("mode", "invalid")
    client.remove()
    with pytest.raises(Refused) as refused:
        client.read()
    assert refused.value.code == "no_session"
    with pytest.raises(Refused, match="Use one of: default") as refused:
        next(client.events())
    assert refused.value.code is None  # A WebSocket's closing has only a reason.


def test_the_async_client_has_every_method():
    def public(client):
        return {name for name in dir(client) if not name.startswith("_")}

    assert public(AsyncClient()) == public(Client())


def test_a_server_that_was_never_there_is_an_error_and_not_a_wait():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(Unreachable, match="brainsong serve"):
            next(Client(address).events())
        with pytest.raises(Unreachable, match="brainsong serve"):
            Client(address).read()
        assert "Cannot reach" in refusal("watch", address)


@pytest.mark.slow
def test_no_stage_is_lost_or_doubled_when_the_network_drops(server):
    with Link(server.port) as link, server.client("stage") as steady:
        times, back = [], 0
        for event in Client(link.url).events(["stage"]):
            if isinstance(event, Stage):
                times.append(event.t)
                link.up = back > 1 or len(times) < 3
            elif isinstance(event, Status):
                steady.until("stage", t=times[-1] + 60)
                link.up = True
            back += isinstance(event, Hello)
            if back > 1 and len(times) > 30:
                break
    assert times == list(range(int(times[0]), int(times[-1]) + 1, 5))


@pytest.mark.slow
def test_the_async_client_outlives_a_restart_or_ends_with_the_server():
    async def listen():
        with Server() as first:
            client = AsyncClient(first.url)
            lasting, brief = client.events(["marker"]), client.events(["status"], reconnect=False)
            run = (await anext(lasting)).run
            await anext(brief)
            await asyncio.to_thread(first.stop)
        assert [event async for event in brief][-1].state == "stopped"
        assert (await anext(lasting)).state == "lost"
        with Server("--port", first.port):
            await client.mark("before it was back")
            assert (await anext(lasting)).run != run
            assert isinstance(await anext(lasting), Marker)
            await lasting.aclose()

    asyncio.run(listen())


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", [[sys.executable, EXAMPLES / "print_stages.py"], [BIN / "brainsong", "watch"]]
)
def test_stages_are_printed(server, line):
    with subprocess.Popen([*line, server.url], stdout=subprocess.PIPE, text=True) as program:
        stages = [program.stdout.readline().split()[1] for _ in range(3)]
        program.terminate()
    assert set(stages[1:]) <= {"W", "N1", "N2", "N3", "REM"}


@pytest.mark.slow
def test_watch_draws_in_a_terminal_and_ends_quietly(server):
    Client(server.url).mark("[red]text\x9b")
    ours, theirs = pty.openpty()
    terminal = {"stdout": theirs, "stderr": theirs, "env": os.environ | {"TERM": "xterm"}}
    with subprocess.Popen([BIN / "brainsong", "watch", server.url], **terminal, **HEEDING) as watch:
        os.close(theirs)
        screen = b""
        while not all(word.encode() in screen for word in ("µV²", "good", "REM ", "[red]text?")):
            screen += os.read(ours, 1 << 16)
        watch.send_signal(signal.SIGINT)
        with pytest.raises(OSError, match="Input/output"):
            [*iter(lambda: os.read(ours, 1 << 16), b"")]
    os.close(ours)
    assert watch.returncode == 0


def test_the_example_forwards_midi_to_a_port(receiver):
    synth = receiver()
    jack = os.environ | {"MIDO_BACKEND": "mido.backends.rtmidi/UNIX_JACK"}
    with Server("--instrument", "harp") as server, server.client("midi") as client:
        client.until_note()
        line = [sys.executable, EXAMPLES / "forward_midi.py", server.url, "synth:in"]
        with subprocess.Popen(line, env=jack, **HEEDING) as example:
            wait_for(lambda: len(synth.times_of(0x90)) >= 4, "four notes")
            server.stop()
            wait_for(lambda: not sounding(synth.messages), "silence")
            example.send_signal(signal.SIGINT)
        sent = [tuple(json.loads(text)["bytes"]) for text in client.socket]
    assert example.returncode == 0
    assert (0xC0, 46) in synth.messages
    assert {message for message in synth.messages if message[0] == 0x90} <= set(sent)
