"""The EEG's clock, the lead, and which cues are dropped. The arrivals are simulated."""

import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from brainsong.core.frames import Position
from brainsong.events import Cue
from brainsong.live import cue_player
from brainsong.live.cue_player import CuePlayer
from brainsong.live.eeg_clock import EegClock
from brainsong.live.playback import Playback
from brainsong.live.settings import ServeSettings
from brainsong.outputs.base import Sink

ZERO = 5000.0
CUE = Cue(10, 10.1, "slow_wave", False, "N3", "Fz", -20, "pink-noise", (60,))


def arrivals(seconds, chunk=12, delay_s=0.0, jitter_s=0.03, first_s=0):
    """The end of each block at 250 Hz, when it came, and its age."""
    rng = np.random.default_rng(0)
    for count in range(250 * first_s + chunk, 250 * (first_s + seconds), chunk):
        age_s = delay_s + jitter_s * rng.random() ** 2
        yield Position(250, 0, count), ZERO + (count - 1) / 250 + age_s, age_s


@pytest.mark.parametrize("chunk", [1, 12, 64])
@pytest.mark.parametrize(
    ("stamps_off_s", "unknown_s"), [(0, 0), (None, 0.08), (3600, 0.08), (-5, 0.08)]
)
def test_the_clock_sees_through_chunks_jitter_and_a_delay_that_stamps_tell(
    chunk, stamps_off_s, unknown_s
):
    clock = EegClock()
    for end, now, age_s in arrivals(30, chunk, delay_s=0.08):
        clock.observe(end, now, None if stamps_off_s is None else age_s + stamps_off_s, 1, False)
    assert clock.moment_of(31) == pytest.approx(ZERO + 31 + unknown_s, abs=0.001)
    assert not clock.is_rushing


def test_the_clock_forgets_at_a_gap_and_after_ten_seconds():
    for seconds, gap in ((1, True), (11, False)):
        clock = EegClock()
        for end, now, _ in arrivals(20):
            clock.observe(end, now, None, 1, False)
        for number, (end, now, _) in enumerate(arrivals(seconds, first_s=20)):
            clock.observe(end, now + 0.3, None, 1, gap and not number)
        assert clock.moment_of(0) == pytest.approx(ZERO + 0.3, abs=0.002)


def test_a_backlog_that_is_poured_in_is_a_rush():
    clock = EegClock()
    for end, now, _ in arrivals(20):
        clock.observe(end, now / 10, None, 1, False)
    assert clock.is_rushing


@pytest.mark.parametrize(
    ("chunk", "delay_s", "least_s", "most_s"),
    [(1, 0, 0.025, 0.025), (50, 0, 0.15, 0.175), (5, 0.1, 0.105, 0.125), (250, 0, 0.4, 0.4)],
)
def test_the_lead_is_what_the_rig_needs_and_stays(monkeypatch, chunk, delay_s, least_s, most_s):
    player, leads, done = CuePlayer(), [], 0
    for end, now, age_s in arrivals(120, chunk, delay_s, jitter_s=0.01):
        monkeypatch.setattr(cue_player, "time", SimpleNamespace(perf_counter=lambda now=now: now))
        player.clock.observe(end, now, age_s, 1, False)
        if (steps := end.samples * 20 // 250) > done:
            player.measure((done + 1) / 20, steps / 20, SimpleNamespace(sinks={}), False)
            done = steps
        leads.append(player.lead_s)
    (lead_s,) = set(leads[len(leads) // 4 :])
    assert least_s <= lead_s <= most_s


class Noting(Sink):
    def __init__(self):
        self.cues = []

    def cue(self, cue, moment):
        self.cues.append((cue, moment))


def played(cue, ahead_s, speaker="off", backlog=False, live=True):
    """Its event, and what an output got, when its moment is so far ahead."""
    player, playback = CuePlayer(), Playback(None, print, None)
    playback.settings, playback.sinks = ServeSettings(speaker=speaker), {"osc": Noting()}
    moment = time.perf_counter() + ahead_s
    player.clock.observe(Position(100, 0, 1001), moment + 0.05 - 0.1, None, 1, True)
    (event,) = player.play([cue], playback, 0.05, backlog, live)
    return event, [(each, round(at - moment, 6)) for each, at in playback.sinks["osc"].cues]


@pytest.mark.parametrize("cue", [CUE, replace(CUE, sham=True, reason="sham_night")])
def test_a_cue_is_dropped_when_it_is_late_or_its_speaker_is_lost(cue):
    late, unheard = (replace(cue, dropped=True, reason=why) for why in ("late", "no_speaker"))
    assert played(cue, 5) == (cue, [(cue, 0)])
    assert played(cue, -0.02) == (late, [(late, 0)])
    assert played(cue, 5, backlog=True) == (late, [(late, 0)])
    assert played(cue, 5, speaker="default") == (unheard, [(unheard, 0)])
    assert not played(replace(cue, kind="rem"), -0.02)[0].dropped


def test_a_replays_event_never_changes():
    assert played(CUE, -5, live=False) == (CUE, [])
    assert played(CUE, 5, speaker="default", live=False) == (CUE, [(CUE, 0)])
