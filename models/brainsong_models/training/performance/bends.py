"""A MIDI channel's pitch wheel, as a file moves it."""

from bisect import bisect_right
from collections import Counter

import mido

from brainsong.music.midi import BEND_CENTRE, BEND_RANGE_CENTS

_DATA, _FINE_DATA, _RESET = 6, 38, 121
_OTHER_PARAMETER, _PARAMETER = (98, 99), (100, 101)


class PitchWheel:
    def __init__(self) -> None:
        self._times, self._cents = [0], [0.0]
        self._range = {_DATA: BEND_RANGE_CENTS // 100, _FINE_DATA: 0}  # Semitones and cents.
        self._chosen: dict[int, int] = {}  # Registered parameter 0, 0 is the wheel's range.

    def take(self, message: mido.Message, now: int) -> None:
        if message.type == "pitchwheel":
            reach = 100 * self._range[_DATA] + self._range[_FINE_DATA]
            self._move(now, message.pitch / BEND_CENTRE * reach)
        elif message.type != "control_change":
            return
        elif message.control in _PARAMETER:
            self._chosen[message.control] = message.value
        elif message.control in _OTHER_PARAMETER:
            self._chosen = {}
        elif message.control in self._range and self._chosen == dict.fromkeys(_PARAMETER, 0):
            self._range[message.control] = message.value
        elif message.control == _RESET:
            self._move(now, 0)

    def cents(self, onset: int, end: int) -> int:
        """The bend that holds longest in a note, so that a slide into it is not its tuning."""
        first = bisect_right(self._times, onset) - 1
        moves = self._times[first + 1 : bisect_right(self._times, end)]
        held: Counter[int] = Counter()
        for index, (start, stop) in enumerate(zip([onset, *moves], [*moves, end], strict=True)):
            held[round(self._cents[first + index])] += stop - start
        return held.most_common(1)[0][0]

    def _move(self, now: int, cents: float) -> None:
        self._times.append(now)
        self._cents.append(cents)
