"""Learns each makam's pitches, their tuning and its final from the pitch bends of its pieces."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.modes.performance.makam import ANY_MAKAM, Makam, makam_name
from brainsong_models.training.performance.midi_folder import Piece

# Under half of the Turkish comma (22.6 cents), so that neighbouring frets are never confused.
SAME_CENTS = 10

# Shares of a makam's notes: that which makes a pitch its own, and more than a passing note.
_OWN, _MAIN = 0.005, 0.03
# A style is microtonal if so many of its notes lie on pitches that are bent by so much.
_BENT_SHARE, _BENT_CENTS = 0.02, 8
# Well over a quarter tone, which stays with the note that it was written on.
_OTHER_NOTE_CENTS = 75
_NOTE_NAMES = ("C", "C#", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")


def makam_of(piece: Piece, otherwise: str) -> str:
    """A file's name begins with its makam and `--`, as in SymbTr."""
    makam, named, _ = PurePosixPath(piece.name).name.partition("--")
    return (named and makam_name(makam)) or makam_name(otherwise) or "style"


def cents_of(piece: Piece) -> Floats:
    return np.zeros(len(piece.notes)) if piece.cents is None else piece.cents


def as_sounded(piece: Piece) -> Piece:
    """A note that is bent to another becomes that other note."""
    cents, notes = cents_of(piece), piece.notes.copy()
    semitones = np.trunc((cents + np.sign(cents) * (100 - _OTHER_NOTE_CENTS)) / 100)
    notes[:, 2] = np.clip(notes[:, 2] + semitones, 0, 127)
    return replace(piece, notes=notes, cents=cents - 100 * semitones)


def learn(
    pieces: Sequence[Piece], names: Sequence[str], numbers: Mapping[str, int]
) -> dict[str, Makam]:
    """The makam with the most pieces comes first."""
    return {
        name: _makam(own, numbers.get(name, ANY_MAKAM))
        for name, own in _by_makam(pieces, names).items()
    }


def is_microtonal(pieces: Sequence[Piece], names: Sequence[str]) -> bool:
    """Slides and vibrato do not count, since they leave each pitch's usual tuning alone."""
    makams = learn(pieces, names, {})
    bent = [
        abs(makams[name].cents.get(int(pitch), 0)) >= _BENT_CENTS
        for piece, name in zip(pieces, names, strict=True)
        for pitch in piece.notes[:, 2]
    ]
    return sum(bent) > _BENT_SHARE * len(bent)


def figures(
    pieces: Sequence[Piece], names: Sequence[str], makams: Mapping[str, Makam]
) -> dict[str, object]:
    """The figures of the makams, for the model's card."""
    sounded = [
        (cents, makams[name].cents.get(int(pitch), np.inf))
        for piece, name in zip(pieces, names, strict=True)
        for pitch, cents in zip(piece.notes[:, 2], cents_of(piece), strict=True)
    ]
    written, played = np.array(sounded).T
    rows = (
        f"| `{name}` | {names.count(name)} | {_spell(makam.final, makam)} | "
        f"{', '.join(_spell(pitch, makam) for pitch in makam.scale)} |"
        for name, makam in sorted(makams.items())
    )
    return {
        "default": next(iter(makams)),
        "within": SAME_CENTS,
        "kept": np.mean(abs(written - played) <= SAME_CENTS),
        "tempered": np.mean(abs(written) <= SAME_CENTS),
        "rows": "\n".join(rows),
    }


def _by_makam(pieces: Sequence[Piece], names: Sequence[str]) -> dict[str, list[Piece]]:
    groups = defaultdict(list)
    for piece, name in zip(pieces, names, strict=True):
        groups[name].append(piece)

    def size(name: str) -> tuple[int, int]:
        return len(groups[name]), sum(len(piece.notes) for piece in groups[name])

    return {name: groups[name] for name in sorted(groups, key=size, reverse=True)}


def _makam(pieces: Sequence[Piece], number: int) -> Makam:
    pitches = np.concatenate([piece.notes[:, 2] for piece in pieces]).astype(int)
    cents = np.concatenate([cents_of(piece) for piece in pieces])
    shares = np.bincount(pitches) / len(pitches)
    endings = Counter(map(_last_pitch, pieces))
    final = max(endings, key=lambda pitch: (endings[pitch], shares[pitch]))
    own, main = (sorted({final, *np.flatnonzero(shares >= s).tolist()}) for s in (_OWN, _MAIN))
    tuning = {pitch: _usual(cents[pitches == pitch]) for pitch in own}
    return Makam(number=number, final=final, cents=tuning, scale=tuple(main))


def _last_pitch(piece: Piece) -> int:
    """Of a last chord, the bass."""
    onsets, pitches = piece.notes[:, 0], piece.notes[:, 2]
    return int(pitches[onsets == onsets.max()].min())


def _usual(cents: Floats) -> int:
    """Where a makam has two frets for one MIDI note, the commoner: their mean would be neither."""
    values = np.unique(cents)
    near = abs(cents - values[:, None]) <= SAME_CENTS
    return int(np.percentile(cents[near[near.sum(axis=1).argmax()]], 50, method="nearest"))


def _spell(pitch: int, makam: Makam) -> str:
    cents = makam.cents[pitch]
    name = f"{_NOTE_NAMES[pitch % 12]}{pitch // 12 - 1}"
    return f"{name} {cents:+}" if cents else name
