"""Gathers the night's cues, and measures the EEG around each."""

import contextlib
import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from itertools import pairwise, takewhile

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel, find_channel
from brainsong.core.errors import BrainsongError
from brainsong.core.frames import TICK_S, Frame
from brainsong.core.stages import EPOCH_S
from brainsong.events import Cue, Cueing, Event
from brainsong.formats.edf.cues import OUTCOMES, Outcome, outcome_of
from brainsong.measures.phase import mean_and_sd, slow_phases, zero_phase

WAVE_S = np.arange(-100, 151) / 50  # From the cue.
_WAVE_HZ = (0.3, 20.0)
_ARTEFACT_UV = 500
_AROUND_S = 12  # So that the filters have settled.
_MOST_LOST = 0.05  # Of the time of `WAVE_S`.
_AROUSED_WITHIN_S = 5


class Cues:
    """It holds only the frames that a cue may still need."""

    def __init__(self) -> None:
        self.given: list[Cue] = []
        self.states: list[Cueing] = []
        self.phases: defaultdict[Outcome, list[float]] = defaultdict(list)  # Of those that aim.
        self.waves: defaultdict[Outcome, list[Floats]] = defaultdict(list)
        self._frames, self._unmeasured = deque[Frame](), deque[Cue]()
        self._t = 0.0

    def on_frame(self, frame: Frame) -> None:
        self._frames.append(frame)

    def write(self, event: Event) -> None:
        self._t = event.t
        if isinstance(event, Cueing):
            self.states.append(event)
        elif isinstance(event, Cue):
            self.given.append(event)
            if not event.dropped:
                self._unmeasured.append(event)
        self._measure_until(event.t - _AROUND_S)
        while self._frames and self._frames[0].t < event.t - 2 * _AROUND_S - 1:
            self._frames.popleft()

    def finish(self) -> None:
        self._measure_until(math.inf)

    def of(self, outcome: Outcome) -> list[Cue]:
        return [cue for cue in self.given if outcome_of(cue) == outcome]

    def epochs(self, count: int) -> dict[Outcome, Counter[int]]:
        """How many fell in each of so many epochs."""
        return {each: Counter(_epoch(cue, count) for cue in self.of(each)) for each in OUTCOMES}

    def by_stage(self, stages: Sequence[str]) -> dict[tuple[Outcome, str | None], Counter[str]]:
        """For each outcome and reason, how many fell in each stage."""
        counts = defaultdict[tuple[Outcome, str | None], Counter[str]](Counter)
        for outcome in OUTCOMES:
            for cue in self.of(outcome):
                counts[outcome, cue.reason][stages[_epoch(cue, len(stages))]] += 1
        return counts

    def by_sound(self) -> dict[str, Counter[Outcome]]:
        counts = defaultdict[str, Counter[Outcome]](Counter)
        for cue in sorted(self.given, key=lambda cue: cue.sound):
            counts[cue.sound][outcome_of(cue)] += 1
        return counts

    @property
    def aims(self) -> list[float]:
        return sorted({cue.phase_deg for cue in self.given if cue.phase_deg is not None})

    def phase(self, *outcomes: Outcome) -> tuple[float, float]:
        """The mean and the SD of those that were hit."""
        return mean_and_sd(np.array([each for one in outcomes for each in self.phases[one]]))

    def aroused(self, outcome: Outcome) -> int:
        """How many were soon followed by an arousal or a movement."""
        stops_s = [
            now.t
            for then, now in pairwise([Cueing(0, "off", ""), *self.states])
            if now.stopped_by in ("arousal", "movement") and then.state != "paused"
        ]
        after_s = np.subtract.outer(stops_s, [cue.at for cue in self.of(outcome)])
        return int(((after_s >= 0) & (after_s <= _AROUSED_WITHIN_S)).any(axis=0).sum())

    def minutes_by_message(self) -> dict[str, float]:
        seconds = defaultdict[str, float](float)
        for state, after in pairwise([*self.states, Cueing(self._t, "off", "")]):
            seconds[state.message] += after.t - state.t
        return {message: round(each / 60, 1) for message, each in seconds.items() if each}

    def _measure_until(self, end_s: float) -> None:
        while self._unmeasured and self._unmeasured[0].at < end_s:
            cue = self._unmeasured.popleft()
            if not (around := self._signal_around(cue)):
                continue
            samples, rate_hz, start_s = around
            times_s = start_s + np.arange(len(samples)) / rate_hz - cue.at
            known = np.isfinite(samples)
            if np.interp(WAVE_S, times_s, known, 0, 0).mean() < 1 - _MOST_LOST:
                continue
            samples = np.interp(times_s, times_s[known], samples[known])
            samples *= -1 if cue.polarity == "inverted" else 1
            if cue.phase_deg is not None:
                self.phases[outcome_of(cue)].extend(slow_phases(samples, rate_hz, -times_s[:1]))
            wave = np.interp(WAVE_S, times_s, zero_phase(samples, rate_hz, _WAVE_HZ))
            if abs(wave).max() < _ARTEFACT_UV:
                self.waves[outcome_of(cue)].append(wave.astype(np.float32))

    def _signal_around(self, cue: Cue) -> tuple[Floats, float, float] | None:
        """The cue's own channel, its rate, and the time of its first sample."""
        until_s = cue.at + _AROUND_S  # The frames may go on for minutes.
        before = takewhile(lambda each: each.t <= until_s, self._frames)
        near = [each for each in before if each.t >= cue.at - _AROUND_S]
        if not (own := next((each for each in near if each.t > cue.at), None)):
            return None
        if not (channel := _channel_named(cue.channel, own)):
            return None
        stream = own.montage.stream
        near = [each for each in near if each.montage.stream == stream]
        samples = np.concatenate([channel.of(each.samples) for each in near])
        return samples, stream.rate_hz, near[0].t - TICK_S


def _channel_named(label: str, frame: Frame) -> Channel | None:
    """A replay may analyse another channel than the live run did."""
    if label == frame.channel.label:
        return frame.channel
    with contextlib.suppress(BrainsongError):
        return find_channel(frame.montage.stream.labels, label)
    return None


def _epoch(cue: Cue, epochs: int) -> int:
    """The recording's last seconds make no whole epoch."""
    return min(max(0, int(cue.at // EPOCH_S)), epochs - 1)
