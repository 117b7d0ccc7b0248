"""The time in bed, which runs from the marker of lights off to that of lights on.

A marker may be a slip or a stimulus, so none is believed that would cut away much of the sleep.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from brainsong.core.lights import LIGHTS_OFF, LIGHTS_ON, Mark, lights_in
from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.measures.statistics import SLEEP, Statistics

SHORTEST_S = 600  # A shorter time in the dark is a false start.
LONGEST_S = 16 * 3600
APART_S = 2 * 3600  # Someone who is up for less has had one night, and not two.
DOZE_S = 300  # So little sleep is no reason to doubt a marker.
_MOST_UNSCORED_S = 25 * 3600  # From the last stage to lights on.


@dataclass(frozen=True)
class InBed:
    """A time in bed. Where lights off or on is not marked, the stages' start or end stands in."""

    start_s: float
    end_s: float
    off_marked: bool = False
    on_marked: bool = False
    off_inferred: bool = False  # Whether the mark is the bedside's guess, and not a person's.
    on_inferred: bool = False

    @property
    def epochs(self) -> range:
        """From the one in which the lights went off to the last that was whole at lights on."""
        return range(int(self.start_s // EPOCH_S), int(self.end_s // EPOCH_S))

    def cut(self, stages: Sequence[str]) -> list[str]:
        """The stages of its epochs. Those after the signal's end are unscored."""
        known = list(stages[self.epochs.start : self.epochs.stop])
        return known + [UNSCORED] * (len(self.epochs) - len(known))

    def sleep_period_s(self, figures: Statistics) -> tuple[float, float] | None:
        """When sleep began and ended. The first epoch may have begun before lights off."""
        if figures.onset is None:
            return None
        onset_s = self.epochs.start * EPOCH_S + 60 * figures.onset
        return max(onset_s, self.start_s), onset_s + 60 * figures.period


class _Sleep:
    """When the sleeper slept."""

    def __init__(self, stages: Sequence[str]) -> None:
        self._onsets_s = [epoch * EPOCH_S for epoch, stage in enumerate(stages) if stage in SLEEP]

    def between(self, start_s: float, end_s: float) -> int:
        """The seconds of sleep between two times."""
        count = bisect_left(self._onsets_s, end_s) - bisect_left(self._onsets_s, start_s)
        return max(0, count) * EPOCH_S

    def fills(self, start_s: float, end_s: float) -> bool:
        """Whether it takes most of that time, and could be one night's."""
        asleep_s = self.between(start_s, end_s)
        return asleep_s > 0 and end_s - start_s - asleep_s < min(asleep_s, APART_S)

    def periods(self) -> list[tuple[int, int]]:
        """The start and the end of each night's or nap's."""
        periods: list[tuple[int, int]] = []
        for at in self._onsets_s:
            goes_on = periods and at - periods[-1][1] < APART_S
            periods.append((periods.pop()[0] if goes_on else at, at + EPOCH_S))
        return periods


def times_in_bed(marks: Iterable[Mark], stages: Sequence[str]) -> list[InBed]:
    """One for each night that the markers show, and for any sleep that they would leave out."""
    end_s, sleep = float(len(stages) * EPOCH_S), _Sleep(stages)
    latest_s = {LIGHTS_OFF: end_s, LIGHTS_ON: end_s + _MOST_UNSCORED_S}
    lights = sorted(
        (max(0.0, at), which)
        for at, label in marks
        if (which := lights_in(label)) and at < latest_s[which]
    )
    nights: list[InBed] = []
    for span in _dark_spans(lights, end_s):
        span = _past_strays(span, lights, sleep)
        last = nights[-1] if nights else None
        if not last or span.start_s - last.end_s >= (APART_S if last.on_marked else 0):
            nights.append(span)
        elif span.end_s > last.end_s:
            nights[-1] = replace(last, end_s=span.end_s, on_marked=span.on_marked)
    for start_s, stop_s in sleep.periods() if nights else []:
        if not _is_held(start_s, stop_s, nights, sleep):
            nights = _holding(start_s, stop_s, nights, sleep, end_s)
    return [night for night in nights if night.epochs]


def main_time_in_bed(marks: Iterable[Mark], stages: Sequence[str]) -> InBed:
    """The one with the most sleep, or with no markers the whole recording."""
    whole = InBed(0.0, float(len(stages) * EPOCH_S))
    nights = times_in_bed(marks, stages)
    return max(nights, key=lambda night: Statistics.of(night.cut(stages)).asleep, default=whole)


def _dark_spans(lights: Sequence[Mark], end_s: float) -> list[InBed]:
    """The times in the dark by the markers alone, without the false starts."""
    spans: list[InBed] = []
    off_s: float | None = None
    for at, which in lights:
        if off_s is not None and (which == LIGHTS_ON or at - off_s > LONGEST_S):
            spans.append(InBed(off_s, at, True, which == LIGHTS_ON))
            off_s = None
        if off_s is None and which == LIGHTS_OFF:
            off_s = at
    if off_s is not None:
        spans.append(InBed(off_s, end_s, True))
    if long := [each for each in spans if each.end_s - each.start_s >= min(SHORTEST_S, end_s / 2)]:
        return long
    # Alone and early, lights on only says how the room was when the recording began.
    at, which = lights[-1] if lights else (0.0, "")
    alone = which == LIGHTS_ON and not (spans and spans[-1].end_s == at)
    return [InBed(0.0, at, on_marked=True)] if alone and at > end_s / 2 else []


def _past_strays(span: InBed, lights: Sequence[Mark], sleep: _Sleep) -> InBed:
    """A marker gives way to another of its kind further out, if the sleep goes on between them."""
    for at, which in lights:
        if which == LIGHTS_ON and span.on_marked and sleep.fills(span.end_s, at):
            span = replace(span, end_s=at)
    for at, which in reversed(lights):
        if which == LIGHTS_OFF and span.off_marked and sleep.fills(at, span.start_s):
            span = replace(span, start_s=at)
    return span


def _is_held(start_s: float, end_s: float, nights: Sequence[InBed], sleep: _Sleep) -> bool:
    """Whether one night has enough of this sleep. A lone marker is trusted less than a pair."""
    asleep_s = sleep.between(start_s, end_s)
    for night in nights:
        cut_s = asleep_s - sleep.between(max(start_s, night.start_s), min(end_s, night.end_s))
        share = 1 / 2 if night.off_marked and night.on_marked else 1 / 10
        if cut_s < max(DOZE_S, min(share * asleep_s, APART_S)):
            return True
    return False


def _holding(
    start_s: float, end_s: float, nights: Sequence[InBed], sleep: _Sleep, recorded_s: float
) -> list[InBed]:
    """The nights, with one that holds all of this sleep in place of those that fail to."""
    before, failed, after = list[InBed](), list[InBed](), list[InBed]()
    for night in nights:
        reach_s = 0 if sleep.between(night.start_s, night.end_s) >= DOZE_S else APART_S
        if night.end_s + reach_s <= start_s:
            before.append(night)
        else:
            (after if night.start_s - reach_s >= end_s else failed).append(night)
    own = InBed(before[-1].end_s if before else 0.0, after[0].start_s if after else recorded_s)
    if failed and failed[0].start_s <= start_s:
        own = replace(own, start_s=failed[0].start_s, off_marked=failed[0].off_marked)
    if failed and failed[-1].end_s >= end_s:
        own = replace(own, end_s=failed[-1].end_s, on_marked=failed[-1].on_marked)
    return [*before, own, *after]
