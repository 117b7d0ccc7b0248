"""How true the clocks are is for the benchmarks. Here, notes are placed by counting pulses."""

import contextlib

import numpy as np
import pytest

from brainsong.outputs.midi import daw_player
from brainsong.outputs.midi.clock import CONTINUE, PULSE, START, STOP, Follower, Metronome
from brainsong.outputs.midi.grid import Grid
from tests.harness.data import sounding
from tests.harness.server import Server, refusal, wait_for


def feed(follower, bpm, start, count, jitter_s=0.001):
    times = start + np.arange(count) * 60 / bpm / 24
    for time in times + np.random.default_rng(0).uniform(-jitter_s, jitter_s, count):
        follower.receive((PULSE,), time)
    return start + count * 60 / bpm / 24


def test_the_metronome_starts_at_a_bar_line_and_does_not_drift():
    clock, sent = Metronome(97), []
    clock.begin(pulse=130, time=1000.2, now=1000)
    while (due := clock.deadline) < 1600:
        sent += [(due, message[0]) for message in clock.advance(due + 0.002)]
    start = [status for _, status in sent].index(START)
    before, at, after = (due for due, _ in sent[start - 1 : start + 2])
    assert before < at <= after - 0.001
    del sent[start]  # Its place is now the first pulse's.
    assert sent[start][0] == pytest.approx(1000.2 + (192 - 130) * 60 / 97 / 24)
    assert sent[-1][0] - sent[start][0] == pytest.approx((len(sent) - start - 1) * 60 / 97 / 24)
    clock.set_bpm(200)
    assert clock.deadline == pytest.approx(due)
    assert (clock.end(), clock.end()) == ([(STOP,)], [])


@pytest.mark.parametrize("bpm", [40, 97.3, 240])
def test_the_follower_finds_the_tempo_through_jitter_and_follows_a_change(bpm):
    follower = Follower()
    now = feed(follower, bpm, 50, 200)
    assert (follower.bpm, follower.time_of(200)) == (
        pytest.approx(bpm, 1e-3),
        pytest.approx(now, abs=1e-3),
    )
    now = feed(follower, 150, now, 48)
    assert follower.bpm == pytest.approx(150, 0.01)
    assert follower.running(now)
    assert not follower.running(now + 1)


def test_the_follower_keeps_the_daws_bars():
    follower = Follower()
    now = feed(follower, 120, 0, 37, 0)
    for message in ((STOP,), (0xF2, 4, 1), (CONTINUE,)):  # To the second beat of the ninth bar.
        follower.receive(message, now)
    feed(follower, 120, now, 10, 0)
    assert follower.pulse_at(now) % 96 == pytest.approx(24)


def test_steering_wears_the_wait_away_and_makes_up_for_drift():
    grid, beat = Grid(Metronome(100), 16), 0.3
    grid.align(beat, 0)
    for second in range(3600):
        assert grid.fits(beat, second)
        beat += grid.steer(beat, second) / 60 * 1.002  # An amplifier whose clock runs fast.
    wait_s = grid.clock.time_of(grid.place((0x90, 60, 1), beat, 3600)) - 3600
    assert 0 < wait_s < 0.4


def test_a_short_note_is_heard_once_and_a_late_one_waits_for_the_next_line():
    grid, on, off = Grid(Metronome(120), 16), (0x90, 60, 64), (0x80, 60, 0)
    grid.align(0, -1)
    places = [grid.place(m, 1 + 0.02 * i, 0) for i, m in enumerate([on, off, on, off])]
    assert places == [24, 27, None, 27]
    assert grid.place(on, 1.25, now=0.8) == 42


def test_a_start_that_is_late_still_comes_a_millisecond_before_the_pulse(monkeypatch):
    sent = []
    monkeypatch.setattr(daw_player.time, "sleep", sent.append)
    daw_player.DawPlayer(sent.append, 1).play_now([(START,), (PULSE,)])
    assert sent[0::2] == [(START,), (PULSE,)]
    assert sent[1] >= 0.001


def pulses_before_notes(messages):
    """For each note-on after Start, the number of the last pulse."""
    statuses = np.array([message[0] for message in messages[messages.index((START,)) :]])
    return (np.cumsum(statuses == PULSE) - 1)[statuses >> 4 == 9], statuses[statuses >> 4 == 9]


def test_a_sent_clock_has_the_notes_on_its_beats_and_bars(receiver):
    synth = receiver()
    with Server("--midi", "synth", "--mode", "tonal", "--clock", "send", "--bpm", 180) as server:
        wait_for(lambda: len(synth.times_of(0x91)) >= 5, "five bars")
        assert server.change(bpm=90).is_success
        wait_for(lambda: len(synth.times_of(0x91)) >= 7, "two more")
        assert server.ask("GET", "sessions/default").json()["port"]["bpm"] == 90
        server.ask("POST", "sessions/default/stop")
        wait_for(lambda: (STOP,) in synth.messages, "Stop")
    assert synth.messages.count((START,)) == synth.messages.count((STOP,)) == 1
    assert not sounding(synth.messages)
    pulses, statuses = pulses_before_notes(synth.messages)
    assert not (pulses % 6).any()
    assert not (pulses[statuses == 0x91][:4] % 96).any()
    gaps_s = np.diff(synth.times_of(PULSE))
    assert gaps_s[-96:].mean() / gaps_s[:192].mean() == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize(("mode", "status"), [("nocturne", 0x96), ("quartet", 0x9D)])
def test_detections_and_moving_voices_keep_to_the_grid_too(receiver, mode, status):
    synth = receiver()
    with Server("--midi", "synth", "--mode", mode, "--clock", "send", "--bpm", 200) as server:
        wait_for(lambda: (START,) in synth.messages, "Start")
        wait_for(lambda: list(pulses_before_notes(synth.messages)[1]).count(status) >= 3, mode)
        server.ask("POST", "sessions/default/stop")
        wait_for(lambda: (STOP,) in synth.messages, "Stop")
    assert not sounding(synth.messages)
    assert not (pulses_before_notes(synth.messages)[0] % 6).any()


def test_notes_follow_a_daws_tempo_bars_and_transport(receiver):
    from tests.harness.jack import Daw

    synth = receiver()
    options = ["--midi", "synth", "--mode", "tonal", "--clock", "follow", "--clock-port", "daw"]
    with (
        contextlib.closing(Daw(bpm=157)) as daw,
        Server(*options) as server,
        server.client("port") as client,
    ):
        daw.stop()
        while "has stopped" not in client.until("port")["message"]:
            daw.stop()
        wait_for(lambda: not sounding(synth.messages), "silence")
        silent = len(synth.times_of(0x91))
        daw.start()
        # The first estimate may rest on six pulses, which a busy machine delivers unevenly.
        tempo = pytest.approx(157, rel=0.05)
        wait_for(
            lambda: server.ask("GET", "sessions/default").json()["port"]["bpm"] == tempo, "157 bpm"
        )
        wait_for(lambda: len(synth.times_of(0x91)) >= silent + 7, "seven bars")
        bars = np.interp(
            synth.times_of(0x91)[silent:], daw.pulses[:], np.arange(len(daw.pulses)) / 96
        )
        assert np.median(abs(bars - bars.round())) < 1 / 32
        assert np.median(np.diff(bars.round())) == 1


def test_the_clocks_port_is_changed_while_its_pulses_come(jack):
    from tests.harness.jack import Daw

    options = "--midi", "virtual", "--clock", "follow", "--clock-port", "daw"
    with contextlib.closing(Daw(bpm=157)), Server(*options) as server:

        def says(words):
            return words in server.ask("GET", "sessions/default").json()["port"]["message"]

        wait_for(lambda: says("Following"), "the clock")
        assert "no MIDI port 'absent'" in server.change(clock_port="absent").text
        assert says("Following")
        for port, words in (("virtual", "No clock"), ("daw:clock", "Following")):
            assert server.change(clock_port=port).is_success
            wait_for(lambda: says(words), words)  # noqa: B023
        assert "was lost" not in server.output


def test_with_no_clock_to_follow_it_plays_freely_and_says_so(receiver):
    synth = receiver()
    with Server("--midi", "synth", "--clock", "follow") as server:
        wait_for(lambda: sounding(synth.messages) and "No clock" in server.output, "notes")
        ports = server.ask("GET", "midi-ports").json()
        assert "brainsong clock:brainsong clock" in ports["outputs"], (ports, server.output)
        refused = server.change(clock_port="absent").json()["detail"][0]
        assert refused["loc"] == ["body", "clock_port"]
    options = ["--port", 0, "--midi", "synth", "--clock", "follow", "--clock-port", "absent"]
    assert "no MIDI port 'absent'" in refusal("serve", *options)
