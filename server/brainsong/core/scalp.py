"""Where the electrodes of the 10-10 system lie, and what a lead between two of them shows."""

import math
import re
from enum import IntEnum
from typing import NamedTuple

_ROWS = {"n": 5, "fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1}
_ROWS |= {"p": -2, "po": -3, "o": -4, "i": -5, "cb": -5}
# Roughly how large a slow wave is against a mastoid, along the midline from Iz to Nz.
_SLOW_WAVE = dict(enumerate((0.2, 0.25, 0.33, 0.45, 0.6, 0.75, 0.9, 1, 1, 0.95, 0.8), -5))
_CLEAR_DIFFERENCE = 0.15
_LONG_ROWS = 3  # Fpz-Cz spans four, and neighbours in the 10-20 system two.
_AT_AN_EAR = re.compile(r"[am][12](\+?[am]?2)?|lm|tp9|tp10")


class Place(NamedTuple):
    right: float
    front: float


class Reach(IntEnum):
    """How much of sleep's waves is left in a lead. They are broad, so neighbours share them."""

    LONG = 0  # From front to back, or against an ear or the amplifier's reference.
    SHORT = 1
    CANCELLING = 2  # Both electrodes see the same, as F7 and F8 do.


def place_of(site: str) -> Place | None:
    """On the grid of the 10-10 system, whose rows grow shorter towards the poles."""
    if not (parts := re.fullmatch(r"([a-z]+?)(z|\d\d?)h?", site)) or parts[1] not in _ROWS:
        return None
    number, front = 0 if parts[2] == "z" else int(parts[2]), _ROWS[parts[1]]
    if number > 10:
        return None
    right = math.ceil(number / 2) * (-1 if number % 2 else 1)
    return Place(right * (0.6 if abs(front) == 3 else 0.9), front)


def is_at_an_ear(site: str) -> bool:
    """A mastoid, an earlobe, the two linked, or a headband's electrode behind the ear."""
    return bool(_AT_AN_EAR.fullmatch(site))


def reach_between(first: str, second: str) -> Reach:
    if is_at_an_ear(first) and is_at_an_ear(second):
        return Reach.CANCELLING
    one, other = place_of(first), place_of(second)
    if not (one and other) or is_at_an_ear(first) or is_at_an_ear(second):
        return Reach.LONG
    if abs(one.front - other.front) >= _LONG_ROWS:
        return Reach.LONG
    differ = abs(_slow_wave(one) - _slow_wave(other)) > _CLEAR_DIFFERENCE
    return Reach.SHORT if differ else Reach.CANCELLING


def is_upside_down(first: str, second: str) -> bool:
    """Whether a slow wave's trough on the scalp is a crest in `first` less `second`."""
    if is_at_an_ear(first) or is_at_an_ear(second):
        return not is_at_an_ear(second) and place_of(second) is not None
    one, other = place_of(first), place_of(second)
    if not (one and other):
        return False
    excess = _slow_wave(other) - _slow_wave(one)
    # Where both see as much, the one in front comes first, as in a clinical chain.
    return excess > 0 if abs(excess) > _CLEAR_DIFFERENCE else other.front > one.front


def _slow_wave(place: Place) -> float:
    return _SLOW_WAVE[round(place.front)] * (1 - 0.025 * place.right**2)
