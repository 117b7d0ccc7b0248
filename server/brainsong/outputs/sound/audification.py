"""The EEG itself as sound, sped up until it can be heard."""

from array import array
from typing import BinaryIO

import numpy as np
import scipy

from brainsong.core.errors import BrainsongError
from brainsong.core.frames import RATE_HZ
from brainsong.core.stages import EPOCH_S
from brainsong.dsp.conditioning import Tick
from brainsong.outputs.base import Writer
from brainsong.outputs.sound.wav import WavFile

# From Franco and Värri 2015. Slow waves then lie near 200 Hz, and spindles near 2.6 kHz.
USUAL_SPEED = 200
# The file keeps every sample, and many players refuse a rate under 8 kHz.
LEAST_SPEED = 80
_FADE_S = 0.005
_KNEE, _CEILING = 0.5, 0.95  # Peaks between them are bent.


class Audification(Writer):
    """Holds the band-passed night, 12 MB for eight hours, so as to scale it as a whole."""

    def __init__(self, file: BinaryIO, speed: float) -> None:
        if speed < LEAST_SPEED:
            raise BrainsongError(
                f"At --speed {speed:g}, sleep's slow waves are too low to hear. With --audify, "
                f"give {LEAST_SPEED} or more, or leave it out for {USUAL_SPEED}."
            )
        self._rate_hz = round(RATE_HZ * speed)
        self._wav = WavFile(file, self._rate_hz, channels=1)
        self._samples = array("f")

    def on_tick(self, tick: Tick) -> None:
        self._samples.frombytes(np.clip(tick.band, -1e30, 1e30).astype(np.float32).tobytes())

    def on_absence(self, epochs: range) -> None:
        self._samples.frombytes(bytes(len(epochs) * EPOCH_S * RATE_HZ * self._samples.itemsize))

    def finish(self) -> None:
        samples = np.array(self._samples, float)
        if (present := samples != 0).any():
            # Faded at the ends and around lost signal, where it would click.
            width = 2 * round(_FADE_S * self._rate_hz / 2) + 1
            inside = scipy.ndimage.minimum_filter1d(present.astype(float), width, mode="constant")
            fade = scipy.ndimage.uniform_filter1d(inside, width, mode="constant")
            samples *= fade * _KNEE / np.percentile(np.abs(samples[present]), 99.8)
        over, room = samples - samples.clip(-_KNEE, _KNEE), _CEILING - _KNEE
        self._wav.write((samples - over + room * np.tanh(over / room))[None].astype(np.float32))

    def close(self) -> None:
        self._wav.close()
