import numpy as np
import pytest

from brainsong.modes.performance.strings import Strings
from brainsong.music import midi
from brainsong.outputs.midi.clock import Metronome
from brainsong.outputs.midi.grid import Grid
from brainsong.outputs.midi.player import MidiPlayer
from tests.harness.bends import tuned_notes
from tests.harness.sound import synthesised

CENTS = {57: 0, 59: -42, 60: -6, 61: 30, 64: 2}


def test_a_bend_has_general_midis_range():
    bends = [midi.pitch_bend(1, cents) for cents in (-200, -100, 0, 50, 200)]
    assert bends == [(0xE1, 0, 0), (0xE1, 0, 32), (0xE1, 0, 64), (0xE1, 0, 80), (0xE1, 127, 127)]


@pytest.mark.parametrize("division", [4, 16, 32])
def test_on_a_grid_each_note_keeps_its_own_bend(division):
    grid, strings = Grid(Metronome(120), division), Strings(1, CENTS)
    random, placed, beat = np.random.default_rng(0), [], 0
    grid.align(0, -1)
    for pitch in [*random.choice(list(CENTS), 300).tolist(), None]:
        beat += random.choice([0.03, 0.1, 0.4, 1])
        for message in (
            strings.damp_all() + strings.strike(pitch, 60) if pitch else strings.release()
        ):
            if (pulse := grid.place(message, beat, -1)) is not None:
                placed.append((pulse, message))
    played = tuned_notes(message for _, message in sorted(placed, key=lambda each: each[0]))
    assert 150 < len(played) < 300
    assert set(played) == set(CENTS.items())


def test_a_port_that_is_silenced_is_centred_and_gets_no_bend_without_its_note():
    sent, strings = [], Strings(2, CENTS)
    player = MidiPlayer(sent.append, speed=0.001)
    player.start()
    player.play_now(strings.strike(59, 60))
    player.play([(1, message) for message in strings.strike(61, 60)], 0, 0)
    player.silence()
    assert tuned_notes(sent) == [(59, -42)]
    player.skip([(2, message) for message in strings.strike(60, 60)], 2)
    assert [message for message in sent if midi.is_bend(message)] == [(0xE0, 72, 50), (0xE0, 0, 64)]
    player.close()


def test_the_sound_has_the_pitch_of_each_bend():
    wanted, messages = [0, -42, 30, -19], []
    for number, cents in enumerate(wanted):
        bend, on, off = midi.pitch_bend(1, cents), midi.note_on(1, 69, 90), midi.note_off(1, 69)
        messages += [(4 * number, bend), (4 * number, on), (4 * number + 1, off)]
    seconds = synthesised(messages, 13)[0].reshape(13, -1)[::4] * np.hanning(48_000)
    peaks = np.abs(np.fft.rfft(seconds, 480_000))[:, 4000:4800].argmax(axis=1) + 4000
    assert 1200 * np.log2(peaks / peaks[0]) == pytest.approx(wanted, abs=1.5)
