"""Whether a live stream keeps to its rate, and where it has lost samples."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.stream import Block

_WINDOW_S = 4.0
TOLERANCE = 0.08
# A stream this many times faster than declared is a replayed recording, not a wrong clock.
_REPLAY_RATIO = 3.0
# No sender's chunks are this long, so if every read is, the reader has a backlog.
_BACKLOG_S = 2.5
_BUSY_SHARE = 0.9  # Of one core, which is all that Python can use.

_EXACT_S = 5e-6  # Steps between stamps that differ by less than this are equal.
_LEAST_GAP_S = 0.06
_LEVEL_S = 0.015  # Lateness that changes by less than this in a second has settled.


class RateMeter:
    """Compares the rate that a source delivers with the one that it declares.

    `doubt` is a message for the user while they differ. Two windows in a row must agree, so that a
    stall and the rush after it do not count. `late` means that the reader itself cannot keep up,
    and then the source is not judged.
    """

    def __init__(self, declared_hz: float, speed: float) -> None:
        self.doubt: str | None = None
        self._declared_hz, self._speed = declared_hz, speed
        self._since: float | None = None
        self.late = self._held_up = False
        self._count, self._cpu_s, self._least_s = 0.0, 0.0, math.inf
        self._rates_hz = deque([math.nan], maxlen=2)

    def count(self, blocks: list[Block], now: float, used_s: Callable[[], float] = float) -> None:
        """Call it with each read's blocks. `used_s` gives the processor time of this process."""
        if self._since is None:
            self._since, self._cpu_s = now, used_s()
            return
        read_s = sum(each.samples.shape[1] for each in blocks) / self._declared_hz
        self._least_s = min(self._least_s, read_s)
        self._count += sum(
            each.samples.shape[1] + each.gap_s * self._declared_hz for each in blocks
        )
        if now - self._since < _WINDOW_S:
            return
        rate_hz, cpu_s = self._count / (now - self._since) / self._speed, used_s()
        busy = cpu_s - self._cpu_s > _BUSY_SHARE * (now - self._since)
        slow = rate_hz < (1 - TOLERANCE) * self._declared_hz
        held_up = slow and (busy or self._least_s > _BACKLOG_S)
        self.late, self._held_up = held_up and self._held_up, held_up
        self._since, self._count, self._cpu_s, self._least_s = now, 0, cpu_s, math.inf
        self._rates_hz.append(math.nan if held_up else rate_hz)
        before_hz, rate_hz = self._rates_hz
        if abs(rate_hz - before_hz) < TOLERANCE * rate_hz:
            ratio = (rate_hz + before_hz) / 2 / self._declared_hz
            if abs(ratio - 1) < TOLERANCE or ratio > _REPLAY_RATIO:
                self.doubt = None
            elif not self.doubt:
                self.doubt = (
                    f"The source declares {self._declared_hz:g} Hz but delivers "
                    f"{ratio * self._declared_hz:.0f}, so it is not staged. Check its settings and "
                    "its radio link, or give its true rate; for a replay, give its speed."
                )


class StampWatcher:
    """Finds short gaps in a stream that has no counter.

    Stamps reckoned from a count of samples show a gap at once. Stamps of sending repeat, bunch and
    stall, so from those a gap is believed only when they have fallen behind and stayed so for 2 s.
    """

    def __init__(self, rate_hz: float, speed: float) -> None:
        self._rate_hz, self._speed = rate_hz, speed
        self._last = math.nan
        self._exact_steps, self._step_s = 0, math.nan
        self._count = 0
        # The least lateness in this window, of the stamps and of the arrivals.
        self._least = math.inf, math.inf
        self._levels: deque[Floats] = deque(maxlen=3)
        self._window_end = rate_hz
        self._base: Floats | None = None

    def gaps_s(self, stamps: Floats, now: float) -> Floats:
        """The time lost before each sample."""
        steps = stamps.astype(float)
        steps[0] -= self._last
        steps[1:] -= stamps[:-1]
        self._last = float(stamps[-1])
        gaps_s = np.zeros(len(stamps))
        was_exact = self._exact_steps > self._rate_hz
        odd = ~(abs(steps - self._step_s) < _EXACT_S)
        if was_exact and np.count_nonzero(odd):
            whole = np.round(steps / self._step_s)
            skipped = odd & (abs(steps - whole * self._step_s) < 10 * _EXACT_S) & (whole > 1)
            # A jump of over a minute without a silence is a clock being set.
            skipped &= whole < 60 * self._rate_hz
            gaps_s[skipped] = (whole[skipped] - 1) / self._rate_hz
            odd &= ~skipped
            self._count += round(gaps_s.sum() * self._rate_hz)
        exact = self._step_s > 0 and not np.count_nonzero(odd)
        self._exact_steps = self._exact_steps + len(steps) if exact else 0
        if not self._exact_steps:
            self._step_s = float(np.sort(steps)[(len(steps) - 1) // 2])
        self._count += len(stamps)
        late_s = self._settled_lateness_s(now)
        if not was_exact:
            gaps_s[0] += late_s
        return gaps_s

    def _settled_lateness_s(self, now: float) -> float:
        """By how much stamps and arrivals have both fallen behind and stayed there, or 0."""
        stamped, arrived = (
            t * self._speed - self._count / self._rate_hz for t in (self._last, now)
        )
        self._least = min(stamped, self._least[0]), min(arrived, self._least[1])
        if self._count < self._window_end:
            return 0.0
        level, self._least = np.array(self._least), (math.inf, math.inf)
        self._window_end = self._count + self._rate_hz
        self._levels.append(level)
        if (
            len(self._levels) < 2
            or not abs(level[0] - self._levels[-2][0]) < _LEVEL_S * self._speed
        ):
            return 0.0
        base, self._base = self._base, level
        risen_s = 0.0 if base is None else float((level - base).min())
        return risen_s if risen_s > _LEAST_GAP_S * self._speed else 0.0
