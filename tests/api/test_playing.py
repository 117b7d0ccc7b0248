"""Sending a file to the server, and moving about in it, through the Python client."""

import json

import numpy as np
import pytest

from brainsong import Block, Pipeline, StreamInfo
from brainsong.events import Stage
from brainsong.formats.catalogue import FileRecording
from brainsong.formats.native.manifest import read_manifest
from brainsong.sources.base import SourceEnded
from brainsong.sources.replay import ReplaySource
from brainsong_clients import Client, Refused
from tests.harness.data import load
from tests.harness.server import Server, refusal, wait_for
from tests.harness.stored import losses_when_served, markers_in

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server():
    with Server() as running:
        yield running


def test_a_file_is_sent_played_wound_reported_on_and_removed(server, write_edf, simulated):
    path, client = write_edf({"Fz": simulated, "Cz": simulated / 2}), Client(server.url, "own")
    sent, again = client.upload(path), client.upload(path)
    assert (sent.name, again.name, sent.bytes) == ("night.edf", "night-2.edf", path.stat().st_size)
    assert (server.data_dir / "uploads/night.edf").stat().st_mode & 0o077 == 0
    client.create(source=sent.source, speed=0.1)
    wait_for(lambda: client.player().stages, "the stages", 120)
    wait_for(lambda: client.channels().derivations == ["Fz-Cz"], "the channels")
    stages = client.player().stages
    assert len(stages) == client.player().length_s / 30 == 12

    run = client.read().run
    client.jump(stage="N3")
    assert client.read().settings["start_s"] == 30 * stages.index("N3")
    runs = {run}
    for _ in range(2):
        client.jump(seconds=300)
        wait_for(lambda: 299 <= client.player().position_s < 310, "the new position")
        runs.add(client.read().run)
    assert len(runs) == 3
    with pytest.raises(Refused, match="It lasts 360 s"):
        client.jump(seconds=400)
    client.change(source="demo")
    assert client.read().settings["start_s"] == 0
    client.jump(stage="REM")
    assert client.read().settings["start_s"] == 270
    client.remove()

    assert "Sleep efficiency" in client.upload_report(sent.name)
    for each in (sent, again):
        client.delete_upload(each.name)
    assert not list((server.data_dir / "uploads").glob("night*"))


def users_markers(folder):
    return [label for label, _ in markers_in(folder) if not label.startswith("BAD_")]


def arrive(client, **where):
    """Jumps, and waits until it plays there."""
    position_s = client.jump(**where).position_s
    wait_for(lambda: (now := client.read()).state == "streaming" and now.t >= position_s, "there")
    return client.read()


@pytest.mark.parametrize("mode", ["nocturne", "feedback"])
def test_after_a_jump_the_stages_are_those_of_playing_from_the_start(
    server, cycle, write_edf, mode
):
    path, client = write_edf({"O1": cycle}), Client(server.url, f"jumps-{mode}")
    pipeline = Pipeline((recording := FileRecording(path)).info)
    pipeline.want({"stage"})
    events = (each for block in recording.blocks() for each in pipeline.push(block))
    stages = {each.t: each for each in events if isinstance(each, Stage)}
    client.create(source=(sent := client.upload(path)).source, speed=0.1, mode=mode)
    strip = wait_for(lambda: client.player().stages, "the stages", 120)
    for wanted in ("REM", "N3"):
        now = arrive(client, stage=wanted)
        assert now.stage == stages[now.stage.t]
        assert now.stage.stage == wanted
        hypnogram = client.hypnogram()
        assert [each.stage for each in hypnogram] == strip[: int(now.t // 30)]
        assert hypnogram[-1].onset_s == now.settings["start_s"]
    if mode == "feedback":  # It begins where the playing does.
        (baseline,) = server.ask("GET", f"sessions/{client.session}/feedback").json()["blocks"]
        assert baseline["seconds"] < 40
    client.remove()
    client.delete_upload(sent.name)


def test_each_stage_of_the_demo_is_found_where_its_button_leads(server):
    client = Client(server.url, "demo")
    client.create(speed=0.1)
    for wanted in ("REM", "N1", "N3", "N2", "W"):
        assert arrive(client, stage=wanted).stage.stage == wanted
    client.remove()


def test_a_change_of_speed_erases_nothing_and_starts_nothing(server):
    client = Client(server.url, "speeds")
    client.create(speed=0.1)
    before, marker = arrive(client, seconds=100), client.mark("here")
    with server.client("stage", "speeds") as listener:
        client.jump(speed=60)
        hello = listener.until("hello", run=before.run)
        while hello["settings"]["speed"] != 60:
            hello = listener.until("hello", run=before.run)
        assert len(hello["state"]["hypnogram"]) == 3
        assert listener.until("stage", final=True)["epoch"] == 3
    stopped = client.stop()
    client.jump(speed=2)
    assert (client.read().state, client.read().t) == ("stopped", stopped.t)
    assert client.markers() == [marker]
    client.remove()


def test_jumps_keep_one_recording_and_the_markers_on_the_files_clock(server, write_edf, simulated):
    path, client = write_edf({"Fz": simulated}), Client(server.url, "kept")
    client.create(source=(sent := client.upload(path)).source, speed=0.1, record=True)
    marked = []
    for seconds in (60, 200, 100, 210):
        arrive(client, seconds=seconds)
        marked.append((client.mark(f"at {seconds}").at, f"at {seconds}"))
        assert seconds <= marked[-1][0] < seconds + 10
    assert [(each.at, each.label) for each in client.markers()] == marked
    client.jump(speed=1000)
    wait_for(lambda: client.read().state == "ended", "the end")
    client.remove()
    (folder,) = (server.data_dir / "recordings").glob("*_kept*")
    wait_for(lambda: read_manifest(folder).state == "closed", "the recording")
    first_s, parts = read_manifest(folder).start_s, read_manifest(folder).parts
    assert [part.first for part in parts] == [round(100 * (p.start_s - first_s)) for p in parts]
    blocks = FileRecording(folder).blocks()
    pieces = [each for b in blocks for each in (np.full(b.lost(100), np.nan), b.samples[0])]
    stored = np.r_[np.full(round(100 * first_s), np.nan), *pieces]
    heard = np.isfinite(stored)
    assert np.allclose(stored[heard], load(path)[1][0][heard], atol=1e-3)
    assert heard[np.r_[2700:6000, 16_700:36_000]].all()
    assert not heard[7000:16_700].any()
    assert losses_when_served(folder) == (0, 0)
    assert sorted(users_markers(folder)) == sorted(label for _, label in marked)
    client.delete_upload(sent.name)


@pytest.mark.parametrize("stopped", [False, True])
def test_a_marker_is_taken_back_from_everywhere(server, stopped):
    client = Client(server.url, f"marks-{stopped}")
    client.create(speed=20, record=True)
    wait_for(lambda: client.read().recorder, "the recording")
    wrong, _ = client.mark("Mrs Ås"), client.mark("twice")
    wait_for(lambda: client.read().t > wrong.at + 5, "later")
    last = client.mark("twice")
    folder = server.data_dir / "recordings" / client.read().recorder.recording
    if stopped:
        client.stop()
        wait_for(lambda: read_manifest(folder).state == "closed", "the recording")
    with server.client("marker_removed", client.session) as listener:
        for each in (wrong, last):
            client.remove_marker(each)
            listener.until("marker_removed", at=each.at, label=each.label)
    with pytest.raises(Refused, match="No such marker"):
        client.remove_marker(wrong)
    (kept,) = client.markers()
    with server.client("marker&since=0", client.session) as listener:
        assert listener.until("marker")["at"] == kept.at < last.at
    client.remove()
    wait_for(lambda: read_manifest(folder).state == "closed", "the recording")
    assert not [each for each in folder.iterdir() if b"Mrs" in each.read_bytes()]
    assert users_markers(folder) == ["twice"]
    assert dict(markers_in(folder))["twice"] == pytest.approx(kept.at, abs=0.01)
    for name in ("inputs.jsonl", "events.jsonl"):
        lines = map(json.loads, (folder / name).read_bytes().splitlines())
        assert sum("twice" in str(line) for line in lines) == 1


def test_a_live_source_cannot_be_wound(server, stream_name):
    client = Client(server.url, "live")
    client.create(source=f"lsl:{stream_name}")
    with pytest.raises(Refused, match="live source"):
        client.jump(seconds=10)
    client.remove()
    assert "Leave out --start" in refusal("serve", "lsl", "--start", 10)


class Gapped:
    info, samples = StreamInfo(("Cz",), 100), 600

    def blocks(self):
        yield Block(np.arange(300.0)[None], markers=((50, "early"), (250, "late")))
        yield Block(np.arange(500.0, 800)[None], gap_s=2)


@pytest.mark.parametrize(("start_s", "wound"), [(1, 100), (3, 300), (4, 300), (6, 400)])
def test_no_block_lies_across_the_start(start_s, wound):
    source, blocks = ReplaySource(Gapped(), 1000, start_s=start_s), []
    with pytest.raises(SourceEnded):  # noqa: PT012
        while True:
            blocks += source.read()
    ends = np.cumsum([block.samples.shape[1] for block in blocks])
    assert wound in ends
    assert (ends[-1], sum(block.gap_s for block in blocks)) == (600, 2)
