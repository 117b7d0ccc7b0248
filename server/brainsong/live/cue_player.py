"""Gives a run's cues to the outputs at their moments, or drops them."""

import math
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brainsong.core.frames import STEP_S
from brainsong.cues.cuer import USUAL_LEAD_S
from brainsong.events import Cue, CueReason, Event
from brainsong.live.eeg_clock import EegClock
from brainsong.live.playback import Playback
from brainsong.outputs.sound.speaker import SpeakerOutput, SpeakerSettings

# How late a cue may be: 4° of a slow wave, or what leaves a spindle's cue on the spindle.
_TOLERANCES_S = {"slow_wave": 0.01, "spindle": 0.25}
_USUAL_TOLERANCE_S = 0.5
_MOST_LEAD_S, _LEAD_STEP_S = 0.4, 0.01
_TO_SPEAKER_S = 0.001
_STEPS_KEPT, _LEAST_STEPS, _STEPS_BETWEEN_CHECKS = (round(s / STEP_S) for s in (30, 6, 2))


class CuePlayer:
    """`lead_s` is how long before its moment a device's cue must be decided."""

    def __init__(self) -> None:
        self.clock, self.lead_s = EegClock(), USUAL_LEAD_S
        self._late_s: deque[float] = deque(maxlen=_STEPS_KEPT)
        self._unchecked = 0

    def measure(self, first_s: float, last_s: float, playback: Playback, backlog: bool) -> None:
        """The steps from the first to the last have just been decided."""
        if backlog:  # It says nothing of the rig, and nor do its first steps, which passed as live.
            return self._late_s.clear()
        late_s = time.perf_counter() - self.clock.moment_of(last_s)
        steps = min(round((last_s - first_s) / STEP_S) + 1, _STEPS_KEPT)
        self._late_s.extend(late_s + step * STEP_S for step in range(steps))
        self._unchecked += steps
        if self._unchecked < _STEPS_BETWEEN_CHECKS or len(self._late_s) < _LEAST_STEPS:
            return
        self._unchecked, speaker = 0, speaker_of(playback)
        needed_s = float(np.percentile(self._late_s, 90))
        needed_s += speaker.ahead_s + _TO_SPEAKER_S if speaker else 0
        # Looking further ahead costs precision, and each change goes into the recording.
        if not self.lead_s - 1.5 * _LEAD_STEP_S < needed_s <= self.lead_s:
            more = max(0, math.ceil((needed_s - USUAL_LEAD_S) / _LEAD_STEP_S))
            self.lead_s = min(round(USUAL_LEAD_S + more * _LEAD_STEP_S, 3), _MOST_LEAD_S)

    def play(
        self, events: Sequence[Event], playback: Playback, delay_s: float, backlog: bool, live: bool
    ) -> list[Event]:
        """Gives the events as they came true. Those of a replay stay as `render` gives them."""
        return [
            self._play(each, playback, delay_s, backlog, live) if isinstance(each, Cue) else each
            for each in events
        ]

    def _play(self, cue: Cue, playback: Playback, delay_s: float, backlog: bool, live: bool) -> Cue:
        moment, now = self.clock.moment_of(cue.at) - delay_s, time.perf_counter()
        tolerance_s = _TOLERANCES_S.get(cue.kind) if live else None
        latest = moment + (tolerance_s or _USUAL_TOLERANCE_S)
        outcome: float | CueReason = "late" if backlog or now > latest else max(moment, now)
        if not live and outcome == "late":
            return cue
        if speaker := speaker_of(playback):
            outcome = outcome if outcome == "late" else speaker.play_cue(cue, moment, latest)
        elif isinstance(own := playback.settings, SpeakerSettings) and own.has_speaker:
            outcome = "no_speaker"
        if not isinstance(outcome, str):
            moment = outcome
        elif live:
            cue = replace(cue, dropped=True, reason=outcome)
        playback.cue(cue, moment)
        return cue


def speaker_of(playback: Playback) -> SpeakerOutput | None:
    return sink if isinstance(sink := playback.sinks.get("speaker"), SpeakerOutput) else None
