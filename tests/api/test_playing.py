"""Sending a file to the server, and moving about in it, through the Python client."""

import numpy as np
import pytest

from brainsong import Block, StreamInfo
from brainsong.sources.base import SourceEnded
from brainsong.sources.replay import ReplaySource
from brainsong_clients import Client, Refused
from tests.harness.server import Server, refusal, wait_for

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
    wait_for(lambda: client.read().stage and client.read().t >= 32, "the head start")
    client.jump(speed=0.2)
    assert client.read().settings["start_s"] == pytest.approx(30 * stages.index("N3"), abs=5)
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


@pytest.mark.parametrize(
    ("start_s", "first", "gap_s", "markers"),
    [(1, 100, 2, ["late"]), (3, 500, 2, []), (4, 500, 1, []), (6, 600, 0, [])],
)
def test_a_later_start_counts_the_gaps_before_it(start_s, first, gap_s, markers):
    source, blocks = ReplaySource(Gapped(), 1000, start_s=start_s), []
    with pytest.raises(SourceEnded):  # noqa: PT012
        while True:
            blocks += source.read()
    assert blocks[0].samples[0, 0] == first
    assert sum(block.gap_s for block in blocks) == gap_s
    assert [label for block in blocks for _, label in block.markers] == markers
