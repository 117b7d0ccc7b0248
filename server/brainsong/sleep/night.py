"""One night from lights off to lights on, and the rules of its fade and its alarm.

It has a clock of its own, in seconds of EEG from the start of the epoch in which the lights went
off, so that it outlasts a run and even the server.
"""

from collections.abc import Container
from datetime import datetime, timedelta
from itertools import islice
from typing import Literal

from pydantic import AwareDatetime, BaseModel, FiniteFloat

from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.events import BedtimePhase
from brainsong.measures.bed import LONGEST_S, InBed, summarise
from brainsong.measures.statistics import SLEEP
from brainsong.sleep.views import NightPlan, NightView

SNOOZE = timedelta(minutes=9)
LONGEST_RINGING = timedelta(minutes=30)
LIGHTS_ARE_ON = "The lights are on."
_SOFTLY = 0.6  # Of the velocity.
_USUAL_SLEEP_MIN, _USUAL_WAKING_MIN = 5, 10
_HELD_SHARE = 0.9  # Live stages flicker, so one stray epoch in ten is let pass.
_LIGHT_SLEEP = {"N1", "N2"}
_LIGHT_EPOCHS = 2
_STALE_S = 2 * EPOCH_S
_MOST_EPOCHS = 14_400


class Night(BaseModel):
    format: Literal[1] = 1
    plan: NightPlan
    lights_off: AwareDatetime
    off_s: FiniteFloat
    simulated: bool
    phase: BedtimePhase = "settling"
    stages: list[str] = []
    recordings: list[str] = []
    # The run that the stages last came from, and the night's number for that run's first epoch.
    run: str | None = None
    first_epoch: int = 0
    ringing_since: AwareDatetime | None = None
    snoozed: bool = False
    lights_on: AwareDatetime | None = None
    on_s: FiniteFloat | None = None  # None if nobody turned them on.

    @property
    def alarm_from(self) -> datetime | None:
        """A nap keeps its first half, however long the window is."""
        if not (by := self.plan.alarm_by):
            return None
        return by - min(timedelta(minutes=self.plan.window_min), (by - self.lights_off) / 2)

    @property
    def music(self) -> float:
        if self.phase == "up":
            return 1.0
        if self.phase == "alarm" or self.snoozed:
            return 0.0
        if self.phase == "settling" or self.plan.fade_after_min is None:
            return 1.0
        return _SOFTLY if self.phase == "awake" and self.plan.return_after_min else 0.0

    @property
    def message(self) -> str:
        fade_min, by = self.plan.fade_after_min, self.plan.alarm_by
        if self.phase == "up":
            return LIGHTS_ARE_ON
        if self.phase == "alarm":
            early = by and self.ringing_since and self.ringing_since < by
            return "You are in light sleep, or awake." if early else "It is time to get up."
        if self.snoozed:
            return "The alarm will ring again."
        if fade_min is None:
            return "The music plays all night."
        if self.phase == "settling":
            return f"The music fades out once you have slept for {fade_min:g} min."
        if self.music:
            return "You have been awake for a while, so the music is back, softly."
        return "The music is off, since you fell asleep."

    def take(self, epoch: int, stage: str) -> None:
        """An epoch may come after lights on, if the analysis is running late."""
        last = _MOST_EPOCHS if self.phase != "up" else (self.on_s or 0) // EPOCH_S
        if not len(self.stages) <= epoch < last:
            return
        self.stages += [UNSCORED] * (epoch - len(self.stages)) + [stage]
        if stage == UNSCORED:
            return
        if self.phase in ("settling", "awake"):
            if self._has_held(SLEEP, self.plan.fade_after_min or _USUAL_SLEEP_MIN):
                self.phase = "asleep"
        elif self.phase == "asleep" and self._has_held(
            ("W",), self.plan.return_after_min or _USUAL_WAKING_MIN
        ):
            self.phase = "awake"

    def should_ring(self, now: datetime, now_s: float) -> bool:
        by, start = self.plan.alarm_by, self.alarm_from
        if not (by and start) or now < start or self.phase in ("up", "alarm"):
            return False
        last = self.stages[-_LIGHT_EPOCHS:]
        fresh = len(last) == _LIGHT_EPOCHS and now_s - len(self.stages) * EPOCH_S < _STALE_S
        # Someone who has not slept yet is left the whole window.
        light = _LIGHT_SLEEP if self.phase == "settling" else {*_LIGHT_SLEEP, "W"}
        return now >= by or (fresh and light.issuperset(last))

    def is_forgotten(self, now: datetime) -> bool:
        """Whether nobody is going to turn the lights on."""
        if by := self.plan.alarm_by:
            return now > max(by, self.ringing_since or by) + LONGEST_RINGING
        return now > self.lights_off + timedelta(seconds=LONGEST_S)

    def summary(self, session: str, now_s: float) -> NightView:
        end_s = self.on_s if self.phase == "up" else now_s
        end_s = len(self.stages) * EPOCH_S if end_s is None else end_s
        end_s = min(max(end_s, self.off_s), _MOST_EPOCHS * EPOCH_S)
        bed = InBed(self.off_s, end_s, True, self.on_s is not None)
        began = self.lights_off - timedelta(seconds=self.off_s)
        return summarise(self.stages, bed, began, session, self.recordings, self.simulated)

    def _has_held(self, stages: Container[str], minutes: float) -> bool:
        """An unscored epoch counts neither for it nor against it."""
        count = round(minutes * 60 / EPOCH_S)
        scored = (each for each in reversed(self.stages) if each != UNSCORED)
        last = [each in stages for each in islice(scored, count)]
        return len(last) == count and last[0] and sum(last) >= _HELD_SHARE * count
