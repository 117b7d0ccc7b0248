from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.core.channels import choose_channel
from brainsong.detection.sites import choose_sites
from brainsong.events import DETECTION_KINDS, Detection, to_json
from brainsong.staging.agreement import stage_codes
from tests.harness.data import load, midi, read_stages
from tests.harness.waves import (
    OPENBCI,
    delays,
    events_of,
    found,
    k_complex,
    quiet_moments,
    spindle,
    with_waves,
)

INFO = StreamInfo(("Fpz",), 100)


@pytest.fixture(scope="module")
def n2(cycle):
    """Ten minutes of real N2, and times in it at which nothing is detected."""
    samples = cycle[30_000:90_000]
    return samples, quiet_moments(events_of(INFO, samples), range(2, 20), 20)


@pytest.fixture(scope="module")
def demo(simulated):
    return events_of(INFO, simulated)


def test_each_occurrence_is_told_when_known_and_again_when_ended(demo):
    first, last = ({each.id: each for each in found(demo, final=f)} for f in (False, True))
    assert set(Counter(each.id for each in demo).values()) == {2}
    assert {each.kind for each in last.values()} == set(DETECTION_KINDS)
    for number, begun in first.items():
        ended = last[number]
        assert (begun.kind, begun.onset, begun.channel) == (ended.kind, ended.onset, "Fpz")
        assert begun.onset < begun.t <= ended.t
        assert 0 < begun.duration_s <= ended.duration_s <= ended.t - ended.onset
        assert 0 <= begun.size <= 1
        assert (ended.frequency_hz is None) == (ended.kind in ("blink", "jaw"))
        assert to_json(ended, 0)


@pytest.mark.parametrize("mode", ["melody", "nocturne", "quartet"])
def test_only_the_modes_that_detect_give_them_unasked(simulated, mode):
    events = Pipeline(INFO, Settings(mode=mode)).push(Block(simulated[None, :3000]))
    assert bool(found(events)) == (mode != "melody")


@pytest.mark.unmeasured
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, 16_000), max_size=40))
def test_they_are_causal_and_the_same_however_the_samples_are_cut(simulated, demo, cuts):
    pipeline = Pipeline(INFO)
    pipeline.want({"detection"})
    parts = np.split(simulated[None, :16_000], sorted(cuts), axis=1)
    assert [e for part in parts for e in pipeline.push(Block(part))] == [
        each for each in demo if each.t <= 160
    ]


@pytest.mark.unmeasured
@pytest.mark.parametrize("gain", [1 / 64, 2])
def test_the_gain_changes_only_the_amplitudes(simulated, demo, gain):
    scaled = events_of(INFO, gain * simulated)
    assert [replace(e, amplitude_uv=0) for e in scaled] == [
        replace(e, amplitude_uv=0) for e in demo
    ]
    assert scaled[0].amplitude_uv == pytest.approx(gain * demo[0].amplitude_uv, rel=0.01)


@pytest.mark.unmeasured
@pytest.mark.parametrize("rate_hz", [100, 128, 250, 1000])
def test_clear_spindles_are_known_soon_at_any_rate_and_through_hum(n2, rate_hz):
    samples, onsets = n2
    samples = signal.resample_poly(samples, rate_hz, 100)
    t = np.arange(len(samples)) / rate_hz
    samples += 40_000 + 30 * t + 300 * np.sin(2 * np.pi * 50.05 * t) * (rate_hz > 100)
    more = with_waves(samples, rate_hz, spindle(rate_hz, 60), onsets)
    events = events_of(StreamInfo(("C3",), rate_hz), more)
    waits = delays([each.t for each in found(events, "spindle", final=False)], onsets, 0.8)
    assert np.isfinite(waits).mean() >= 0.9
    assert np.median(waits) <= 0.6
    ours = [
        each for each in found(events, "spindle") if abs(onsets + 0.15 - each.onset).min() < 0.3
    ]
    assert np.median([each.frequency_hz for each in ours]) == pytest.approx(13, abs=0.3)
    assert np.median([each.amplitude_uv for each in ours]) == pytest.approx(60, rel=0.2)


@pytest.mark.unmeasured
@pytest.mark.parametrize("hz", [8.5, 10, 20])
def test_alpha_and_beta_are_no_spindles(n2, hz):
    samples, onsets = n2
    events = events_of(INFO, with_waves(samples, 100, spindle(100, 60, hz), onsets))
    assert np.isfinite(delays([e.t for e in found(events, "spindle")], onsets, 1.6)).sum() <= 1


@pytest.mark.unmeasured
@pytest.mark.parametrize("polarity", [1, -1])
def test_a_large_lone_wave_is_a_k_complex_and_no_blink(n2, polarity):
    samples, onsets = n2
    events = events_of(INFO, with_waves(samples, 100, polarity * k_complex(100, 180), onsets))
    known = [each.t for each in found(events, "k_complex", final=False)]
    assert np.isfinite(delays(known, onsets, 2)).mean() >= 0.7
    # For half a minute of this N2, the stager says W.
    assert np.isfinite(delays([e.t for e in found(events, "blink")], onsets, 2)).mean() <= 0.1


@pytest.mark.slow
@pytest.mark.unmeasured
def test_each_kind_is_densest_in_its_own_stage(data, cycle):
    stages = stage_codes(read_stages(data / "sleep/dynamo_cycle.hypnogram.csv"))
    events = events_of(INFO, cycle)

    def density(kind):
        counts = np.bincount([stages[int(e.onset // 30)] for e in found(events, kind)], minlength=5)
        return dict(zip(("N2", "N3", "REM"), (2 * counts / np.bincount(stages))[2:], strict=True))

    spindles, slow_waves, k_complexes = map(density, DETECTION_KINDS[:3])
    assert 3 < spindles["N2"] < 7
    assert slow_waves["N3"] > 4 * slow_waves["N2"]
    assert k_complexes["N2"] > max(0.8, 3 * k_complexes["N3"])
    assert max(each["REM"] for each in (spindles, slow_waves, k_complexes, density("blink"))) < 0.3


@pytest.mark.parametrize("labels", [None, ("Fp1", "Fp2", "C3", "C4", "P7", "P8", "O1", "O2")])
def test_a_cytons_blinks_clenches_and_alpha_are_found_with_or_without_labels(data, labels):
    info, samples = load(data / OPENBCI)
    events = events_of(replace(info, labels=labels or info.labels), samples[:, : 86 * 250])
    blinks = np.array([each.onset for each in found(events, "blink")])
    trains = np.histogram(blinks, [4, 6.5, 13.5, 16.7, 78, 81.2])[0]
    assert min(trains[::2]) >= 4
    assert sum(trains[::2]) == len(blinks)
    assert [round(each.onset) for each in found(events, "jaw")] == [8, 10, 12, 13, 82, 83, 84]
    bursts = found(events, "alpha_burst")
    assert all(17 < each.onset < 76 and 8.5 < each.frequency_hz < 11.5 for each in bursts)
    assert sum(each.duration_s for each in bursts) > 30
    assert not found(events, "spindle", "slow_wave", "k_complex")


@pytest.mark.slow
@pytest.mark.unmeasured
@pytest.mark.parametrize("headset", ["epoc", "muse", "lab"])
def test_waking_people_have_hardly_any_waves_of_sleep(data, headset):
    paths = sorted((data / "awake" / headset).glob("*.edf"))[:5]
    events = [event for path in paths for event in events_of(*load(path))]
    assert len(found(events, "spindle", "slow_wave", "k_complex")) <= 2
    assert len(found(events, "blink", "alpha_burst")) >= 20


@pytest.mark.unmeasured
@pytest.mark.parametrize(("lead", "stored"), [("C4-M1", "M1-C4"), ("F7-O1", "O1-F7")])
def test_a_lead_stored_the_other_way_round_has_the_same_waves(cycle, lead, stored):
    eeg = cycle[170_000:200_000]
    expected = events_of(StreamInfo((lead,), 100), eeg)
    assert len(found(expected, "slow_wave", "k_complex")) > 10
    turned = events_of(StreamInfo((stored,), 100), -eeg)
    assert [replace(each, channel=lead) for each in turned] == expected


def test_both_eyes_agree_though_one_lead_is_stored_the_other_way_round(data):
    eyes = load(data / OPENBCI)[1][:2, : 20 * 250]
    events = events_of(StreamInfo(("Fp1-A2", "A1-Fp2"), 250), eyes * [[1], [-1]])
    assert len(found(events, "blink")) >= 8


@pytest.mark.parametrize("fault", ["lost", "flat", "railed", "noise", "swings"])
def test_unusable_signal_is_silent_and_detection_returns(simulated, fault):
    random, broken = np.random.default_rng(0), simulated[:27_000].copy()
    broken[16_000:22_000] = {
        "lost": np.nan,
        "flat": 12.5,
        "railed": 187_500,
        "noise": random.normal(0, 60, 6000),
        "swings": 400 * random.normal(size=6000).cumsum(),
    }[fault]
    events = events_of(INFO, broken)
    # The first moments of noise cannot be told from a clench.
    assert not [
        e for e in found(events) if 160 < e.onset < 220 and (e.kind, e.onset // 1) != ("jaw", 160)
    ]
    assert not [each for each in events if 168 < each.t < 220]
    assert [each for each in found(events, "spindle") if each.onset > 225]


def test_a_few_lost_samples_cost_few_detections(simulated, demo):
    holed = simulated.copy()
    holed[::53] = np.nan
    assert len(found(events_of(INFO, holed))) == pytest.approx(len(found(demo)), rel=0.15)


@pytest.mark.parametrize("end", ["release", "stream", "unwanted"])
def test_what_is_going_on_always_gets_its_final_event(simulated, end):
    pipeline = Pipeline(INFO, Settings(mode="nocturne"))
    (begun,) = found(pipeline.push(Block(simulated[None, :1500])), "alpha_burst", final=False)
    if end == "stream":
        pipeline.change_stream(StreamInfo(("O1", "O2"), 250))
    events = pipeline.change(mode="melody") if end == "unwanted" else []
    shape = len(pipeline.info.labels), 50
    events += pipeline.release() if end == "release" else pipeline.push(Block(np.ones(shape)))
    assert [(e.id, e.final) for e in events if isinstance(e, Detection)] == [(begun.id, True)]


@pytest.mark.unmeasured
def test_the_music_does_not_depend_on_who_watched_the_detections_before(simulated):
    def music(topics):
        pipeline = Pipeline(INFO)
        pipeline.want(topics)
        pipeline.push(Block(simulated[None, :14_000]))
        events = pipeline.change(mode="nocturne")
        return midi(events + pipeline.push(Block(simulated[None, 14_000:20_000])))

    assert music({"midi", "detection"}) == music({"midi"})


@pytest.mark.parametrize(
    ("labels", "named", "expected"),
    [
        ("AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4", None, "F4|F4|O1 O2|AF3 AF4|T7 T8"),
        ("AF3 T7 Pz T8 AF4", None, "AF4|AF4|Pz|AF3 AF4|T7 T8"),
        ("TP9 AF7 AF8 TP10", None, "AF8|AF8|TP9 TP10|TP9 TP10|TP9 TP10"),
        ("F4-M1 C4-M1 O2-M1", None, "C4-M1 F4-M1|F4-M1|O2-M1|F4-M1|C4-M1"),
        ("Fp1. C3.. O1.. T3", "Fp1-O1", "Fp1.-O1..|Fp1.-O1..|O1..|Fp1.|T3"),
        ("Fp1-F8 F8-F7 F7-O1 O2-F8", None, "O2-F8|O2-F8|F7-O1 O2-F8|F7-O1 O2-F8|F7-O1 O2-F8"),
        ("C3-C4 M1-F4 M1-O2", None, "M1-F4|M1-F4|M1-O2|M1-F4|C3-C4"),
        ("PSG_F4 PSG_C4 PSG_O2", None, "PSG_C4 PSG_F4|PSG_F4|PSG_O2|PSG_F4|PSG_C4"),
        ("C3", None, "C3|C3|C3||C3"),
        ("ch1 ch2 ch3", None, "ch1|ch1|ch1 ch2 ch3|ch1 ch2|ch1 ch2 ch3"),
        ("forehead", None, "forehead|forehead|forehead|forehead|forehead"),
    ],
)
def test_each_kind_is_watched_where_it_is_best_seen(labels, named, expected):
    sites = choose_sites(labels.split(), choose_channel(labels.split(), named), bool(named))
    assert "|".join(" ".join(each.label for each in kind) for kind in sites) == expected
