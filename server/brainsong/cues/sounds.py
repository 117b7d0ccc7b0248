"""What a cue sounds like: a built-in sound or a user's file, and a note for MIDI."""

import glob
import math
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import scipy

from brainsong.core.arrays import Floats
from brainsong.core.errors import BrainsongError
from brainsong.events import Cue
from brainsong.music import midi

NOCTURNE = "nocturne"  # It has no samples: the synth plays the cue's notes.
CUE_CHANNEL = 15
MOST_SOUNDS = 500
LONGEST_S = 5.0  # A sound that has begun is not stopped by an arousal.

_ENDINGS = (".wav", ".flac", ".ogg", ".mp3", ".aif", ".aiff")
_RAMP_S = 0.005
_SILENT = 0.003  # Of the peak.
_CREST = 4  # A steady sound's peak is held to so many times less, to be as loud as a brief one.


def _pink(seconds: float, rate_hz: int) -> Floats:
    hz = np.fft.rfftfreq(size := round(seconds * rate_hz), 1 / rate_hz)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(hz)))
    return np.fft.irfft(phases * ((hz >= 100) & (hz <= 10_000)) / np.sqrt(hz + 1), size)


def _bells(pitches: Iterable[int], rate_hz: int) -> Floats:
    seconds = np.arange(round(0.5 * rate_hz)) / rate_hz
    turns = (2 * np.pi * 440 * 2 ** ((pitch - 69) / 12) * seconds for pitch in pitches)
    shape = np.minimum(seconds / 0.02, 1) * (1 - 2 * seconds) ** 2
    return np.concatenate([shape * (np.sin(each) + np.sin(2 * each) / 4) for each in turns])


_BUILT_IN: dict[str, Callable[[int], Floats]] = {
    "pink-noise": lambda rate_hz: _pink(0.05, rate_hz),
    "click": lambda rate_hz: _pink(0.015, rate_hz),
    "chime": lambda rate_hz: _bells((67, 74, 79), rate_hz),
    "low-tone": lambda rate_hz: _bells((64,), rate_hz),
    "middle-tone": lambda rate_hz: _bells((72,), rate_hz),
    "high-tone": lambda rate_hz: _bells((79,), rate_hz),
}


def name_of(sound: str) -> str:
    """As a `cue` event gives it, without its folder."""
    return Path(sound).name


def find_sounds(given: Iterable[str], folder: Path) -> tuple[str, ...]:
    """Checks built-in sounds, files, folders and patterns, and gives each file's whole path."""
    found = [each for name in given for each in _sounds_named(name, folder)]
    if len(found := list(dict.fromkeys(found))) > MOST_SOUNDS:
        raise BrainsongError(f"There are {len(found)} sounds. Give at most {MOST_SOUNDS}.")
    if twice := [name for name, count in Counter(map(name_of, found)).items() if count > 1]:
        raise BrainsongError(f"Two sounds are called {twice[0]}. Rename one.")
    for sound in found:
        if sound not in (*_BUILT_IN, NOCTURNE):
            _read(sound)
    return tuple(found)


def _sounds_named(name: str, folder: Path) -> list[str]:
    if name in (*_BUILT_IN, NOCTURNE):
        return [name]
    if (path := (folder / Path(name).expanduser()).absolute()).is_file():
        return [str(path)]
    matches = glob.iglob(str(Path(name).expanduser()), root_dir=folder)  # noqa: PTH207
    paths = path.glob("*") if path.is_dir() else (folder.absolute() / each for each in matches)
    # macOS leaves a hidden file beside each one on a memory stick.
    files = [each for each in paths if each.suffix.lower() in _ENDINGS and each.name[0] != "."]
    if not files:
        raise BrainsongError(
            f"There is no sound at {path}. Name files of the kinds {', '.join(_ENDINGS)}, their "
            f"folder, or one of {', '.join(_BUILT_IN)}."
        )
    return sorted(map(str, files))


def samples_of(sound: str, rate_hz: int) -> Floats:
    """One channel, with no peak above 1. All sounds are about as loud."""
    if sound in _BUILT_IN:
        samples = _BUILT_IN[sound](rate_hz)
    else:
        samples, own_hz = _read(sound)
        samples = scipy.signal.resample_poly(samples, rate_hz, own_hz)
    edge = np.minimum(np.arange(len(samples)), np.arange(len(samples))[::-1])
    samples = samples * np.minimum((edge + 1) / (_RAMP_S * rate_hz), 1)
    return np.asarray(samples / max(abs(samples).max(), _CREST * np.sqrt(np.mean(samples**2))))


def _read(path: str) -> tuple[Floats, int]:
    """A file's samples and rate, without the silence before and after, which would delay a cue."""
    import soundfile

    try:
        with Path(path).open("rb") as raw, soundfile.SoundFile(raw) as file:
            rate_hz = file.samplerate
            channels = file.read(round(12 * LONGEST_S * rate_hz), always_2d=True)
    except (OSError, soundfile.SoundFileError):
        raise BrainsongError(
            f"Cannot read the sound {path}. Check that it is there, and save it as WAV."
        ) from None
    samples = np.nan_to_num(channels, posinf=0, neginf=0).mean(axis=1)
    if not len(heard := np.flatnonzero(abs(samples) > _SILENT * abs(samples).max(initial=0))):
        raise BrainsongError(f"The sound {path} is silent. Choose another.")
    if heard[-1] - heard[0] > LONGEST_S * rate_hz:
        raise BrainsongError(f"The sound {path} lasts over {LONGEST_S:g} s. Cut it shorter.")
    return samples[heard[0] : heard[-1] + 1], rate_hz


def midi_of(cue: Cue) -> list[midi.Timed]:
    """The notes of a cue that is played, from its `at`. A synth squares their velocity."""
    if not cue.played:
        return []
    velocity = max(1, math.floor(127 * 10 ** (cue.level_db / 40)))
    ons = [(cue.at, midi.note_on(CUE_CHANNEL, pitch, velocity)) for pitch in cue.notes]
    return ons + [(cue.at + cue.notes_s, midi.note_off(CUE_CHANNEL, pitch)) for pitch in cue.notes]
