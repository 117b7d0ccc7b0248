"""WAV files of any length."""

import contextlib
import io
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from brainsong.outputs.sound.voice import Audio

MAX_RIFF_BYTES = 0xFFFFFFFF - 100  # Of samples: six hours of music.


class WavFile:
    """16-bit samples, written as they come. It is RF64 only if it must be."""

    def __init__(self, file: BinaryIO, rate_hz: int, channels: int, expected_s: float = 0) -> None:
        self._frames = 0
        # By its path where it has one: through a Python file, a full disk would print a traceback.
        self._target: Any = getattr(file, "name", file)
        self._layout, self._max_riff_frames = (rate_hz, channels), MAX_RIFF_BYTES // (2 * channels)
        self._open("RF64" if expected_s * rate_hz > self._max_riff_frames else "WAV")

    def write(self, sound: Audio) -> None:
        self._frames += sound.shape[1]
        with _soundfile():
            if self._frames > self._max_riff_frames and self._sound.format == "WAV":
                self._become_rf64()
            self._sound.write((sound.T * 32767).round().astype(np.int16))

    def rewrite(self, change: Callable[[Iterable[Audio]], Iterable[Audio]]) -> None:
        """Replace each block of the whole file with what `change` makes of it."""

        def blocks() -> Iterator[Audio]:
            while len(block := self._sound.read(1 << 16, "float32", always_2d=True)):
                self._sound.seek(-len(block), io.SEEK_CUR)
                yield np.ascontiguousarray(block.T)

        self._frames = self._sound.seek(0)
        for sound in change(blocks()):
            self.write(sound)

    def close(self) -> None:
        with _soundfile():
            self._sound.close()

    def _open(self, form: str) -> None:
        with _soundfile() as soundfile:
            self._sound = soundfile.SoundFile(
                self._target, "w+", *self._layout, "PCM_16", format=form
            )

    def _become_rf64(self) -> None:
        """Rewrite the file as RF64, when gaps have made it too long for a plain WAV."""
        self._sound.close()
        beside = Path(self._target).parent
        with _soundfile() as soundfile, tempfile.TemporaryDirectory(dir=beside) as folder:
            so_far = shutil.copy(self._target, folder)
            self._open("RF64")
            for block in soundfile.blocks(so_far, 1 << 20, dtype="int16"):
                self._sound.write(block)


@contextlib.contextmanager
def _soundfile() -> Iterator[Any]:
    import soundfile  # Here, so that nothing else needs libsndfile.

    try:
        yield soundfile
    except soundfile.LibsndfileError as error:
        raise OSError("the sound file cannot grow") from error
