"""A device's time axis while clocks are set, on a simulated monotonic clock."""

from types import SimpleNamespace

import numpy as np
import pytest

from brainsong.core.continuity import CounterRule, PacketCounter
from brainsong.sources import device

RATE_HZ, PACKET = 240, 12
N = np.arange(60 * RATE_HZ)
TRUE = N / RATE_HZ
SENT = np.repeat(TRUE[PACKET - 1 :: PACKET], PACKET)
STEPS_S = [0.25, 1, 2, 30, 3600, 400 * 86_400, -0.25, -30, -3600]
COUNTERS = {
    "none": (None, None),
    "a byte": (N % 256, None),
    "a Muse's": (N // PACKET, CounterRule(2**16, samples=PACKET)),
}


def spread(clock_s):
    """As BrainFlow stamps a Muse: evenly from one packet's arrival to the next one's."""
    ends = np.arange(PACKET - 1, len(clock_s), PACKET)
    return np.interp(np.arange(len(clock_s)), ends, clock_s[ends])


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(device, "time", clock)
    return clock


def gaps_s(clock, stamps, arrivals, counter, kept=N):
    (counts, rule), timeline, gaps = COUNTERS[counter], device.Timeline(), []
    timeline.connect(RATE_HZ, rule)
    for first in range(0, len(kept), PACKET):
        own = kept[first : first + PACKET]
        clock.now = arrivals[own[-1]]
        numbers = None if counts is None else 1.0 * counts[own]
        blocks = timeline.place(np.zeros((1, PACKET)), stamps[first : first + PACKET], numbers)
        gaps += [block.gap_s for block in blocks if block.gap_s]
    return gaps


@pytest.mark.slow
@pytest.mark.parametrize("counter", ["none", "a byte"])
@pytest.mark.parametrize("step_s", STEPS_S)
def test_setting_the_clock_makes_no_gap(clock, counter, step_s):
    wall_s = 1.7e9 + step_s * (SENT > 20)
    for stamps in (wall_s + TRUE, wall_s + SENT, spread(wall_s + SENT)):
        assert gaps_s(clock, stamps, SENT, counter) == []


def test_nor_does_it_during_a_stall_that_the_counter_shows_to_be_one(clock):
    arrivals = np.where((SENT > 20) & (SENT < 25), 25, SENT)
    assert gaps_s(clock, 1.7e9 + TRUE + 3600 * (SENT > 20), arrivals, "a byte") == []


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("step_s", [0, 3600, -3600])
def test_a_silence_has_its_true_length_whatever_the_clock_did(clock, counter, step_s):
    kept = N[(TRUE < 20) | (TRUE >= 45)]
    wall_s = (1.7e9 + step_s * (SENT > 30) + SENT)[kept]
    for stamps in (wall_s, spread(wall_s)):
        assert gaps_s(clock, stamps, SENT, counter, kept) == pytest.approx([25], abs=0.01)


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_short_losses_are_still_found_after_the_clock_was_set(clock, step_s):
    kept = N[(TRUE < 40) | (TRUE >= 40.5)]
    stamps = (1.7e9 + step_s * (SENT > 20) + TRUE)[kept]
    assert gaps_s(clock, stamps, SENT, "none", kept) == pytest.approx([0.5], abs=0.01)


def test_a_day_away_is_measured_by_the_monotonic_clock(clock):
    timeline = device.Timeline()
    for clock.now, stamp in [(0, 1.7e9), (86_400, 1.6e9)]:
        timeline.connect(RATE_HZ)
        (block,) = timeline.place(np.zeros((1, 1)), np.array([stamp]), None)
    assert block.gap_s == pytest.approx(86_400, abs=0.01)


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_samples_without_a_number_are_not_lost_but_those_beside_them_are(size):
    counts = np.arange(1000.0) % 128
    counts[120:140] = counts[300:500] = counts[600:605] = np.nan
    counts, counter = np.delete(counts, [605, 606, 607]), PacketCounter()
    lost = np.concatenate([counter.lost(counts[i : i + size]) for i in range(0, 997, size)])
    assert (np.flatnonzero(lost).tolist(), lost.sum()) == ([605], 3)
