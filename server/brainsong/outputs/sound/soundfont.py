"""Reads a SoundFont: .sf2 (SoundFont 2.04), or .sf3, whose samples are Ogg Vorbis.

Of all that a font may ask for, it gives the tuning, the loops, the pan, the volume's envelope, and
the filter with its envelope. It leaves out the oscillators, the resonance and the effects.
"""

import io
import math
import struct
from collections import Counter
from collections.abc import Iterator
from enum import IntEnum
from itertools import pairwise
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from brainsong.core.errors import BrainsongError, explained
from brainsong.outputs.sound.voice import Layer, Sample

_ADVICE = "Give --soundfont a whole .sf2 or .sf3 file, unpacked."
_TABLES = {
    b"phdr": "<20xHHH12x",
    b"inst": "<20xH",
    b"shdr": "<20xIIIIIBbxxH",
    **dict.fromkeys([b"pbag", b"ibag"], "<HH"),
    **dict.fromkeys([b"pgen", b"igen"], "<Hh"),
    **dict.fromkeys([b"pmod", b"imod"], "<HHhHxx"),
}
_COMPRESSED, _IN_ROM = 0x10, 0x8000
_FULL_FALL = 11  # An envelope's times are those of a fall by 96 dB, or by e to this power.
_OPEN_CENTS = 13500  # A filter that is as high as this does nothing.


class _Gen(IntEnum):
    """The generators, by their numbers in the specification."""

    START, LOOP_START, LOOP_END, START_32K, LOOP_START_32K, LOOP_END_32K = 0, 2, 3, 4, 45, 50
    CUTOFF, SWEEP, PAN, ATTENUATION = 8, 11, 17, 48
    FILTER_ENVELOPE, VOLUME_ENVELOPE = 26, 34  # The attack, and six more after it.
    INSTRUMENT, KEYS, VELOCITIES, SAMPLE, LOOPS = 41, 43, 44, 53, 54
    SEMITONES, CENTS, CENTS_PER_KEY, ROOT = 51, 52, 56, 58


_DEFAULTS: dict[int, int] = {_Gen.CUTOFF: _OPEN_CENTS, _Gen.CENTS_PER_KEY: 100, _Gen.ROOT: -1}
_DEFAULTS |= dict.fromkeys((26, 27, 28, 34, 35, 36, 38), -12000)  # The envelopes' times.

_Modulators = dict[tuple[int, int], int]  # The amount, by source and generator.


class Zone(NamedTuple):
    """A sample, the notes that play it, and all that its preset and its instrument say of it."""

    keys: range
    velocities: range
    generators: Counter[int]
    modulators: Counter[tuple[int, int]]


class SoundFont:
    """It reads the tables at once, and each sample when it is first needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._samples: dict[tuple[int, ...], Sample] = {}
        with explained(f"Cannot read {path}", _ADVICE), path.open("rb") as file:
            if (head := file.read(12))[:4] + head[8:] != b"RIFFsfbk":
                raise BrainsongError(f"{path} is not a SoundFont. {_ADVICE}")
            try:
                self._read_tables(file, 8 + int.from_bytes(head[4:8], "little"))
                self._presets = dict(self._read_presets())
            except (struct.error, LookupError, ValueError):
                raise BrainsongError(f"{path} is damaged or cut short. {_ADVICE}") from None
        if not any(self._presets.values()):
            raise BrainsongError(f"{path} has no instruments. {_ADVICE}")

    def zones(self, bank: int, program: int) -> list[Zone]:
        return self._presets.get((bank, program), [])

    def size_bytes(self, zones: list[Zone]) -> int:
        """Of their samples in memory, roughly."""
        headers = {self._tables[b"shdr"][zone.generators[_Gen.SAMPLE]] for zone in zones}
        return sum(
            (end - start) * (8 if kind & _COMPRESSED else 2) for start, end, *_, kind in headers
        )

    def layer(self, zone: Zone, key: int, velocity: int) -> Layer:
        gen: Counter[int] = zone.generators.copy()
        for (source, generator), amount in zone.modulators.items():
            gen[generator] += round(amount * _modulation(source, key, velocity))
        *_, rate_hz, root, correction, _ = self._tables[b"shdr"][gen[_Gen.SAMPLE]]
        if gen[_Gen.ROOT] >= 0 or root > 127:
            root = gen[_Gen.ROOT] if gen[_Gen.ROOT] >= 0 else 60
        cents = (key - root) * gen[_Gen.CENTS_PER_KEY] + correction
        cents += 100 * gen[_Gen.SEMITONES] + gen[_Gen.CENTS]
        attack_s, hold_s, decay_s, fall, release_s = _envelope(gen, _Gen.VOLUME_ENVELOPE, key)
        return Layer(
            sample=self._sample(zone.generators),
            rate_hz=max(rate_hz, 1) * 2 ** (min(max(cents, -12000), 12000) / 1200),
            # Fonts are made for E-mu's cards, which apply 0.4 of the stated attenuation.
            gain=10 ** (-0.4 * max(gen[_Gen.ATTENUATION], 0) / 200),
            pan=min(max(gen[_Gen.PAN] / 500, -1), 1),
            attack_s=attack_s,
            hold_s=hold_s,
            decay_s=decay_s / _FULL_FALL,
            sustain=math.exp(-_FULL_FALL * fall),
            release_s=max(release_s, 0.03) / _FULL_FALL,
            cutoffs=_cutoffs(gen, key),
        )

    def _read_tables(self, file: IO[bytes], end: int) -> None:
        self._tables: dict[bytes, list[Any]] = {}
        while file.tell() < end - 1:
            if file.read(1) != b"\0":  # A chunk of odd length is padded, but not in an .sf3.
                file.seek(-1, io.SEEK_CUR)
            name, size = struct.unpack("<4sI", file.read(8))
            if name in _TABLES:
                self._tables[name] = list(struct.iter_unpack(_TABLES[name], file.read(size)))
            else:
                if name == b"smpl":
                    self._tables[name] = [file.tell(), size]
                file.seek(4 if name == b"LIST" else size, io.SEEK_CUR)

    def _read_presets(self) -> Iterator[tuple[tuple[int, int], list[Zone]]]:
        instruments = [
            list(self._read_zones(b"i", first, last, _Gen.SAMPLE))
            for (first,), (last,) in pairwise(self._tables[b"inst"])
        ]
        for (program, bank, first), (*_, last) in pairwise(self._tables[b"phdr"]):
            zones = [
                _combined(outer, inner)
                for outer in self._read_zones(b"p", first, last, _Gen.INSTRUMENT)
                for inner in instruments[outer[0][_Gen.INSTRUMENT]]
                if self._is_in_the_file(inner[0][_Gen.SAMPLE])
            ]
            yield (bank, program), [zone for zone in zones if zone.keys and zone.velocities]

    def _read_zones(
        self, level: bytes, first: int, last: int, link: int
    ) -> Iterator[tuple[dict[int, int], _Modulators]]:
        """A zone that links to nothing gives the others their defaults."""
        shared: tuple[dict[int, int], _Modulators] = {}, {}
        for start, stop in pairwise(self._tables[level + b"bag"][first : last + 1]):
            generators = dict(self._tables[level + b"gen"][start[0] : stop[0]])
            listed = self._tables[level + b"mod"][start[1] : stop[1]]
            # Those of the velocity or the key. The velocity's loudness is the same in every font.
            modulators = {
                (source, generator): amount
                for source, generator, amount, second_source in listed
                if source & 0xFF in (2, 3) and not second_source and generator <= 40
            }
            if link in generators:
                yield shared[0] | generators, shared[1] | modulators
            else:
                shared = generators, modulators

    def _is_in_the_file(self, number: int) -> bool:
        start, end, *_, kind = self._tables[b"shdr"][number]
        size = self._tables[b"smpl"][1] // (1 if kind & _COMPRESSED else 2)
        return bool(start < end <= size and not kind & _IN_ROM)

    def _sample(self, gen: Counter[int]) -> Sample:
        first, _, loop_start, loop_end, *_, kind = self._tables[b"shdr"][gen[_Gen.SAMPLE]]
        origin = 0 if kind & _COMPRESSED else first
        start = max(0, gen[_Gen.START] + 32768 * gen[_Gen.START_32K])
        loop_start += gen[_Gen.LOOP_START] + 32768 * gen[_Gen.LOOP_START_32K] - origin
        loop_end += gen[_Gen.LOOP_END] + 32768 * gen[_Gen.LOOP_END_32K] - origin
        cut = gen[_Gen.SAMPLE], start, loop_start, loop_end, gen[_Gen.LOOPS] & 1
        if cut not in self._samples:
            frames = self._frames(gen[_Gen.SAMPLE])
            loop_end = min(loop_end, len(frames))
            if gen[_Gen.LOOPS] & 1 and start <= loop_start < loop_end:
                frames = np.append(frames[start:loop_end], frames[loop_start])
                self._samples[cut] = Sample(frames, loop_end - loop_start)
            else:
                self._samples[cut] = Sample(np.append(frames[start:], np.int16(0)), 0)
        return self._samples[cut]

    def _frames(self, number: int) -> NDArray[np.int16]:
        import soundfile  # Here, so that nothing else needs libsndfile.

        start, end, *_, kind = self._tables[b"shdr"][number]
        width = 1 if kind & _COMPRESSED else 2
        with explained(f"Cannot read {self.path}", _ADVICE), self.path.open("rb") as file:
            file.seek(self._tables[b"smpl"][0] + width * start)
            content = file.read(width * (end - start + (width == 1)))
        try:
            if kind & _COMPRESSED:  # As floats, or a peak above full scale would wrap around.
                decoded = soundfile.read(io.BytesIO(content), dtype="float32")[0]
                return np.array(32767 * decoded.clip(-1, 1), np.int16)
            return np.frombuffer(content, "<i2", end - start)
        except (soundfile.LibsndfileError, ValueError):
            raise BrainsongError(f"{self.path} has a damaged sample. {_ADVICE}") from None


def _combined(*levels: tuple[dict[int, int], _Modulators]) -> Zone:
    """A preset's values are added to its instrument's, and their ranges must both hold."""
    (outer, outer_modulators), (inner, inner_modulators) = levels

    def common(generator: int) -> range:
        both = [level.get(generator, 0x7F00) for level in (outer, inner)]
        return range(max(each & 0x7F for each in both), min(each >> 8 & 0x7F for each in both) + 1)

    generators, modulators = Counter({**_DEFAULTS, **inner}), Counter(inner_modulators)
    generators.update(outer)
    modulators.update(outer_modulators)
    return Zone(common(_Gen.KEYS), common(_Gen.VELOCITIES), generators, modulators)


def _modulation(source: int, key: int, velocity: int) -> float:
    """A source's bits give its controller, direction, polarity and curve."""
    value = (velocity if source & 0xFF == 2 else key) / 128
    value = 1 - value if source & 0x100 else value
    value = 2 * value - 1 if source & 0x200 else value

    def concave(x: float) -> float:
        return min(-40 / 96 * math.log10(max(1 - x, 1e-9)), 1)

    size = abs(value)
    curves = size, concave(size), 1 - concave(1 - size), float(size >= 0.5 or bool(source & 0x200))
    return math.copysign(curves[source >> 10 & 3], value)


def _envelope(gen: Counter[int], first: int, key: int) -> tuple[float, ...]:
    """Its attack, the end of its hold, a full decay, the share that it falls, and its release."""
    attack, hold, decay, sustain, release, hold_per_key, decay_per_key = (
        gen[first + offset] for offset in range(7)
    )
    times = attack, hold + (60 - key) * hold_per_key, decay + (60 - key) * decay_per_key, release
    attack_s, hold_s, decay_s, release_s = (2 ** (min(max(t, -12000), 8000) / 1200) for t in times)
    return attack_s, attack_s + hold_s, decay_s, min(max(sustain / 1000, 0), 1), release_s


def _cutoffs(gen: Counter[int], key: int) -> tuple[tuple[float, float], ...]:
    attack_s, hold_s, decay_s, fall, _ = _envelope(gen, _Gen.FILTER_ENVELOPE, key)
    course = [(0.0, 0.0), (attack_s, 1), (hold_s, 1), (hold_s + decay_s * fall + 1e-3, 1 - fall)]
    points = [
        (at_s, min(max(gen[_Gen.CUTOFF] + share * gen[_Gen.SWEEP], 1500), _OPEN_CENTS))
        for at_s, share in (course if gen[_Gen.SWEEP] else course[:1])
    ]
    if all(cents == _OPEN_CENTS for _, cents in points):
        return ()
    return tuple((at_s, 8.176 * 2 ** (cents / 1200)) for at_s, cents in points)
