import numpy as np
import pytest

from brainsong import Block, Pipeline, StreamInfo
from brainsong.core.channels import Channel
from brainsong.core.frames import Montage, Position, Span
from brainsong.dsp.channel_bands import ChannelBandMeter
from brainsong.engine.framer import Framer
from brainsong.events import to_json

FIRST = Channel("E0", 0)


def measured(samples, rate_hz=250, wanted=lambda t: True, channel=FIRST, meter=None):
    info = StreamInfo(tuple(f"E{row}" for row in range(len(samples))), rate_hz)
    montage, meter = Montage(info, channel, "both"), meter or ChannelBandMeter()
    cuts = Framer(info, Position(rate_hz)).cut(np.array(samples), by_steps=False)
    spans = [Span(cut.samples, *cut, montage, channel) for cut in cuts]
    frames = (span.frame(tick) for span in spans for tick in span.ends(1))
    return [event for frame in frames for event in meter.measure(frame, wanted(frame.t))]


def sine(hz, rate_hz=250, seconds=4):
    return 20 * np.sin(2 * np.pi * hz * np.arange(seconds * rate_hz) / rate_hz)


@pytest.mark.parametrize("rate_hz", [125, 128, 250, 1000])
def test_each_channel_has_its_own_power_whatever_its_offset_drift_and_hum(rate_hz):
    trouble = np.linspace(40_000, 41_000, 4 * rate_hz) + 10 * sine(50, rate_hz)
    events = measured([sine(10, rate_hz) + trouble, sine(20, rate_hz)], rate_hz)
    assert [event.t for event in events] == list(np.arange(2, 4.1, 0.25))
    for power, band in zip(events[-1].power, ["alpha", "beta"], strict=True):
        assert power.pop(band) == pytest.approx(200, rel=0.01)
        assert sum(power.values()) < 1


def test_a_short_loss_is_bridged_and_a_lost_or_flat_channel_has_no_power():
    samples = np.array([sine(10), sine(10), np.full(1000, 7.0), 1e37 * sine(10)])
    samples[0, 800:803] = samples[1, 700:900] = np.nan
    kept = samples.copy()
    last = measured(samples)[-1]
    assert last.power[0]["alpha"] == pytest.approx(200, rel=0.03)
    assert last.power[1:3] == [None, None]
    assert "null,null" in to_json(last, 0)
    np.testing.assert_array_equal(samples, kept)


def test_no_window_reaches_across_a_gap():
    pipeline = Pipeline(StreamInfo(("Oz",), 250))
    pipeline.want({"channel_bands"})
    events = pipeline.push(Block(sine(10)[None])) + pipeline.push(Block(sine(20)[None], gap_s=100))
    first = next(event for event in events if event.t > 4)
    assert (first.t, round(first.power[0]["alpha"])) == (106, 0)


def test_values_do_not_depend_on_who_listened_or_on_an_earlier_stream():
    samples, meter = np.random.default_rng(0).normal(size=(40, 1000)), ChannelBandMeter()
    always = measured(samples, meter=meter)
    assert measured(samples, wanted=lambda t: t > 3) == always[-4:]
    assert measured(samples, meter=meter) == always
    assert len(always[0].channels) == len(always[0].power) == 32


def test_a_derivation_comes_before_the_electrodes():
    last = measured([sine(10) + sine(20), sine(10)], channel=Channel("E0-E1", 0, 1))[-1]
    assert last.channels == ("E0-E1", "E0", "E1")
    assert [round(power["alpha"]) for power in last.power] == [0, 200, 200]
