"""Bars, phrases and sections, and the chords that each stage of sleep gives them.

They lie at fixed places on the music's clock. So whatever the EEG changes in one phrase, the next
is where it would have been, and a DAW's bar lines agree with ours.
"""

from typing import Literal

from brainsong.core.frames import TICK_S
from brainsong.music.chance import Chance

# Our bar is two of the clock's, which makes a crotchet last a second.
BAR_TICKS, PHRASE_BARS = 16, 4
PHRASE_TICKS = PHRASE_BARS * BAR_TICKS
BAR_S = BAR_TICKS * TICK_S

Role = Literal["question", "answer", "departure", "return"]
SECTION: tuple[Role, ...] = ("question", "answer", "departure", "return")

# Degrees from 0, for two bars: how a section's phrases begin, how its departure begins, how an
# open phrase ends, and how a closed one does.
_WAKING = (
    ((0, 5), (0, 3), (0, 2), (0, 4)),
    ((3, 0), (5, 2), (3, 2), (1, 5)),
    ((3, 4), (1, 4), (5, 4)),
    ((4, 0),),
)
_CHORDS: dict[str, tuple[tuple[tuple[int, int], ...], ...]] = {
    "W": _WAKING,
    # Cadences go astray.
    "N1": (*_WAKING[:2], ((1, 3), (3, 2), (1, 4)), ((4, 5), (3, 0))),
    # Darker chords, and no dominant to drive it on.
    "N2": (
        ((5, 2), (5, 0), (0, 5), (5, 3)),
        ((1, 5), (3, 2), (2, 5), (3, 5)),
        ((1, 2), (1, 5), (3, 2)),
        ((3, 0), (1, 0)),
    ),
    # A chord lasts two bars.
    "N3": (((5, 5), (3, 3)), ((2, 2), (0, 0)), ((1, 1), (5, 5), (3, 3)), ((0, 0),)),
    # It hovers about the fourth degree, and never comes home.
    "REM": (
        ((3, 4), (3, 2), (3, 0)),
        ((1, 2), (5, 4), (1, 0)),
        ((5, 4), (1, 4), (5, 2)),
        ((4, 3), (5, 3)),
    ),
}


def role_of(phrase: int) -> Role:
    return SECTION[phrase % len(SECTION)]


def chord_pairs(stage: str, role: Role, closing: bool) -> tuple[tuple[int, int], ...]:
    """The degrees that the first two bars of a phrase may have, or its `closing` two."""
    heads, departures, open_ends, closes = _CHORDS[stage]
    if closing:
        return closes if role in ("answer", "return") else open_ends
    return departures if role == "departure" else heads


def progression(stage: str, phrase: int, chance: Chance) -> tuple[int, ...]:
    """The degree of each bar's chord. The phrases of a section that share a tune begin alike."""
    role = role_of(phrase)
    heads, ends = (chord_pairs(stage, role, closing) for closing in (False, True))
    head = chance.at("away" if role == "departure" else "head").of(heads)
    return head + chance.at(role).of([end for end in ends if end[0] != head[1]] or ends)
