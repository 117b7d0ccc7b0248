"""A simulated amplifier on real LSL, and the moments of what a JACK recorder has heard."""

import re
import subprocess
import time

import numpy as np

from brainsong.outputs.sound.synth import RATE_HZ
from tests.harness.lsl import make_outlet, send


class Amplifier:
    """Sample i is taken and stamped at `zero` + i / rate, by `time.monotonic`."""

    def __init__(self, name, labels, rate_hz, chunk):
        self.outlet = make_outlet(name, labels, rate_hz, unit="microvolts")
        self.rate_hz, self.chunk, self.sent, self.zero = rate_hz, chunk, 0, None

    def rush(self, samples, speed):
        """What came before, so that a night need not be waited for."""
        send(self.outlet, samples, self.rate_hz, speed, chunk=self.rate_hz)
        self.sent += samples.shape[1]

    def play(self, samples, held_s=0.0):
        """In real time. Each chunk is sent so long after its last sample was taken."""
        import pylsl

        if self.zero is None:
            assert self.outlet.wait_for_consumers(60)
            self.zero = time.monotonic() - self.sent / self.rate_hz
        for first in range(0, samples.shape[1], self.chunk):
            part = samples[:, first : first + self.chunk].T.astype("float32", order="C")
            self.sent += len(part)
            taken = self.zero + (self.sent - 1) / self.rate_hz
            time.sleep(max(0, taken + held_s - time.monotonic()))
            self.outlet.push_chunk(part, taken + pylsl.local_clock() - time.monotonic())


def card_delay_s():
    """From a JACK cycle to the output of its device, by JACK's own account."""
    said = subprocess.run(["jack_lsp", "-l", "system:playback_1"], capture_output=True, text=True)
    return int(re.search(r"playback latency = \[ (\d+)", said.stdout)[1]) / RATE_HZ


def onsets(blocks, quiet_s=0.2):
    """When each sound of a `timed_recording` began, after digital silence."""
    times, sound = np.array([at for at, _ in blocks]), np.concatenate([each for _, each in blocks])
    period, heard = len(blocks[0][1]), np.flatnonzero(sound)
    frames = heard[np.diff(heard, prepend=-RATE_HZ) > quiet_s * RATE_HZ]
    # The recorder's own callback may be late, so it goes by the earliest of a few.
    zeros = times - np.arange(len(times)) * period / RATE_HZ
    return np.array([zeros[at // period :][:8].min() + at / RATE_HZ for at in frames])
