"""The whole chain: EEG, the server, JACK, a real synth, and its recorded sound."""

import shutil
import subprocess

import numpy as np
import pytest

from tests.harness.data import sounding
from tests.harness.server import Server, wait_for
from tests.harness.sound import TIM_GM, record


def left_output():
    ports = subprocess.run("jack_lsp", capture_output=True, text=True).stdout.split()
    return next((port for port in ports if port.endswith(":left")), None)


@pytest.fixture
def fluidsynth(jack):
    if not shutil.which("fluidsynth"):
        pytest.skip("FluidSynth is not installed")
    line = ["fluidsynth", "-a", "jack", "-m", "jack", "-r", "48000", "-R", "0", "-g", "0.6", TIM_GM]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    # Its shell ends with its input.
    with subprocess.Popen(line, stdin=subprocess.PIPE, **quiet):
        yield wait_for(left_output, "FluidSynth")


def test_fluidsynth_sounds_the_notes_and_is_silent_after_a_stop(fluidsynth, tmp_path):
    with (
        Server("--midi", "fluid", "--instrument", "piano", "--key", "E") as server,
        server.client("midi,status") as client,
    ):
        client.until_note()
        sound = record(fluidsynth, tmp_path / "playing.wav", 8)
        server.stop()
        client.until("status", state="stopped")
    assert sound.std() > 0.002
    assert abs(sound).max() < 0.9

    power, hz = abs(np.fft.rfft(sound)) ** 2, np.fft.rfftfreq(len(sound), 1 / 48_000)
    pitches = np.round(69 + 12 * np.log2(np.maximum(hz, 1) / 440))
    played = {message[1] for message in client.midi() if message[0] == 0x90}
    assert len(played) >= 3
    assert power[np.isin(pitches, [*played, *(p + 12 for p in played)])].sum() > 0.8 * power.sum()
    assert not sounding(client.midi())
    assert abs(record(fluidsynth, tmp_path / "after.wav", 2)[48_000:]).max() < 1e-3
