"""Cues at slow waves hit their phase, in real sleep as a bedroom's amplifiers would give it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from brainsong import Block, StreamInfo
from brainsong.cues.protocol import find_cues
from tests.harness.cues import cued, cues_in, cues_of, errors, mean_and_sd, scored

INFO = StreamInfo(("Fpz",), 100)


def assert_exact(samples, cues, least=120):
    mean, sd = mean_and_sd(errors(samples, 100, cues))
    assert len(cues) >= least
    assert abs(mean) < 15
    assert sd < 40


def test_a_real_night_meets_the_targets(data):
    info, samples, stages = scored("dynamo_cycle")
    cues = cues_of(info, samples)
    hit = stages[[int(cue.at // 30) for cue in cues]]
    assert_exact(samples, cues)
    assert np.sum(hit == "N3") >= 6 * np.sum(stages == "N3") / 2
    assert np.isin(hit, ("N2", "N3")).mean() >= 0.98
    assert all(0.075 <= round(cue.at - cue.t, 4) < 0.14 for cue in cues)
    assert np.diff([cue.at for cue in cues]).min() >= 0.599


@pytest.mark.parametrize("rate_hz", [125, 250, 256, 1000])
def test_hum_an_offset_a_drift_and_the_rate_do_no_harm(deep, rate_hz):
    samples = signal.resample_poly(deep, rate_hz, 100)
    seconds = np.arange(len(samples)) / rate_hz
    samples += 4200 + 900 * np.sin(seconds / 40) + 150 * np.sin(2 * np.pi * 50.02 * seconds)
    assert_exact(deep, cues_of(StreamInfo(("Fpz",), rate_hz), samples))


def test_it_learns_an_amplifier_that_cuts_slow_waves(deep):
    samples = signal.sosfilt(signal.butter(2, 0.7, "high", fs=100, output="sos"), deep)
    assert_exact(samples, cues_of(INFO, samples, ["N3"] * 42))


def test_a_radio_that_loses_packets_costs_only_some_cues(deep):
    samples = deep.copy()
    for start in range(700, len(samples), 1900):
        samples[start : start + 5] = np.nan
    assert_exact(deep, cues_of(INFO, samples, ["N3"] * 42), least=90)


@pytest.mark.parametrize("phase_deg", [-90, 180])
def test_another_phase_can_be_chosen(deep, phase_deg):
    protocol = find_cues("slow-wave").model_copy(update={"phase_deg": phase_deg})
    cues = cues_of(INFO, deep, cues=protocol, polarity="normal")
    assert {cue.phase_deg for cue in cues} == {phase_deg}
    assert_exact(deep, cues)


def test_upside_down_the_same_moments_are_hit(deep):
    upright, inverted = cues_of(INFO, deep), cues_of(INFO, -deep)
    assert (upright[-1].polarity, inverted[-1].polarity) == ("normal", "inverted")
    assert [replace(cue, polarity=None) for cue in upright] == [
        replace(cue, polarity=None) for cue in inverted
    ]
    assert any(cue.played for cue in inverted)


def test_while_the_polarity_is_in_doubt_cues_are_marked_and_silent(deep):
    # With its phases shuffled, the signal has the same spectrum and no up or down.
    spectrum = np.fft.rfft(deep)
    turns = np.exp(2j * np.pi * np.random.default_rng(0).random(len(spectrum)))
    samples = np.fft.irfft(spectrum * turns)
    assert {(cue.sham, cue.reason) for cue in cues_of(INFO, samples, ["N3"] * 42)} == {
        (True, "polarity")
    }
    assert any(cue.played for cue in cues_of(INFO, samples, ["N3"] * 42, polarity="normal"))


def test_signs_that_disagree_leave_the_polarity_in_doubt(data):
    info, samples, stages = scored("sc4001_onset")
    assert {cue.reason for cue in cues_of(info, samples, stages)} == {"polarity"}


def test_a_channel_that_stands_in_for_a_loose_one_has_its_own_polarity(deep):
    samples = np.array([deep, -deep])
    samples[0, 30_000:] = 0
    cues = cues_of(StreamInfo(("Fpz", "Cz"), 100), samples, ["N3"] * 42, polarity="normal")
    played = {(cue.channel, cue.polarity) for cue in cues if cue.played}
    assert played == {("Fpz", "normal"), ("Cz", "inverted")}


@pytest.mark.parametrize("cues", ["slow-wave", "spindle", "nocturne"])
def test_neither_the_cuts_nor_the_topics_change_a_cue(deep, cues):
    samples = signal.resample_poly(deep[-48_000:], 256, 100)[None]
    info, settings = StreamInfo(("Fpz",), 256), {"cues": cues, "polarity": "normal"}
    whole = cues_of(info, samples, **settings)
    pipeline = cued(info, topics={"midi", "stage", "detection", "quality"}, **settings)
    edges = np.cumsum(np.random.default_rng(1).integers(1, 90, 2500))
    blocks = np.split(samples, edges[edges < samples.shape[1]], axis=1)
    assert whole
    assert cues_in(event for block in blocks for event in pipeline.push(Block(block))) == whole


def test_a_spell_with_a_long_lead_does_not_make_small_waves_seem_large(deep):
    usual, upset = cued(INFO, ["N3"] * 42), cued(INFO, ["N3"] * 42)
    counts = []
    for pipeline, lead_s in ((usual, usual.cue_lead_s), (upset, 0.4)):
        pipeline.cue_lead_s = lead_s
        pipeline.push(Block(deep[None, :80_000]))
        pipeline.cue_lead_s = 0.025
        counts.append(len(cues_in(pipeline.push(Block(deep[None, 80_000:])))))
    assert counts[1] < 1.2 * counts[0]


def test_a_longer_lead_decides_sooner_for_the_same_phase(deep):
    pipeline = cued(INFO)
    pipeline.cue_lead_s = 0.06
    cues = cues_in(pipeline.push(Block(deep[None])))
    assert min(cue.at - cue.t for cue in cues) > 0.1099
    assert_exact(deep, cues)
