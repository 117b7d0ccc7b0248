"""A long gap is passed over, and not computed through."""

import numpy as np
import pytest

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.engine import framer
from brainsong.events import TOPICS, Marker, Quality, Stage
from brainsong.modes.catalogue import MODES
from tests.harness.data import midi, notes, sounding

LABELS = ("Fp1", "C3", "O1", "O2")
DAY_S = 86_400


def four(simulated, start_s, seconds):
    rows = (simulated[100 * start_s + 37 * row :][: 100 * seconds] for row in range(4))
    return np.array(list(rows))


def finals(events):
    return [each for each in events if isinstance(each, Stage) and each.final]


def played(blocks, rate_hz=100, topics=("stage", "midi"), **settings):
    pipeline = Pipeline(StreamInfo(LABELS, rate_hz), Settings(**settings))
    pipeline.want(topics)
    return [event for block in blocks for event in pipeline.push(block)]


@pytest.mark.parametrize("gap_s", [16 * 3600, 3650 * DAY_S])
def test_the_work_does_not_grow_with_the_gap_and_the_times_stay_true(simulated, gap_s):
    pipeline, ticks = Pipeline(StreamInfo(LABELS, 100)), []
    pipeline.want(TOPICS)
    pipeline.push(Block(four(simulated, 0, 10)))
    pipeline.tick_listeners.append(ticks.append)
    events = pipeline.push(Block(four(simulated, 10, 50), gap_s, markers=((50, "back"),)))
    assert sum(tick.fault == "missing" for tick in ticks) <= 4 * 120
    assert pipeline.t == gap_s + 60
    assert [each.at for each in events if isinstance(each, Marker)] == [gap_s + 10.5]
    quality = [each for each in events if isinstance(each, Quality)][-1]
    assert (quality.gaps, quality.lost_s) == (1, gap_s)
    *unscored, last = finals(events)
    assert {each.stage for each in unscored} == {"?"}
    assert (last.epoch, last.stage != "?") == (gap_s // 30 + 1, True)
    if gap_s < 7 * DAY_S:
        assert [each.epoch for each in unscored] == list(range(last.epoch))
    assert len(unscored) < 8 * DAY_S / 30


@pytest.mark.unmeasured
@pytest.mark.parametrize(
    ("rate_hz", "gap_s", "channel"), [(100, 200, None), (127.96, 431.3, "C3"), (127.96, 700, None)]
)
def test_the_stages_are_those_that_computing_through_gives(
    simulated, monkeypatch, rate_hz, gap_s, channel
):
    blocks = Block(four(simulated, 0, 130)), Block(four(simulated, 130, 130), gap_s)
    passed_over = finals(played(blocks, rate_hz, ["stage"], channel=channel))
    monkeypatch.setattr(framer, "_TICKS_TO_ABSENCE", 10**9)
    assert passed_over == finals(played(blocks, rate_hz, ["stage"], channel=channel))
    assert passed_over[-1].stage != "?"


@pytest.mark.unmeasured
@pytest.mark.parametrize("mode", MODES)
def test_a_gap_and_lost_samples_cut_anyhow_give_the_same_and_the_music_returns(simulated, mode):
    before, after, lost = four(simulated, 0, 11), four(simulated, 20, 40), 12_234
    options = {"rate_hz": 100, "topics": ("stage", "midi", "quality"), "mode": mode}
    options["controllers"] = mode == "melody"
    events = played([Block(before), Block(after, lost / 100)], **options)
    joined = np.hstack([before, np.full((4, lost), np.nan), after])
    cuts = np.sort(np.random.default_rng(0).integers(joined.shape[1], size=60))
    assert played(map(Block, np.split(joined, cuts, axis=1)), **options) == events
    assert not sounding(each.bytes for each in midi(events) if each.t < 120)
    assert [each.t for each in events] == sorted(each.t for each in events)
    if not MODES[mode].task:
        assert any(note.t > 133 for note in notes(events))


def test_the_tones_wait_through_a_long_gap(simulated):
    blocks = Block(four(simulated, 0, 10)), Block(four(simulated, 10, 120), 3600)
    markers = [each for each in played(blocks, mode="tones") if isinstance(each, Marker)]
    assert all(each.t - each.at < 0.1 for each in markers)
    assert markers[-1].at > 3610


def test_markers_that_come_without_signal_all_count(simulated):
    marks = tuple((place, "cue") for place in range(0, 20_000, 100))
    events = played([Block(np.full((4, 20_000), np.nan), markers=marks)])
    assert [each.at for each in events if isinstance(each, Marker)] == list(range(200))
