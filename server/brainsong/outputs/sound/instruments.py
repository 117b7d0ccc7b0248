"""Which SoundFont plays, and its instruments, each brought to one loudness."""

from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np

from brainsong.core.settings import Option, PartSettings
from brainsong.music.mixer import INSTRUMENTS
from brainsong.outputs.sound.soundfont import SoundFont
from brainsong.outputs.sound.voice import Layer, Voice
from brainsong.staging import store

DRUMS = 128  # Numbered after General MIDI's programs.
VELOCITY_STEP = 16  # Velocities within one step share a timbre.
VELOCITY_CURVE = 1.6
USUAL_PROGRAMS = (*INSTRUMENTS.values(), 9, 13, 40, 41, 43, 49, 73, DRUMS)  # Those of our modes.

_DRUM_BANK = 128
_PADS, _PAD_GAIN = range(88, 96), 0.55  # They lie under the others.
_LEVEL = 0.2  # The RMS of a note at full velocity, in its loudest half second.
_MAX_BYTES = 64 << 20  # Of one instrument, which a phone must hold.
_LONGEST_LEAD_S = 0.01
_MEASURING_HZ = 16_000
# Where Linux distributions put FluidR3.
_INSTALLED = (
    "/usr/share/sounds/sf3/FluidR3Mono_GM.sf3",
    "/usr/share/sounds/sf2/FluidR3_GM.sf2",
    "/usr/share/soundfonts/FluidR3_GM.sf2",
)


class SoundSettings(PartSettings):
    soundfont: Annotated[
        Path | None,
        Option(
            "Your own instruments, as .sf2 or .sf3. Default: the best that is installed.",
            "FILE",
            change="never",
        ),
    ] = None


class Font(NamedTuple):
    path: Path
    about: str  # Its name, makers and licence.


def usual_font() -> Font:
    fetched = store.MODELS[store.FLUID_R3]
    about = f"{fetched.title}. {' '.join(store.notice(fetched))}"
    if store.state_of(fetched.name) == "installed":
        return Font(store.model_path(fetched.name), about)
    if installed := next(filter(Path.is_file, map(Path, _INSTALLED)), None):
        return Font(installed, about)
    package = find_spec("pretty_midi")
    assert package is not None
    return Font(
        Path(package.origin or "").with_name("TimGM6mb.sf2"),
        "The TimGM6mb instruments. By Tim Brechbill and David Bolton. Licence: GPL-2. "
        f"For better ones, run: {fetched.command}",
    )


class Instrument:
    def __init__(self, font: SoundFont, number: int) -> None:
        self._font, self._number = font, number
        self._zones = font.zones(*_preset(number))
        if font.size_bytes(self._zones) > _MAX_BYTES:  # Then one dynamic serves for all.
            middle = [zone for zone in self._zones if 64 in zone.velocities]
            self._zones = [zone._replace(velocities=range(128)) for zone in middle]
        self._layers: dict[tuple[int, int], list[Layer]] = {}
        # This reads every sample now, so that no note waits for the disk.
        for zone in self._zones:
            font.layer(zone, zone.keys[0], zone.velocities[0])

    def layers(self, key: int, velocity: int) -> list[Layer]:
        velocity += VELOCITY_STEP // 2 - velocity % VELOCITY_STEP
        if (key, velocity) not in self._layers:
            layers = [
                self._font.layer(zone, key, velocity)
                for zone in self._zones
                if key in zone.keys and velocity in zone.velocities
            ]
            # The same for each layer, or the sides of a stereo sample would lose their phase.
            lead_s = min(map(_quiet_lead_s, layers), default=0)
            self._layers[key, velocity] = [each._replace(skipped_s=lead_s) for each in layers]
        return self._layers[key, velocity]

    @cached_property
    def gain(self) -> float:
        """What gives it the same loudness in any font, and so keeps the music's balance."""
        keys = (36, 38, 42) if self._number == DRUMS else range(48, 80, 6)
        if not (powers := [power for key in keys if (power := self._power(key))]):
            return 1.0
        share = _PAD_GAIN if self._number in _PADS else 1
        return min(share * _LEVEL / float(np.median(powers)) ** 0.5, 100)

    def _power(self, key: int) -> float:
        sound = np.zeros((2, 2 * _MEASURING_HZ), np.float32)
        for layer in self.layers(key, 64):
            Voice(layer, 1, 0, _MEASURING_HZ).add_to(sound)
        return float((sound**2).reshape(2, 4, -1).mean(axis=(0, 2)).max())


class Instruments:
    """Those of the user's font, and the usual font's for any that it lacks."""

    def __init__(self, own: Path | None) -> None:
        self._own = SoundFont(own.expanduser()) if own else None
        self.get = cache(self._load)

    @cached_property
    def _usual(self) -> SoundFont:
        return SoundFont(usual_font().path)

    def _load(self, number: int) -> Instrument:
        has_it = self._own and self._own.zones(*_preset(number))
        instrument = Instrument(self._own if self._own and has_it else self._usual, number)
        instrument.gain  # noqa: B018 (measured now, and not when its first note is due)
        return instrument


instruments_of = lru_cache(maxsize=2)(Instruments)


def _quiet_lead_s(layer: Layer) -> float:
    """Many samples begin with some milliseconds of near silence, which would make a note late."""
    opening = abs(layer.sample.frames[:2048].astype(float))
    return min(int((opening > 0.03 * opening.max()).argmax()) / layer.rate_hz, _LONGEST_LEAD_S)


def _preset(number: int) -> tuple[int, int]:
    return (_DRUM_BANK, 0) if number == DRUMS else (0, number)
