"""The piece's long form: which part of the rondo a line belongs to, and how intense it is."""

import math
from typing import NamedTuple

import numpy as np

from brainsong.music.form import BAR_S, PHRASE_BARS, SECTION, Role, role_of

# A line is half a phrase. The tune is written a line at a time.
LINE_BARS = PHRASE_BARS // 2
LINE_S = LINE_BARS * BAR_S
_SECTION_LINES = 2 * len(SECTION)
# A chapter is a rondo of about five minutes.
_RONDO = ("theme", "episode", "theme", "mirror", "theme")
_CHAPTER_S = len(_RONDO) * _SECTION_LINES * LINE_S
# By the share of a chapter that has passed: a first wave, a lull, the climax, and a long ebb.
_SHARES = (0, 0.08, 0.3, 0.42, 0.68, 0.76, 0.94, 1)
_INTENSITIES = (0.15, 0.2, 0.6, 0.3, 1, 0.95, 0, 0.15)


class Place(NamedTuple):
    """Of a line. In a coda, `part` is "coda", and after it "rest"."""

    section: int
    part: str
    role: Role
    closing: bool  # Whether it is the second line of its phrase.

    @property
    def chapter(self) -> int:
        return self.section // len(_RONDO)

    def is_over(self, bar: int) -> bool:
        """Whether the last chord has come, by this bar of the piece."""
        return self.part == "rest" or (self.part == "coda" and self.closing and bar % LINE_BARS > 0)


def place_of(line: int, end_s: float) -> Place:
    """A piece with a known end gives its last whole phrase to a coda, or if it is short a line."""
    section, after = line // _SECTION_LINES, end_s / LINE_S - line - 1
    if end_s >= 3 * LINE_S and -1 <= after < (2 if end_s >= 6 * LINE_S else 1):
        return Place(section, "coda" if after >= 0 else "rest", "return", after < 1)
    return Place(section, _RONDO[section % len(_RONDO)], role_of(line // 2), bool(line % 2))


def intensity(at_s: float, end_s: float) -> float:
    """From 0 to 1. A piece with a known end is stretched to whole chapters."""
    chapter_s = _CHAPTER_S if math.isinf(end_s) else end_s / max(1, round(end_s / _CHAPTER_S))
    return float(np.interp(at_s / chapter_s % 1, _SHARES, _INTENSITIES))
