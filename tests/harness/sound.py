"""Making, recording and measuring sound."""

import contextlib
import subprocess
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from brainsong.outputs.sound.instruments import instruments_of
from brainsong.outputs.sound.synth import RATE_HZ, Synth

FLUID_R3 = Path("/usr/share/sounds/sf3/FluidR3Mono_GM.sf3")
TIM_GM = Path(find_spec("pretty_midi").origin).with_name("TimGM6mb.sf2")
SPEAKER = "system"  # What JACK calls its dummy device.
DRY = [(91, 0)]


def note(program=0, pitch=57, velocity=90, channel=0, length_s=1.0, controls=()):
    setup = [(0xC0 + channel, program), *((0xB0 + channel, *pair) for pair in controls)]
    played = [
        (0.3, (0x90 + channel, pitch, velocity)),
        (0.3 + length_s, (0x80 + channel, pitch, 0)),
    ]
    return [(0, message) for message in setup] + played


def synthesised(messages, seconds, font=None, rate_hz=RATE_HZ):
    timed = [(round(at * rate_hz), tuple(m)) for at, m in sorted(messages, key=lambda m: m[0])]
    return Synth(instruments_of(font), rate_hz).play(timed, round(seconds * rate_hz))


def level_db(sound, start_s=0, end_s=1e5):
    return 20 * np.log10(sound[..., int(start_s * RATE_HZ) : int(end_s * RATE_HZ)].std() + 1e-9)


def pitch_cents(sound, start_s, end_s, near_hz):
    """The mean over any vibrato."""
    part = sound[0, int(start_s * RATE_HZ) : int(end_s * RATE_HZ)]
    power = abs(np.fft.rfft(part * np.hanning(len(part)), 4 * RATE_HZ)) ** 2
    hz = np.fft.rfftfreq(4 * RATE_HZ, 1 / RATE_HZ)
    near = abs(hz / near_hz - 1) < 0.2
    return 1200 * np.log2(np.average(hz[near], weights=power[near]) / near_hz)


def best_place(part, whole):
    """The frame of `whole` at which `part` fits best."""
    fit = signal.correlate(whole, part, "valid", "fft")
    energy = np.cumsum(np.r_[0, whole.astype(float) ** 2])
    return int((fit / np.sqrt(energy[len(part) :] - energy[: -len(part)] + 1e-9)).argmax())


def speaker_port():
    """The JACK port of the speaker's left side, once there is one."""
    ports = subprocess.run("jack_lsp", capture_output=True, text=True).stdout.split()
    return next((port for port in ports if port.startswith("PortAudio")), None)


def start_recording(port, path, seconds):
    line = ["jack_rec", "-f", path, "-d", str(seconds), "-B", "4000000", port]
    return subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def record(port, path, seconds):
    assert start_recording(port, path, seconds).wait() == 0
    return soundfile.read(path)[0]


@contextlib.contextmanager
def timed_recording(port):
    """Gives a list that gets each block of sound, with the time at which it came."""
    import jack

    blocks = []
    client = jack.Client("recorder", no_start_server=True)
    inlet = client.inports.register("in")
    client.set_process_callback(
        lambda _: blocks.append((time.monotonic(), inlet.get_array().copy()))
    )
    with client:
        client.connect(port, inlet)
        yield blocks
