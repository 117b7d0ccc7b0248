"""A marker that was confirmed is stored once, in the inputs, the events and the BDF file."""

import json
import os
import resource
import shutil
import signal
import threading

import psutil
import pyedflib
import pytest

from brainsong import Block, Pipeline
from brainsong.core.errors import Refusal
from brainsong.events import Marker
from brainsong.formats.native.manifest import read_manifest
from brainsong.formats.native.reader import StoredRecording
from brainsong.recording import recorder
from brainsong.recording.repair import repair_all
from brainsong.recording.replay import replay
from tests.harness.recording import INFO, counted, record
from tests.harness.server import Server, wait_for
from tests.harness.session import bed
from tests.harness.simulation import Disk


@pytest.fixture
def eeg(simulated):
    return simulated[:4000].reshape(4, -1)


def labels_in(folder):
    """Those on which a replay, the events and another program's BDF reader agree."""
    stored = StoredRecording(folder)
    steps = replay(stored, Pipeline(stored.info), set())
    replayed = [e for each in steps if isinstance(each, list) for e in each if e.type == "marker"]
    events = [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]
    assert [event["seq"] for event in events] == list(range(len(events)))
    annotated = []
    for part in stored.manifest.parts:
        with pyedflib.EdfReader(str(folder / part.file)) as file:
            annotated += [text for text in file.readAnnotations()[2] if "BAD_" not in text]
    labels = sorted(each.label for each in replayed)
    assert sorted(e["label"] for e in events if e["type"] == "marker") == labels
    assert sorted(annotated) == labels
    return labels


def mark(live, label):
    return live.session.run.mark(label).result(60)


def stream(live, eeg, seconds):
    """Until the run has so many seconds."""
    live.device.send(eeg)
    wait_for(lambda: live.session.run.dispatcher.analysis.t >= seconds, "the samples")


def stop(live):
    stopping = live.soon(live.session.stop())
    wait_for(lambda: live.device.coming.put(None) or stopping.done(), "the stop")


@pytest.mark.parametrize("goes_on", [False, True])
def test_a_marker_after_a_stop_is_stored_at_once(tmp_path, eeg, goes_on):
    with bed(tmp_path) as live:
        stream(live, eeg, 10)
        mark(live, "woke")
        stop(live)
        mark(live, "woke")
        (folder,) = tmp_path.glob("recordings/*")
        assert (labels_in(folder), read_manifest(folder).state) == (["woke", "woke"], "closed")
        if goes_on:
            live.soon(live.session.start()).result(60)
            stream(live, eeg, 20)
        live.close()
    assert labels_in(folder) == [e["label"] for e in live.of("marker")] == ["woke", "woke"]


@pytest.mark.parametrize("restarted", [False, True])
def test_a_marker_before_any_eeg_waits_on_the_disk_for_the_next_recording(tmp_path, eeg, restarted):
    if restarted:
        with bed(tmp_path) as live:
            mark(live, "took the pill")
    with bed(tmp_path) as live:
        if not restarted:
            mark(live, "took the pill")
        stream(live, eeg, 10)
        (folder,) = live.close()
    assert labels_in(folder) == ["took the pill"]
    assert not list(tmp_path.glob("sessions/*.markers.jsonl"))


def test_a_marker_does_not_bring_back_a_deleted_recording(tmp_path, eeg):
    with bed(tmp_path) as live:
        stream(live, eeg, 10)
        stop(live)
        recorder.wait_for_recorders(60)
        shutil.rmtree(tmp_path / "recordings")
        mark(live, "again")
        assert not list(tmp_path.glob("recordings/*"))
        live.soon(live.session.start()).result(60)
        stream(live, eeg, 20)
        (folder,) = live.close()
    assert labels_in(folder) == ["again"]


@pytest.mark.parametrize("stopped", [False, True])
def test_a_full_disk_refuses_a_marker_and_is_put_right_when_room_returns(
    tmp_path, eeg, monkeypatch, stopped
):
    monkeypatch.setattr(recorder, "_REPAIR_S", 0.05)
    disk = Disk(monkeypatch)
    with bed(tmp_path) as live:
        stream(live, eeg, 10)
        mark(live, "before")
        disk.full = True
        stream(live, eeg, 20)
        wait_for(lambda: live.of("recorder")[-1]["state"] == "failed", "the failure")
        if stopped:
            stop(live)
        with pytest.raises(Refusal, match=r"'refused' is not stored: no space.*Make room"):
            mark(live, "refused")
        assert "no space" in live.session.run.mark_at("alarm")[1].result(60)
        (folder,) = tmp_path.glob("recordings/*")
        assert read_manifest(folder).state == "open"
        disk.full = False
        wait_for(lambda: "alarm" in (folder / "events.jsonl").read_text(), "the alarm's marker")
        assert read_manifest(folder).state == "repaired"
        mark(live, "then")
        live.close()
    assert labels_in(folder) == ["alarm", "before", "then"]
    assert [e["label"] for e in live.of("marker")] == ["before", "alarm", "then"]


def test_a_marker_is_not_confirmed_until_the_disk_has_it(tmp_path, eeg, monkeypatch):
    asked, freed = threading.Event(), threading.Event()
    with bed(tmp_path) as live:
        stream(live, eeg, 10)
        mark(live, "first")
        monkeypatch.setattr(os, "fsync", lambda file: asked.set() or freed.wait(100))
        marker = live.session.run.mark("second")
        assert asked.wait(60)
        stream(live, eeg, 20)
        assert not marker.done()
        freed.set()
        assert marker.result(60).label == "second"


def test_markers_that_a_crash_kept_out_of_the_bdf_file_are_put_in_their_places(tmp_path):
    folder = record(tmp_path, INFO, [Marker(0, 2, "cue")], Block(counted(0, 500)))
    with (folder / "events.jsonl").open("a") as events:
        for at in (1, 3.25, 77):
            print(
                json.dumps(vars(Marker(0, at, "cue"))).replace("{", '{"type":"marker",'),
                file=events,
            )
    manifest = read_manifest(folder)
    for _ in range(2):
        manifest.state = "open"
        manifest.save(folder)
        repair_all(tmp_path)
        (block,) = StoredRecording(folder).blocks()
        assert block.markers == tuple((at, "cue") for at in (100, 200, 325, 499))


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--workers", 2]])
def test_markers_outlast_a_kill_straight_after_the_answer(tmp_path, options):
    with Server("--record", "--data-dir", tmp_path, *options) as server:
        wait_for(lambda: list(tmp_path.glob("recordings/*/eeg.bdf")), "a recording")
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.ask("POST", "sessions/default/lights-off").raise_for_status()
        server.ask("POST", "sessions/default/markers", label="last").raise_for_status()
        for child in children:
            child.kill()
        server.stop(signal.SIGKILL)
    (folder,) = tmp_path.glob("recordings/*")
    wait_for(lambda: repair_all(folder.parent) or read_manifest(folder).state != "open", "a repair")
    assert labels_in(folder) == ["last", "lights off"]


@pytest.mark.slow
def test_on_a_full_disk_a_marker_is_refused_and_the_lights_say_that_theirs_must_wait():
    with Server("--record") as server, server.client() as client:
        folder = wait_for(lambda: [*server.data_dir.glob("*/*/eeg.bdf")], "a recording")[0].parent
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (1, -1))
        client.until("recorder", state="failed")
        refused = server.ask("POST", "sessions/default/markers", label="refused")
        assert refused.status_code == 409
        assert "'refused' is not stored" in refused.json()["detail"][0]["msg"]
        night = server.ask("POST", "sessions/default/lights-off").json()
        assert night["phase"] == "settling"
        assert "'lights off' is not stored" in night["message"]
        server.ask("POST", "sessions/default/stop")
        resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
        wait_for(lambda: "lights off" in (folder / "events.jsonl").read_text(), "the marker")
        assert "not stored" not in server.ask("POST", "sessions/default/lights-on").text
        assert read_manifest(folder).state == "repaired"
        assert labels_in(folder) == ["lights off", "lights on"]
