"""Sessions return after a restart, and two servers keep theirs apart."""

import json
import signal
from datetime import datetime, timedelta

import numpy as np
import pytest

from brainsong.live.restoring import returning_settings, stays_stopped
from brainsong.live.settings import CHANGEABLE, ServeSettings
from brainsong.live.store import SavedSession, SessionStore, own_store
from brainsong_clients import Client
from tests.harness.lsl import make_outlet
from tests.harness.server import Server, wait_for
from tests.harness.session import bed

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)
HEADSET = {"source": "lsl:A", "labels": ["Fp1"], "channel": "Fp1"}


def saved(began_with, changed, **more):
    settings = ServeSettings(**began_with | changed).model_dump(mode="json", include=CHANGEABLE)
    return SavedSession(settings=settings, changed=list(changed), **more)


@pytest.mark.parametrize(
    ("first", "changed", "second", "in_night", "expected"),
    [
        ({}, {"volume": 15, **HEADSET}, {}, False, {"volume": 15, **HEADSET}),
        ({}, {"volume": 15, "key": "D"}, {"volume": 80}, False, {"volume": 80, "key": "D"}),
        (
            {},
            {"volume": 15, "key": "D"},
            {"volume": 80, "key": "E"},
            True,
            {"volume": 15, "key": "E"},
        ),
        ({}, {"volume": 15}, {"volume": 5}, True, {"volume": 5}),
        ({}, {"blink_volume": 0}, {"blink_volume": 50}, True, {"blink_volume": 0}),
        ({"volume": 20, **HEADSET}, {}, {}, True, {"volume": 20, **HEADSET}),
        ({"volume": 20, **HEADSET}, {}, {}, False, {"volume": 100, "source": "demo"}),
        (
            {},
            HEADSET,
            {"source": "lsl:B"},
            True,
            {"source": "lsl:B", "labels": [], "channel": None},
        ),
        ({"speed": 9}, HEADSET | {"speed": 1}, {"speed": 9}, False, {"speed": 1}),
        ({}, {"record": True}, {"record": False}, True, {"record": False}),
    ],
)
def test_changes_return_and_the_command_line_wins_but_no_night_gets_louder(
    first, changed, second, in_night, expected
):
    own = ServeSettings(**second)
    now = own.model_dump(mode="json") | returning_settings(
        saved(first, changed), own, "default", in_night
    )
    assert {name: now[name] for name in expected} == expected


def test_another_session_keeps_its_own_choices_but_never_records_against_the_server():
    own = ServeSettings(source="lsl:B", mode="quartet", record=False)
    changed = {"mode": "nocturne", "record": True, **HEADSET}
    returning = returning_settings(saved({}, changed), own, "bed-2", False)
    assert returning == {"mode": "nocturne", **HEADSET}


@pytest.mark.parametrize(
    ("session", "returning", "state", "stopped"),
    [
        ("default", {}, {"stopped": True}, False),
        ("default", HEADSET, {"stopped": True}, True),
        ("default", {}, {"in_practice": True}, True),
        ("bed-2", {}, {"stopped": True}, True),
        ("bed-2", HEADSET, {}, False),
    ],
)
def test_which_sessions_return_stopped(session, returning, state, stopped):
    assert stays_stopped(saved({}, {}, **state), session, returning) == stopped


def test_each_server_finds_its_own_store_in_whatever_order_they_start(tmp_path, caplog):
    with own_store(tmp_path, 8765) as first, own_store(tmp_path, 8766) as second:
        assert (first.server, second.server) == (1, 2)
    assert "Another server has its sessions" in caplog.text
    with own_store(tmp_path, 8766) as second, own_store(tmp_path, 9000) as first:
        assert (first.server, second.server) == (1, 2)


@pytest.mark.parametrize(
    "wrong", [{"stager": "gone.onnx"}, {"mode": "uninstalled"}, {"unknown": 1}, {"midi": "gone"}]
)
def test_a_setting_that_can_no_longer_be_used_costs_no_other(tmp_path, wrong):
    session = saved({}, {"volume": 15, "key": "D"})
    session.settings |= wrong
    session.changed += wrong
    SessionStore(tmp_path).save("other", session)
    with bed(tmp_path) as live:
        settings = live.service.sessions["other"].settings
    assert (settings.volume, settings.key) == (15, "D")
    assert settings.midi == wrong.get("midi", "off")  # A port may be plugged in later.


def test_a_damaged_file_is_put_aside_and_its_session_returns(tmp_path, caplog):
    (tmp_path / "sessions").mkdir()
    (tmp_path / "sessions/other.json").write_text('{"format": 1, "sett')
    with bed(tmp_path) as live:
        assert "other" in live.service.sessions
    assert "other.unreadable is damaged" in caplog.text
    assert json.loads((tmp_path / "sessions/other.json").read_bytes())["format"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [(), ("--workers", 1)], ids=["alone", "workers"])
def test_a_night_as_the_guide_has_it_outlasts_a_kill_and_a_second_server(
    tmp_path, stream_name, simulated, options
):
    outlet = make_outlet(stream_name)
    options = "--data-dir", tmp_path, *options
    alarm_by = datetime.now().astimezone() + timedelta(hours=8)

    def wear(client, seconds):
        wait_for(lambda: outlet.have_consumers(), "the server")
        wait_for(
            lambda: outlet.push_chunk(np.zeros((1, 1), np.float32)) or client.read().recorder, "EEG"
        )
        outlet.push_chunk(simulated[12_000:][: 100 * seconds, None].astype(np.float32))
        wait_for(lambda: client.hypnogram(), "a stage")

    with Server(*options) as first:
        client, other = Client(first.url), Client(first.url, "bed-2")
        client.change(source=f"lsl:{stream_name}", labels=["Fp1"])
        mapping = [{"feature": "alpha", "cc": 9}]
        settings = client.change(mode="nocturne", volume=15, mapping=mapping).settings
        client.lights_off(alarm_by=alarm_by)
        other.create(source="lsl:absent", key="D")
        other.lights_off(alarm_by=alarm_by)
        Client(first.url, "gone").create()
        Client(first.url, "gone").remove()
        wear(client, 35)
        with Server("--data-dir", tmp_path) as second:
            assert "Another server has its sessions" in second.output
            assert [each.source for each in Client(second.url).sessions()] == ["demo"]
            assert Client(second.url).lights_on().night is None
        first.stop(KILL)
    with Server(*options, "--volume", 80) as again:
        client, other = Client(again.url), Client(again.url, "bed-2")
        assert [each.id for each in client.sessions()] == ["default", "bed-2"]
        assert client.read().settings == settings
        assert (other.read().settings["key"], other.bedtime().plan.alarm_by) == ("D", alarm_by)
        wear(client, 35)
        morning = client.lights_on().night
        assert (len(morning.recordings), morning.simulated) == (2, False)
        assert "Traceback" not in again.output
