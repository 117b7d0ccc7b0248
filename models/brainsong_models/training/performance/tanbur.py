"""Generates tanbur-like pieces by rule. They are not Kurdish maqams, and quote none."""

import numpy as np

from brainsong.core.arrays import Ints
from brainsong_models.training.performance.midi_folder import Piece

PROGRAM = 25  # General MIDI has no tanbur; the steel-string guitar is its nearest sound.
# The melody is on the doubled string, whose 14 frets are taken as semitones. The other string is
# tuned a fourth below, and is left open.
OPEN_STRING, FRETS, DRONE = 60, 14, 55

_SCALE = OPEN_STRING + np.array([0, 2, 3, 5, 7, 8, 10, 12, FRETS])
# The strokes of a bar, as lengths in beats. Each inner tuple begins with an accent.
RHYTHMS = {
    "2/4 gallop": ((2, 1, 1), (2, 1, 1)),
    "4/4": ((2, 1, 1), (1, 1, 1, 1)),
    "6/8": ((2, 1), (1, 1, 1)),
    "7/8": ((1, 1, 1), (1, 1), (2,)),
    "10/8": ((2, 1), (1, 1), (1, 1), (1, 2)),
}
_PHRASES = 8


def generate(count: int, random: np.random.Generator) -> list[Piece]:
    rhythms = list(RHYTHMS.items())
    return [_piece(*rhythms[number % len(rhythms)], random) for number in range(count)]


def _piece(name: str, bar: tuple[tuple[int, ...], ...], random: np.random.Generator) -> Piece:
    strokes = [(beats, place == 0) for group in bar for place, beats in enumerate(group)]
    notes: list[list[float]] = []
    drones: list[float] = []
    now = 0.0
    for _ in range(_PHRASES):
        degrees = _phrase(len(strokes), random)
        for (beats, accented), degree in zip(strokes * 4, degrees, strict=True):
            velocity = 76 if accented else 60
            if accented:
                drones.append(now)
            # A long stroke is sometimes rolled by the fingers.
            parts = 2 * beats if beats > 1 and random.random() < 0.15 else 1
            for part in range(parts):
                start = now + beats * part / parts
                notes.append(
                    [
                        start,
                        start + beats / parts,
                        _SCALE[degree],
                        velocity - 20 if part else velocity,
                    ]
                )
            now += beats
    notes += [
        [start, end, DRONE, 60] for start, end in zip(drones, [*drones[1:], now], strict=True)
    ]
    return Piece(name, np.array(sorted(notes)), PROGRAM)


def _phrase(strokes: int, random: np.random.Generator) -> Ints:
    """A motif, the same a step away, a new one, and a descent to the open string."""

    def motif(start: int) -> Ints:
        moves = random.choice([-2, -1, 0, 1, 2], strokes, p=[0.06, 0.3, 0.28, 0.3, 0.06])
        return np.asarray(start + moves.cumsum())

    first = motif(int(random.integers(1, 7)))
    second = first + random.choice([-1, 1])
    third = motif(int(second[-1]))
    descent = np.linspace(abs(third[-1]) + 1, 0, strokes).round().astype(np.int64)
    top = len(_SCALE) - 1
    return top - abs(np.concatenate([first, second, third, descent]) % (2 * top) - top)
