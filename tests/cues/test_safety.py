"""Cues begin late and quietly, stop at once, and come back more quietly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from brainsong import Block, Pipeline, StreamInfo
from brainsong.cues.protocol import find_cues
from brainsong.events import Cueing
from tests.harness.bedroom import on_the_table
from tests.harness.cues import cued, cues_in, cues_of
from tests.harness.data import load

INFO = StreamInfo(("Fpz",), 100)
N3 = ["N3"] * 42
AT_S = 900


def noise(band_hz, size_uv, seconds):
    white = np.random.default_rng(0).normal(size=100 * seconds)
    band = signal.sosfilt(signal.butter(4, band_hz, "band", fs=100, output="sos"), white)
    return size_uv * band / band.std()


def test_cues_are_off_unless_asked_for(deep):
    assert not {"cue", "cueing"} & {event.type for event in Pipeline(INFO).push(Block(deep[None]))}


@pytest.mark.parametrize("kind", ["slow-wave", "spindle", "memory"])
def test_they_begin_after_stable_sleep_quietly_and_stay_under_the_ceiling(deep, kind):
    cues = cues_of(INFO, deep, ["W"] * 6 + N3, cues=kind, polarity="normal", cue_level=-30)
    levels = [cue.level_db for cue in cues if cue.played]
    assert cues[0].t >= 180 + 120
    assert levels[0] <= -42
    assert max(levels) == -30
    assert np.diff(levels).max() <= 1.6


@pytest.mark.parametrize(
    ("added", "why", "within_s"),
    [
        (noise((18, 40), 20, 6), "arousal", 0.6),
        (noise((18, 40), 5, 6), "arousal", 1),
        (noise((8.5, 10.5), 25, 6), "arousal", 1.5),
        (np.r_[np.linspace(0, 1500, 20), np.linspace(1500, 0, 200)], "movement", 0.3),
        (np.full(600, np.nan), "signal", 0),
    ],
)
def test_a_disturbance_stops_them_and_they_come_back_more_quietly(deep, added, why, within_s):
    samples = deep.copy()
    samples[100 * AT_S :][: len(added)] += added
    # A cue is due at every moment, so one would be seen wherever it was allowed.
    protocol = find_cues("memory").model_copy(update={"gap_s": 0.4})
    events = cued(INFO, N3, cues=protocol).push(Block(samples[None]))
    before = [cue for cue in cues_in(events) if cue.t <= AT_S + within_s]
    after = cues_in(events)[len(before)]
    stops = [each for each in events if isinstance(each, Cueing) and AT_S <= each.t < AT_S + 3]
    assert before[-1].t > AT_S - 1
    assert [each.stopped_by for each in stops] == [why]
    assert AT_S + 20 < after.t < AT_S + 60
    assert after.level_db <= before[-1].level_db - 3.9


def test_a_change_of_stage_stops_them_until_sleep_is_stable_again(deep):
    stages = ["N3"] * 20 + ["N1"] + ["N2"] * 21
    cues = cues_of(INFO, deep, stages, cues="memory")
    before = [cue for cue in cues if cue.t <= 600]
    after = cues[len(before)]
    assert before[-1].t > 590
    assert after.t >= 630 + 180
    assert after.level_db <= cues[0].level_db


def test_a_change_of_level_in_the_night_begins_quietly_again(deep):
    pipeline = cued(INFO, N3, cues="memory", cue_level=-40)
    assert cues_in(pipeline.push(Block(deep[None, :60_000])))[-1].level_db == -40
    pipeline.change(cue_level=-20)
    assert cues_in(pipeline.push(Block(deep[None, 60_000:66_000])))[0].level_db == -32
    assert [each.state for each in pipeline.change(cues="off") if each.type == "cueing"] == ["off"]
    assert not cues_in(pipeline.push(Block(deep[None, 66_000:])))


@pytest.mark.parametrize("kind", ["slow-wave", "memory", "nocturne"])
def test_a_sham_night_differs_only_in_being_silent(deep, kind):
    real, sham = (
        cued(INFO, topics={"midi"}, cues=kind, cue_sham=sham).push(Block(deep[None]))
        for sham in (False, True)
    )
    played = [each for each in cues_in(real) if each.played]
    assert played
    assert sham == [
        replace(each, sham=True, reason="sham_night") if each in played else each for each in real
    ]


@pytest.mark.parametrize("name", ["epoc/01", "muse/01", "lab/01"])
def test_a_waking_person_gets_none(data, name):
    info, samples = load(data / f"awake/{name}.edf")
    looped = np.tile(samples, 6)[:, : round(600 * info.rate_hz)]
    assert not cues_of(info, looped, cues="memory")


@pytest.mark.parametrize("seed", range(4))
def test_a_headset_on_the_table_gets_none(seed):
    assert not cues_of(INFO, on_the_table(1800, seed), cues="memory")


@pytest.mark.parametrize("seed", [1, 3])
def test_disturbances_set_back_the_wait_in_noise_that_is_staged_as_sleep(seed):
    random, size = np.random.default_rng(seed), 180_000
    drift = signal.lfilter([5], [1, -0.98], random.normal(size=size))
    swell = np.interp(np.arange(size), np.arange(0, size, 200), random.normal(size=size // 200))
    assert not cues_of(INFO, drift * np.exp(0.35 * swell), cues="memory")


def test_rem_cues_need_other_sleep_first(cycle):
    rem = cycle[-24 * 3000 :]
    assert not cues_of(INFO, rem, ["REM"] * 24, cues="rem")
    cues = cues_of(INFO, cycle[-48 * 3000 :], ["N2"] * 24 + ["REM"] * 24, cues="rem")
    assert cues[0].t >= 720 + 180
    assert cues[0].level_db == -39 < max(cue.level_db for cue in cues)
    assert {(cue.kind, cue.stage, cue.sound) for cue in cues} == {("rem", "REM", "chime")}
