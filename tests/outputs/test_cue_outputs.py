"""A cue in sound, in a file, on a MIDI port, by OSC and on LSL."""

import contextlib
import os
import signal
import socket
import time
from dataclasses import replace

import numpy as np
import psutil
import pylsl
import pytest
import soundfile
from pythonosc.osc_message import OscMessage

from brainsong.cues.sounds import midi_of, samples_of
from brainsong.events import Cue
from brainsong.live.settings import ServeSettings
from brainsong.outputs.base import Host
from brainsong.outputs.lsl import LslOutput
from brainsong.outputs.midi.daw_player import DawPlayer
from brainsong.outputs.osc import OscOutput
from brainsong.outputs.sound.cue_mixer import CueMixer
from brainsong.outputs.sound.instruments import instruments_of
from brainsong.outputs.sound.room import PEAK
from brainsong.outputs.sound.speaker import SpeakerOutput
from brainsong.outputs.sound.synth import RATE_HZ
from tests.harness.rig import card_delay_s, onsets
from tests.harness.server import command, rendered_events, wait_for
from tests.harness.sound import SPEAKER, TIM_GM, speaker_port, timed_recording

CUE = Cue(10, 10.1, "slow_wave", False, "N3", "Fz", -20, "pink-noise", (60,))
SHAM = replace(CUE, sham=True, reason="off_block")
DROPPED = replace(CUE, dropped=True, reason="late")


@pytest.fixture
def mixer():
    made = CueMixer(instruments_of(TIM_GM), RATE_HZ)
    assert not made.load(["pink-noise", "chime", "nocturne"])
    return made


def mixed(mixer, frames, music=0.0, size=250):
    blocks = [np.full((2, size), music, np.float32) for _ in range(frames // size)]
    for block in blocks:
        mixer.add_to(block)
    return np.hstack(blocks)


def test_a_cue_begins_at_its_own_sample_with_its_level_and_no_echo(mixer):
    for cue, frame in ((CUE, 1234), (SHAM, 9000), (DROPPED, 15_000)):
        mixer.add(cue, frame)
    meant = np.zeros(24_000)
    meant[1234:][:2400] = 0.1 * PEAK * samples_of("pink-noise", RATE_HZ)
    np.testing.assert_allclose(mixed(mixer, 24_000), [meant, meant], atol=1e-6)


def test_loud_music_and_a_cue_stay_under_the_ceiling(mixer):
    mixer.add(replace(CUE, level_db=-6), 100)
    sound = mixed(mixer, 5000, music=PEAK)
    assert sound.std() > 0.01
    assert abs(sound).max() <= PEAK + 1e-6


def test_the_nocturnes_cue_is_its_note_on_the_piano(mixer):
    mixer.add(replace(CUE, sound="nocturne", notes=(69,), notes_s=0.5), 1234)
    sound = mixed(mixer, RATE_HZ)[0]
    assert 1234 <= np.flatnonzero(sound)[0] < 1240
    assert abs(np.fft.rfft(sound)).argmax() == pytest.approx(440, abs=3)


@pytest.mark.parametrize("level_db", [-6, -24, -70])
def test_the_nocturnes_chord_comes_near_its_level_and_does_not_pass_it(mixer, level_db):
    mixer.add(replace(CUE, sound="nocturne", notes=(48, 60, 67), level_db=level_db), 0)
    assert 0.4 < abs(mixed(mixer, RATE_HZ)).max() / PEAK / 10 ** (level_db / 20) <= 1.0001


@pytest.mark.parametrize("sound", ["chime", "nocturne"])
def test_a_cancel_ends_the_cue_that_sounds_and_the_one_that_waits(mixer, sound):
    for frame in (0, 30_000):
        mixer.add(replace(CUE, sound=sound, notes_s=1.5), frame)
    assert abs(mixed(mixer, 5000)).max() > 0.005
    mixer.cancel()
    assert abs(mixed(mixer, RATE_HZ)[:, 15_000:]).max() < 1e-4


def test_a_missing_file_costs_only_its_own_cues(mixer, tmp_path):
    (problem,) = mixer.load([str(tmp_path / "gone.wav"), "click"])
    assert "gone.wav" in problem
    assert (mixer.has("gone.wav"), mixer.has("click")) == (False, True)


def test_a_sound_file_has_each_played_cue_at_its_time(cycle, write_edf, tmp_path):
    night = write_edf({"Fz": cycle[195_000:225_000]})
    flags = "--cues", "slow-wave", "--polarity", "normal", "--volume", 0
    cues = [each for each in rendered_events(night, tmp_path, *flags) if each["type"] == "cue"]
    assert {each["sham"] for each in cues} == {False, True}
    assert command("render", night, "-o", tmp_path / "night.wav", *flags).returncode == 0
    heard = soundfile.read(tmp_path / "night.wav", dtype="float32")[0][:, 0]
    meant, noise = np.zeros_like(heard), PEAK * samples_of("pink-noise", RATE_HZ)
    for cue in (each for each in cues if not each["sham"]):
        meant[round(cue["at"] * RATE_HZ) :][: len(noise)] = noise * 10 ** (cue["level_db"] / 20)
    assert abs(heard - meant).max() < 1e-4 < abs(meant).max()


def test_a_note_passes_a_stopped_daws_grid_and_silence_cancels_one_that_waits():
    sent = []
    player = DawPlayer(lambda message: sent.append((time.perf_counter(), message)), 1)
    player.start()
    with contextlib.closing(player):
        player.set_clock("follow", 120, 4)
        player.receive_clock((0xFC,))
        moment = time.perf_counter() + 0.2
        player.play_at(midi_of(replace(CUE, at=moment - 5, notes=(50,))))  # The port had hung.
        player.play_at(midi_of(replace(CUE, at=moment)))
        player.play_at(midi_of(replace(CUE, at=moment + 2, notes=(70,))))
        wait_for(lambda: len(sent) >= 2, "the note")
        player.silence()
        time.sleep(2.1)
    notes = [(at, message) for at, message in sent if message[0] >> 4 in (8, 9)]
    assert [message for _, message in notes] == [message for _, message in midi_of(CUE)]
    assert notes[0][0] >= moment


def test_osc_flags_every_cue_at_its_moment():
    with socket.socket(type=socket.SOCK_DGRAM) as patch:
        patch.bind(("127.0.0.1", 0))
        patch.settimeout(30)
        with contextlib.closing(OscOutput(str(patch.getsockname()[1]), "bed", 1)) as output:
            now = time.perf_counter()
            for cue, after_s in ((CUE, 0.4), (SHAM, 0.2), (DROPPED, -1)):
                output.cue(cue, now + after_s)
            messages = [OscMessage(patch.recv(4096)) for _ in range(3)]
            assert time.perf_counter() >= now + 0.4
    assert {message.address for message in messages} == {"/brainsong/bed/cue"}
    assert [message.params for message in messages] == [
        ["slow_wave", *flags, "pink-noise", -20, 60] for flags in ((0, 0, 1), (0, 1, 0), (1, 0, 0))
    ]


def test_lsl_stamps_a_cue_with_its_moment(stream_name):
    output = LslOutput(Host(stream_name, lambda: (100.0, 1.0), print))
    (found,) = pylsl.resolve_byprop("name", f"brainsong-{stream_name}-markers", timeout=30)
    (inlet := pylsl.StreamInlet(found, recover=False)).open_stream(10)
    for cue, outcome in ((CUE, "played"), (SHAM, "sham"), (DROPPED, "dropped")):
        before = pylsl.local_clock()
        output.cue(cue, time.perf_counter() + 3)
        (label,), stamp = inlet.pull_sample(30)
        assert label == f"cue/{outcome}/slow_wave/pink-noise"
        assert stamp == pytest.approx(before + 3, abs=0.1)


def test_the_speaker_sounds_only_the_cues_that_it_has_taken(jack):
    settings = ServeSettings(speaker=SPEAKER, cues="slow-wave")
    with (
        contextlib.closing(SpeakerOutput(settings, lambda _: None)) as speaker,
        timed_recording(wait_for(speaker_port, "the speaker")) as blocks,
    ):

        def outcome(cue, ahead_s):
            moment = time.perf_counter() + ahead_s
            told = speaker.play_cue(cue, moment, moment + 0.001)
            return "in time" if told == moment else told

        wait_for(lambda: outcome(SHAM, 0.3) == "in time", "the stream")
        # The server's own clock has not yet passed this moment, but the sound card's has.
        assert [outcome(cue, 0.002) for cue in (CUE, SHAM)] == ["late", "late"]
        assert outcome(replace(CUE, sound="gone.wav"), 0.3) == "no_speaker"
        own = psutil.Process().children()
        pid = next(each.pid for each in own if each.cmdline()[-1].endswith("sound.device"))
        os.kill(pid, signal.SIGSTOP)
        try:
            assert outcome(CUE, 1) == "late"
        finally:
            os.kill(pid, signal.SIGCONT)
        time.sleep(1.2)
        wait_for(lambda: outcome(CUE, 1) == "in time", "a cue to cancel")
        speaker.silence()
        time.sleep(1.2)
        assert not len(onsets(blocks))
        moment = speaker.try_sound("pink-noise", -20, time.perf_counter() + 0.3)
        (onset,) = wait_for(lambda: list(onsets(blocks.copy())), "the sound")
        time.sleep(0.3)
    # A busy machine stalls the dummy device, so how late it may be is measured in `cues-live`.
    assert onset + card_delay_s() > moment - 0.1
    meant = 10 ** (-23 / 20) * abs(samples_of("pink-noise", RATE_HZ)).max()
    assert max(abs(block).max() for _, block in blocks) == pytest.approx(meant, rel=1e-3)
