"""A pause that the user asked for is no loss of samples."""

import time

import numpy as np
import pytest

from brainsong import Block, Pipeline, StreamInfo
from brainsong.events import Quality, Stage
from brainsong.formats.native.manifest import read_manifest
from tests.harness.lsl import make_outlet, sending
from tests.harness.server import Server, rendered_events, wait_for
from tests.harness.stored import losses_when_served


def events_around(eeg, gap_s, lost_s):
    """Of 20 s of EEG, a gap, and 40 s more. With `lost_s`, the user has stopped the source."""
    pipeline = Pipeline(StreamInfo(("Cz",), 100))
    pipeline.want({"stage", "quality"})
    events = pipeline.push(Block(eeg[None, :2090]))
    if lost_s is not None:
        pipeline.pause(lost_s)
    return pipeline, events + pipeline.push(Block(eeg[None, 2090:6000], gap_s))


def told_of_losses(events):
    advice = [each for each in events if isinstance(each, Quality) and "missing" in each.advice]
    return advice + [e for e in events if isinstance(e, Stage) and "lost" in (e.reason or "")]


@pytest.mark.parametrize("gap_s", [0.05, 1.3, 6.1, 20, 400])
def test_a_pause_changes_no_stage_and_is_not_told_as_a_loss(simulated, gap_s):
    pipeline, paused = events_around(simulated, gap_s, 0)
    assert not told_of_losses(paused)
    assert (pipeline.losses.gaps, pipeline.losses.seconds) == (0, 0)
    lost = events_around(simulated, gap_s, None)[1]
    assert bool(told_of_losses(lost)) == (gap_s > 1)
    stages = [[e.probabilities for e in some if isinstance(e, Stage)] for some in (paused, lost)]
    assert stages[0] == stages[1]
    assert told_of_losses(pipeline.push(Block(simulated[None, :500], 3)))
    assert (pipeline.losses.gaps, pipeline.losses.seconds) == (1, pytest.approx(3))


def test_what_was_lost_before_the_stop_is_counted(simulated):
    losses = events_around(simulated, 400, 200)[0].losses
    assert (losses.gaps, losses.seconds) == (1, pytest.approx(200, abs=0.25))


@pytest.mark.slow
def test_no_source_is_blamed_after_stop_and_start(stream_name, simulated, write_edf, tmp_path):
    others = {"lsl": f"lsl:{stream_name}", "board": "brainflow:synthetic", "demo": "demo"}
    names = ["default", *others]

    def streamed(name, after_s):
        return server.ask("GET", f"sessions/{name}").json()["t"] > after_s

    with (
        sending(make_outlet(stream_name), np.array([simulated]), 100),
        Server(write_edf({"Cz": simulated})) as server,
    ):
        for name, source in others.items():
            server.ask("POST", "sessions", id=name, source=source)
        for name in names:
            wait_for(lambda: streamed(name, 1), name)  # noqa: B023
            server.ask("POST", f"sessions/{name}/stop")
        time.sleep(1)
        for name in names:
            with server.client("quality", name) as client:
                server.ask("POST", f"sessions/{name}/start")
                quality = client.until("quality")
            assert ("missing" in quality["advice"], quality["gaps"]) == (False, 0), name
        server.ask("POST", "sessions/lsl/stop")
        (recording,) = server.data_dir.glob("recordings/*_lsl")
        replayed = rendered_events(recording, tmp_path)
        assert len(read_manifest(recording).parts) == 2
        assert losses_when_served(recording) == (0, 0)
    assert {each["gaps"] for each in replayed if each["type"] == "quality"} == {0}
