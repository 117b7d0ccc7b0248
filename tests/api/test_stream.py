import asyncio
import json
import re
import socket
import struct
from types import SimpleNamespace

import httpx
import jsonschema
import pytest
import uvicorn
from websockets.exceptions import ConnectionClosed

from brainsong import Settings
from brainsong.api import server as api_server
from brainsong.api.server import listen
from brainsong.api.service import Service
from brainsong.engine.overview import Overview
from brainsong.events import TOPICS, Cue, Dropped, Midi, Port, Speaker, Tone, to_json
from brainsong.live.bus import MAX_BACKLOG, Bus
from brainsong.live.settings import ServeSettings
from brainsong.schema import from_json
from brainsong_clients import AsyncClient, Unreachable
from tests.harness.data import ROOT
from tests.harness.server import Server, rendered_events, unnumbered


@pytest.fixture(scope="module")
def server():
    with Server("--speed", 20, "--key", "D", "--seed", 4) as server:
        yield server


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
    assert {event["type"] for event in rest} - {"detection"} == {
        "stage",
        "midi",
        "bands",
        "channel_bands",
        "signal",
        "scalogram",
        "quality",
    }
    assert [event["seq"] - hello["seq"] for event in rest] == list(range(1, len(rest) + 1))
    times = [event["t"] for event in client.events]
    assert times == sorted(times)


def test_topics_choose_the_events(server):
    with server.client("stage,feedback") as client:
        client.socket.send("chatter is ignored")
        client.until("stage")
        client.until("stage")
    assert [event["type"] for event in client.events] == ["hello", "stage", "stage"]


@pytest.mark.parametrize(
    ("topics", "session", "reason"),
    [
        ("stages", "default", "No topic 'stages'. Try stage, .*events.schema.json"),
        ("x" * 99, "default", "No topic 'x+'.*events.schema.json"),
        ("", "other", "Use one of: default"),
        ("&since=soon", "default", "last seq"),
    ],
)
def test_a_wrong_request_is_closed_with_the_reason(server, topics, session, reason):
    with server.client(topics, session) as client, pytest.raises(ConnectionClosed, match=reason):
        client.until("hello")


@pytest.mark.slow
def test_a_client_that_comes_back_gets_the_stages_and_markers_that_it_missed(server):
    with server.client("stage,marker") as steady:
        last = steady.until("stage")
        server.ask("POST", "sessions/default/markers", label="while away")
        for _ in range(3):
            steady.until("stage", final=True)
        with server.client(f"stage,marker&since={last['seq']}") as back:
            back.until("stage", t=steady.until("stage", final=True)["t"])
    assert back.events[1:] == steady.events[steady.events.index(last) + 1 :]
    assert back.of("marker")
    assert last["seq"] <= back.events[0]["seq"] < back.events[1]["seq"]
    with server.client(f"stage&since={last['seq']}&run=another") as stranger:
        assert stranger.until("stage", final=True)["epoch"] == 0


def test_every_event_fits_the_published_schema(server):
    schema = server.ask("GET", "events.schema.json").json()
    published = json.loads((ROOT / "docs/events.schema.json").read_text())
    assert published == schema, "run: python -m brainsong.schema > docs/events.schema.json"
    server.ask("POST", "sessions", id="schema", source="lsl:absent")
    with server.client(session="schema") as client:
        server.change("schema", source="demo")
        server.change("schema", mode="feedback", record=True, cues="rem")
        at = server.ask("POST", "sessions/schema/markers", label="a").json()["at"]
        server.ask("POST", "sessions/schema/markers/remove", at=at, label="a")
        for topic in TOPICS - {"dropped", "port", "tone", "bedtime", "theme", "speaker", "cue"}:
            if not client.of(topic):
                client.until(topic)
        server.change("schema", mode="nocturne")
        client.until("theme")
        server.ask("POST", "sessions/schema/lights-off", fade_after_min=5)
        client.until("bedtime")
    server.ask("DELETE", "sessions/schema")
    tone = Tone(1, 0, "C", "C", {"C": 1.0}, {"C": {"C": 1}})
    unasked = Dropped(1, 2), Port(1, "off", "Off."), Speaker(1, "open", "On.", "a", 0.02), tone
    cue = Cue(1, 1.1, "rem", False, "REM", "Fz", -30, "chime", (60,))
    others = [json.loads(to_json(each, 1)) for each in (*unasked, cue)]
    validator = jsonschema.Draft202012Validator(schema)
    latest = {event["type"]: event for event in client.events + others}
    assert latest.keys() == TOPICS
    for event in latest.values():
        validator.validate(event)
        assert json.loads(to_json(from_json(json.dumps(event)), event["seq"])) == event
        assert not validator.is_valid(event | {"t": "soon"})


def dropped_events(server):
    metrics = httpx.get(f"{server.url}/metrics", trust_env=False).text
    return float(re.search(r"^brainsong_dropped_events_total\S* (\S+)", metrics, re.MULTILINE)[1])


@pytest.mark.unmeasured
@pytest.mark.slow
def test_stalled_and_vanished_clients_hold_up_neither_others_nor_the_exit():
    with Server("--speed", 1000) as server, server.bare_client(stalled=True):
        with server.bare_client(stalled=True) as vanishing:
            vanishing.recv(100)
            vanishing.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        with server.client("stage") as client:
            # Events are dropped for the stalled client once its socket can hold no more.
            t = client.until("stage")["t"]
            while not dropped_events(server):
                assert t < 7000
                t = client.until("stage", t=t + 100)["t"]
            now_s = server.ask("GET", "sessions/default").json()["t"]
            last_s = client.past("stage", now_s + 200)["t"]
        times = [event["t"] for event in client.of("stage")]
        assert times == list(range(int(times[0]), int(last_s) + 1, 5))
        assert server.stop() == 0
        assert "Traceback" not in server.output


def test_a_client_too_far_behind_is_told_so():
    async def overflow():
        bus = Bus(Overview("test", True, Settings()))
        ward = Service(ServeSettings(), None)
        ward.sessions["default"] = SimpleNamespace(id="default", bus=bus)
        server = uvicorn.Server(api_server.Server(ward, None, True, None).config)
        listener = listen("127.0.0.1", 0)
        serving = asyncio.create_task(server.serve([listener]))
        stream = AsyncClient(f"127.0.0.1:{listener.getsockname()[1]}").events(reconnect=False)
        await anext(stream)
        bus.publish([Midi(0, 0, (0x80, 60, 0))] * (MAX_BACKLOG + 1))
        try:
            return [event async for event in stream]
        finally:
            server.should_exit = True
            await serving

    with pytest.raises(Unreachable, match=r"1013.*Too far behind"):
        asyncio.run(overflow())


@pytest.mark.slow
@pytest.mark.unmeasured
def test_a_served_file_gives_the_events_of_render_and_stays_up(write_edf, simulated, tmp_path):
    path = write_edf({"O1": simulated[::-1], "Fz": simulated}, name="night.bdf")
    options = ["--key", "A", "--seed", 7, "--channel", "O1", "--mains", 60]
    with Server(path, "--speed", 100, *options) as server:
        with server.client("stage,midi,bands,status,key,quality") as client:
            client.until("status", state="ended")
        with server.client() as late:
            state = late.until("hello")["state"]
    # Bands begin only once the server knows that they are wanted.
    start_s = client.of("bands")[0]["t"]
    live = [event for event in client.events[:-1] if event["t"] > start_s]
    rendered = rendered_events(path, tmp_path, *options, fresh=True)
    assert len(live) > 500
    assert unnumbered(live) == unnumbered(rendered[-1 - len(live) : -1])
    assert state["hypnogram"] == [event["stage"] for event in rendered if event.get("final")]
    assert (state["status"]["state"], state["notes"]) == ("ended", [])
