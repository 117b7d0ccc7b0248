"""Acquiring, recording, analysing and playing fail apart."""

import itertools
import json
import os
import pkgutil
import socket
import threading

import numpy as np
import pytest
from pythonosc.osc_message import OscMessage

from brainsong import Block, BrainsongError, Pipeline, StreamInfo
from brainsong.formats.native.reader import StoredRecording
from brainsong.live import run, session
from brainsong.outputs.osc import OscOutput
from brainsong.recording.writer import RecordingWriter
from tests.harness.data import read_stages, sounding
from tests.harness.recording import read_back
from tests.harness.server import wait_for
from tests.harness.session import bed

PROTOCOL = {"channels": ["O1"], "baseline_s": 5, "reward": [{"band": "alpha"}]}


@pytest.fixture
def eeg(simulated):
    """90 s on four channels."""
    return simulated[:36_000].reshape(4, -1).astype(np.float32)


@pytest.fixture
def osc():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(30)
        yield listener


def fail(monkeypatch, owner, method, times=1):
    """From when the event that it gives is set, the method raises so many times."""
    real, broken, calls = getattr(owner, method), threading.Event(), itertools.count()

    def failing(*arguments, **options):
        if broken.is_set() and next(calls) < times:
            raise ZeroDivisionError
        return real(*arguments, **options)

    monkeypatch.setattr(owner, method, failing)
    return broken


def played(events):
    return [event["bytes"] for event in events if event["type"] == "midi"]


def finals(events):
    return [event for event in events if event["type"] == "stage" and event["final"]]


def until_osc(listener, name, matches=lambda values: True):
    while True:
        message = OscMessage(listener.recv(1000))
        if message.address.endswith(name) and matches(message.params):
            return message.params


@pytest.mark.parametrize(
    "part",
    [
        "engine.pipeline:Pipeline.push",
        "engine.fast_path:FastPath.run",
        "dsp.monitor:Monitor.watch",
        "dsp.traces:Traces.draw",
        "cleaning.cleaner:Cleaner.clean",
        "dsp.conditioning:FrontEnd.condition",
        "modes.ensemble.composer:Ensemble.play",
        "dsp.bands:BandMeter.measure",
        "staging.stager:Stager.score",
    ],
)
@pytest.mark.slow
def test_a_part_of_the_pipeline_that_raises_costs_no_eeg(tmp_path, eeg, monkeypatch, part):
    owner, method = part.rsplit(".", 1)
    broken = fail(monkeypatch, pkgutil.resolve_name(f"brainsong.{owner}"), method)
    with bed(tmp_path, mode="ensemble", controllers=True) as live:
        live.device.send(eeg[:, :1000])
        live.until(10)
        assert sounding(played(live.events))
        broken.set()
        live.device.send(eeg[:, 1000:6000], size=97)
        live.until(60)
        failed, again = live.until_status("ZeroDivisionError"), live.until_status("started again")
        (folder,) = live.close()
    assert failed["state"] == again["state"] == "streaming"
    assert not sounding(played(live.events[: live.events.index(failed)]))
    assert any(message[0] >> 4 == 9 for message in played(live.events[live.events.index(again) :]))
    assert [(e["epoch"], e["stage"] == "?") for e in finals(live.events)] == [(0, True), (1, False)]
    times = [event["t"] for event in live.events]
    assert times == sorted(times)
    assert (read_back(folder) == eeg[:, :6000]).all()


@pytest.mark.parametrize("method", ["__init__", "play"])
def test_a_mode_that_always_raises_is_tried_less_often_and_another_mends_it(
    tmp_path, eeg, monkeypatch, method
):
    melody = pkgutil.resolve_name("brainsong.modes.melody:Melody")
    fail(monkeypatch, melody, method, times=10**9).set()
    with bed(tmp_path) as live:
        live.device.coming.put(Block(eeg[:, :100], markers=((50, "lights off"),)))
        live.device.send(eeg[:, 100:6000])
        live.until(60)
        assert 3 < live.session.run.dispatcher.analysis.failures < 9
        live.soon(live.session.change({"mode": "ensemble"})).result(30)
        live.device.send(eeg[:, 6000:])
        live.until(90)
        (folder,) = live.close()
    assert [(e["at"], e["label"]) for e in live.of("marker")] == [(0.5, "lights off")]
    assert [stage == "?" for stage in read_stages(folder / "hypnogram.csv")] == [True, True, False]
    assert (read_back(folder) == eeg).all()


def test_an_analysis_that_hangs_costs_no_eeg_and_rejoins_the_present(tmp_path, eeg, monkeypatch):
    freed, push = threading.Event(), Pipeline.push
    monkeypatch.setattr(Pipeline, "push", lambda *arguments: freed.wait(60) and push(*arguments))
    monkeypatch.setattr(run, "MOST_BLOCKS_WAITING", 10)
    with bed(tmp_path) as live:
        live.device.send(eeg[:, :5000])
        (file,) = wait_for(lambda: list(tmp_path.glob("recordings/*/eeg.bdf")), "a recording")
        wait_for(lambda: StoredRecording(file.parent).samples == 5000, "all of it")
        assert not live.of("stage")
        freed.set()
        assert live.session.run.analysed(30)
        live.device.send(eeg[:, 5000:], size=1000)
        live.until(90)
        assert "fell too far behind" in live.until_status("started again")["message"]
    assert [event["stage"] == "?" for event in finals(live.events)] == [True, True, False]


def test_a_failed_analysis_releases_the_notes_at_the_outputs(tmp_path, eeg, monkeypatch, osc):
    broken = fail(monkeypatch, Pipeline, "push")
    with bed(tmp_path, mode="ensemble", osc=str(osc.getsockname()[1])) as live:
        live.device.send(eeg[:, :100])
        channel, pitch, _ = until_osc(osc, "note", lambda values: values[2] > 0)
        broken.set()
        live.device.send(eeg[:, 100:200])
        until_osc(osc, "note", lambda values: values == [channel, pitch, 0])
        until_osc(osc, "control", lambda values: values == [channel, 123, 0])


def test_an_output_that_raises_is_opened_again_and_stops_nothing(tmp_path, eeg, monkeypatch, osc):
    broken = fail(monkeypatch, OscOutput, "write")
    with bed(tmp_path, mode="ensemble", osc=str(osc.getsockname()[1])) as live:
        live.device.send(eeg[:, :100])
        channel, pitch, _ = until_osc(osc, "note", lambda values: values[2] > 0)
        broken.set()
        live.device.send(eeg[:, 100:200])
        until_osc(osc, "note", lambda values: values == [channel, pitch, 0])
        assert "OSC" in live.until_status("ZeroDivisionError")["message"]
        assert live.until_status("has been opened again")["state"] == "streaming"
        until_osc(osc, "program")
        live.device.send(eeg[:, 200:3000])
        assert until_osc(osc, "stage", lambda values: values[2])[0] != "?"
        (folder,) = live.close()
    assert (read_back(folder) == eeg[:, :3000]).all()


def test_a_recorder_that_raises_stops_neither_stages_nor_notes(tmp_path, eeg, monkeypatch):
    fail(monkeypatch, RecordingWriter, "write_samples").set()
    with bed(tmp_path) as live:
        live.device.send(eeg[:, :3000])
        live.until(30)
        wait_for(lambda: [e for e in live.of("recorder") if e["state"] == "failed"], "the news")
    assert finals(live.events)[0]["stage"] != "?"
    assert len(played(live.events)) > 10


def test_a_source_that_raises_is_opened_again_into_the_same_recording(tmp_path, eeg):
    with bed(tmp_path, mode="ensemble") as live:
        live.device.send(eeg[:, :1000])
        live.device.coming.put(ZeroDivisionError())
        live.device.send(eeg[:, 1000:3000])
        live.until(30)
        lost = live.until_status("internal error")
        (folder,) = live.close()
    assert lost["state"] == "lost"
    assert not sounding(played(live.events[: live.events.index(lost)]))
    assert (read_back(folder) == eeg[:, :3000]).all()


def test_a_refused_stream_or_setting_leaves_the_run_as_it_was(tmp_path, eeg):
    chosen = {"mode": "feedback", "protocol": PROTOCOL, "clean": "ica"}
    with bed(tmp_path, **chosen) as live:
        info, settings = live.device.info, live.session.settings
        live.device.send(eeg[:, :1000])
        live.until(10)
        live.device.return_as(StreamInfo(("F3", "F4", "C3", "C4", "Cz"), 250))
        live.until_status("asks for O1")
        live.device.info = info
        with pytest.raises(BrainsongError, match="no channel 'Oz'"):
            live.soon(live.session.change({"channel": "Oz", "record": False})).result(30)
        live.device.send(eeg[:, 1000:3000])
        live.until(30)
        (folder,) = live.close()
    assert live.session.settings == settings
    assert live.session.run.dispatcher.analysis.failures == 0
    assert [e["label"] for e in live.of("marker")] == ["feedback: baseline", "feedback: block 1"]
    inputs = (folder / "inputs.jsonl").read_text().splitlines()
    assert {json.loads(line)["kind"] for line in inputs} == {"pause", "release"}
    assert (read_back(folder) == eeg[:, :3000]).all()


def test_turning_record_off_on_a_stalled_disk_holds_up_nothing_else(tmp_path, eeg, monkeypatch):
    monkeypatch.setattr(session, "_STORE_S", 600)
    freed = threading.Event()
    with bed(tmp_path) as live:
        live.device.send(eeg[:, :500])
        wait_for(lambda: list(tmp_path.glob("recordings/*/eeg.bdf")), "a recording")
        monkeypatch.setattr(os, "fsync", lambda file: freed.wait(100))
        turning_off = live.soon(live.session.change({"record": False}))
        wait_for(lambda: live.of("settings"), "the change")
        live.device.send(eeg[:, 500:3000])
        live.until(30)
        live.soon(live.session.change({"key": "E"})).result(30)
        assert live.session.run.mark("still here").result(30).label == "still here"
        assert not turning_off.done()
        freed.set()
        turning_off.result(30)
        wait_for(lambda: live.of("recorder")[-1]["state"] == "off", "the news")
        (folder,) = live.close()
    assert (read_back(folder) == eeg[:, :500]).all()


def test_a_recording_that_is_slow_to_close_does_not_seem_to_end_the_next(
    tmp_path, eeg, monkeypatch
):
    monkeypatch.setattr(session, "_STORE_S", 0)
    freed, close = threading.Event(), RecordingWriter.close
    monkeypatch.setattr(RecordingWriter, "close", lambda writer: freed.wait(60) and close(writer))
    with bed(tmp_path) as live:
        live.device.send(eeg[:, :500])
        live.until(5)
        for wanted in (False, True):
            live.soon(live.session.change({"record": wanted})).result(30)
        live.device.send(eeg[:, 500:1000])
        wait_for(lambda: len(live.of("recorder")) == 2, "the second recording")
        freed.set()
        wait_for(lambda: list(tmp_path.glob("recordings/*/music.mid")), "the end of the first")
        live.device.send(eeg[:, 1000:1500])
        live.until(15)
        assert [event["state"] for event in live.of("recorder")] == ["recording"] * 2
