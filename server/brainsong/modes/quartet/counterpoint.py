"""Chooses the next note of each voice that moves, by the rules of four-part writing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

_KEPT = 6
# What a move costs, by its semitones. A tritone, or a leap beyond a fifth, is hard to play in tune.
_MOVE = (0, 0, 0, 1.0, 1.2, 2.0, 8, 2.6, 5, 5, 12, 12, 4)
# And an interval between two voices, less its octaves. It is milder when they are far apart.
_CLASH = (0, 7, 1.2, 0, 0, 0, 3, 0, 0, 0, 0.8, 4)
_PERFECT = (0, 7)
_FORBIDDEN = 40

Voicing = dict[int, int]  # The pitch of each voice that sounds. Voice 0 is the highest.


class NoteOptions(NamedTuple):
    choices: Sequence[int]
    aim: float
    moves: bool  # Whether it must leave its note, if it can.
    leader: int  # Voices with the same one move the same way.
    earlier: int | None  # The note before its last. Going back to it again and again is dull.
    passing: bool  # Whether the note that it leaves was outside its chord.


def lead(
    now: Voicing, options: Mapping[int, NoteOptions], chord: Sequence[int], root: float
) -> Voicing:
    """The cheapest next voicing, by a beam search.

    Voices without options hold their notes. `root` is the cost of a bass that is off the root.
    """
    held = {voice: pitch for voice, pitch in now.items() if voice not in options}
    bass = max(now.keys() | options.keys())
    beam: list[tuple[float, Voicing]] = [(0.0, held)]
    width = 2 * _KEPT if len(options) > 2 else _KEPT
    # The outer voices are heard best, and so choose first.
    for voice in sorted(options, key=lambda voice: (voice != bass, voice)):
        root_cost = root if voice == bass else 0
        own = sorted(
            (_melodic_cost(now.get(voice), pitch, options[voice], chord, root_cost), pitch)
            for pitch in options[voice].choices
        )
        beam = sorted(
            (
                (
                    cost + alone + _harmonic_cost(now, so_far, voice, pitch, options),
                    so_far | {voice: pitch},
                )
                for cost, so_far in beam
                for alone, pitch in own[:_KEPT]
            ),
            key=lambda each: each[0],
        )[:width]

    def total(each: tuple[float, Voicing]) -> float:
        missing = set(chord) - {pitch % 12 for pitch in each[1].values()}
        cost = each[0]
        if chord[1] in missing:
            cost += 3
        if chord[0] in missing:
            cost += 2
        return cost + 0.5 * len(missing)

    return min(beam, key=total)[1]


def _melodic_cost(
    before: int | None, pitch: int, option: NoteOptions, chord: Sequence[int], root: float
) -> float:
    cost = 0.55 * abs(pitch - option.aim)
    if pitch % 12 != chord[0]:
        cost += 2 * root if pitch % 12 == chord[2] else root
    if before is None:
        return cost
    leap = abs(pitch - before)
    cost += _MOVE[leap] if leap < len(_MOVE) else 2 * leap
    if option.moves and not leap:
        cost += 4
    if pitch == option.earlier:
        cost += 2.5
    # A note outside the chord is reached by a step, and left by one.
    passing = pitch % 12 not in chord or option.passing
    if passing and not 0 < leap <= 2:
        cost += 5
    return cost


def _harmonic_cost(
    now: Voicing, others: Voicing, voice: int, pitch: int, options: Mapping[int, NoteOptions]
) -> float:
    cost, move = 0.0, pitch - now.get(voice, pitch)
    for other, theirs in others.items():
        above = theirs - pitch if other < voice else pitch - theirs
        if above < 0:
            cost += _FORBIDDEN
        elif above == 0:
            cost += 4
        cost += _CLASH[abs(above) % 12] * (1 if above < 12 else 0.35)
        # Wide gaps are for the bass, where close ones are muddy.
        if abs(other - voice) == 1 and max(other, voice) < 3:
            cost += 0.5 * max(0, above - 12)
        if above < 5 and min(pitch, theirs) < 48:
            cost += 3
        if together := move * (theirs - now.get(other, theirs)):
            parallel = (
                above % 12 in _PERFECT and (theirs - pitch - now[other] + now[voice]) % 12 == 0
            )
            if parallel:
                cost += _FORBIDDEN
            joined = options[voice].leader == options[other].leader
            if joined and together < 0:
                cost += 3.5
            elif not joined and together > 0:
                cost += 0.7
    return cost
