"""Counts the samples that a link has lost. Those missed while the user had stopped it are none."""

import sys
from dataclasses import replace

import numpy as np

from brainsong.core.arrays import Floats, any_lost
from brainsong.core.frames import EPOCH_TICKS, SECOND_TICKS, TICK_S, Span
from brainsong.core.stages import EPOCH_S
from brainsong.events import Stage

_NOT_YET = sys.maxsize  # The end of a pause that goes on.
# A shorter pause does not by itself keep an epoch from being staged.
_LONG_PAUSE_TICKS = 6 * SECOND_TICKS


class Losses:
    """The stretches in which every channel's samples were lost, and their length."""

    def __init__(self) -> None:
        self.gaps, self.seconds = 0, 0.0
        self._in_a_gap = False
        self._pauses = [range(0)]  # The ticks of each.

    def pause(self, tick: int) -> None:
        """From that tick until the samples return, they are missing on purpose."""
        if self._pauses[-1].stop != _NOT_YET:
            self._pauses.append(range(tick, _NOT_YET))

    def paused_ticks(self, last: int, count: int) -> int:
        """How many of the `count` ticks that end with `last` lie in a pause."""
        first, stop = last + 1 - count, last + 1
        return sum(max(0, min(stop, each.stop) - max(first, each.start)) for each in self._pauses)

    def count(self, span: Span) -> dict[int, tuple[int, float]]:
        """The gaps and the lost seconds so far after each tick, unless the span has none."""
        whole = not any_lost(span.samples[0, : span.edges[-1] - span.edges[0]])
        if whole and self._pauses[-1].stop != _NOT_YET:
            self._in_a_gap = False
            return {}
        so_far = {}
        for tick in span.ends(1):
            samples, pause = span.frame(tick).samples, self._pauses[-1]
            if tick not in pause:
                self._count_tick(samples, span.montage.stream.rate_hz)
            elif not np.isnan(samples[:, -1:]).all():
                self._pauses[-1], self._in_a_gap = range(pause.start, tick + 1), False
            so_far[tick] = self.gaps, self.seconds
        return so_far

    def pass_over(self, epochs: range, seconds: float) -> None:
        """Counts whole epochs without a sample, which last `seconds`."""
        paused_s = self.paused_ticks(epochs.stop * EPOCH_TICKS, len(epochs) * EPOCH_TICKS) * TICK_S
        self.seconds += max(0.0, seconds - paused_s)

    def explained(self, stage: Stage) -> Stage:
        """The stage, with the true reason if a pause has left it unscored."""
        ticks = self.paused_ticks(round(stage.t / TICK_S), EPOCH_TICKS)
        if not stage.reason or ticks < _LONG_PAUSE_TICKS:
            return stage
        reason = f"The source was stopped for {ticks * TICK_S:.0f} of the last {EPOCH_S} s."
        return replace(stage, reason=reason)

    def _count_tick(self, samples: Floats, rate_hz: float) -> None:
        if not any_lost(samples[0]):
            self._in_a_gap = False
            return
        lost = np.asarray(np.isnan(samples).all(axis=0))
        self.gaps += int(np.count_nonzero(lost[1:] & ~lost[:-1]))
        if lost[0] and not self._in_a_gap:
            self.gaps += 1
        self.seconds += int(np.count_nonzero(lost)) / rate_hz
        self._in_a_gap = bool(lost[-1])
