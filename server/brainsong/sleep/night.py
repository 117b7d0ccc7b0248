"""The record of one night from lights off to lights on, and the rules of its fade and its alarm.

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
from brainsong.measures.bed import LONGEST_S, SHORTEST_S, InBed
from brainsong.measures.night import Piece, StagedNight
from brainsong.measures.statistics import SLEEP
from brainsong.sleep.views import NightPlan, WhyUnlisted
from brainsong.sleep.wearer import TRAILING_EPOCHS

SNOOZE = timedelta(minutes=9)
LONGEST_RINGING = timedelta(minutes=30)
_RINGING_UNSEEN = timedelta(minutes=10)  # Where nobody is known to be in bed.
AWAY, AWAY_AFTER_ALARM = timedelta(minutes=30), timedelta(minutes=3)
_LONGEST_BREAK = timedelta(hours=6)
_UP_MIN, _UP_AFTER_ALARM_MIN = 60, 15
_MORNING_S, _LATE_MORNING_S = 6 * 3600, 10 * 3600  # From lights off, in a night with no alarm.
_WOKEN_EPOCHS = 3  # The clenches themselves look like waking, for an epoch or two.
_FALSE_START_S, _DOZE_EPOCHS, _STRAY_EPOCHS = 3600, 60, 5
LIGHTS_ARE_ON = "The lights are on."
_SOFTLY = 0.6  # Of the velocity.
_USUAL_SLEEP_MIN, _USUAL_WAKING_MIN = 5, 10
_HELD_SHARE = 0.9  # Live stages flicker, so one stray epoch in ten is let pass.
_LIGHT_SLEEP = {"N1", "N2"}
_LIGHT_EPOCHS = 2
_STALE_S = 2 * EPOCH_S
_MOST_EPOCHS = 14_400

Origin = Literal["headset", "file", "simulated"]


def wall_clock() -> datetime:
    return datetime.now().astimezone()


class Night(BaseModel):
    id: str
    session: str
    server: int | None = None  # The one whose session shows it, until the next night begins.
    origin: Origin  # Of its stages.
    plan: NightPlan
    lights_off: AwareDatetime
    clock_changes: list[AwareDatetime] = []  # Those that were due at lights off.
    off_s: FiniteFloat = 0.0
    off_inferred: bool = False
    phase: BedtimePhase = "settling"
    ringing_since: AwareDatetime | None = None
    rang_s: FiniteFloat | None = None  # When the alarm last began to ring.
    snoozed: bool = False
    unless_woken: bool = False  # Whether waking, or leaving, ends the snooze for good.
    alarm_only: bool = False  # A scheduled alarm, for which no night had begun.
    lights_on: AwareDatetime | None = None
    on_s: FiniteFloat | None = None
    on_marked: bool = True  # False if nobody turned them on, and there was no alarm.
    on_inferred: bool = False
    # One moment on both clocks, and the pace of the night's. They tell its time without a run.
    seen_at: AwareDatetime
    seen_s: FiniteFloat = 0.0
    speed: FiniteFloat = 1.0
    recordings: list[Piece] = []
    stages: list[str] = []
    last_sure: int = 0  # The last epoch that was surely EEG.

    @property
    def in_progress(self) -> bool:
        """Its alarm may be still to come, though the wearer is no longer `in_bed`."""
        return self.phase != "up"

    @property
    def in_bed(self) -> bool:
        return self.in_progress and self.lights_on is None

    @property
    def has_only_just_begun(self) -> bool:
        """Whether a person may still give the time of lights off."""
        slept = sum(stage in SLEEP for stage in self.stages)
        return self.off_inferred and self.rang_s is None and slept < _DOZE_EPOCHS

    @property
    def is_false_start(self) -> bool:
        """Whether the headset was only worn for a while, with no sleep."""
        short = (self.on_s or 0) - self.off_s < _FALSE_START_S
        return self.has_only_just_begun and short and self.stages.count("N2") < _STRAY_EPOCHS

    @property
    def alarm_from(self) -> datetime | None:
        """The start of the alarm's window. A nap keeps its first half, however long that is."""
        if not (by := self.plan.alarm_by):
            return None
        return by - min(timedelta(minutes=self.plan.window_min), (by - self.lights_off) / 2)

    @property
    def deadline(self) -> datetime:
        """When it ends if nobody turns the lights on."""
        if by := self.plan.alarm_by:
            if self.ringing_since and not self.in_bed:
                return self.ringing_since + _RINGING_UNSEEN
            return max(by, self.ringing_since or by) + LONGEST_RINGING
        return self.lights_off + timedelta(seconds=LONGEST_S)

    @property
    def music(self) -> float:
        """The share of its velocity that the music should have."""
        if self.phase == "up":
            return 1.0
        if self.phase == "alarm" or self.snoozed or not self.in_bed:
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
        if self.unless_woken:
            return "The alarm rings again only if you sleep on."
        if self.snoozed:
            return "The alarm will ring again." if by else "The night ends when you are up."
        if not self.in_bed:
            return "The headset is off, so the night has ended. The alarm still rings."
        if fade_min is None:
            return "The music plays all night."
        if self.phase == "settling":
            return f"The music fades out once you have slept for {fade_min:g} min."
        if self.music:
            return "You have been awake for a while, so the music is back, softly."
        return "The music is off, since you fell asleep."

    def seconds_at(self, time: datetime) -> float:
        """The night's clock, judged by the clock on the wall."""
        return self.seen_s + (time - self.seen_at).total_seconds() * self.speed

    def admits(self, origin: Origin) -> bool:
        """Whether such stages belong in it. A headset's are never mixed with any others."""
        return origin == self.origin or (origin == "headset" and self.in_bed)

    def begin_again(self, origin: Origin, off_s: float = 0.0) -> None:
        """Forget the stages so far, as when the headset takes over from the demo."""
        self.origin, self.stages, self.recordings = origin, [], []
        self.seen_at, self.seen_s, self.off_s = self.lights_off, off_s, off_s
        if self.phase in ("asleep", "awake") and not self.snoozed:
            self.phase = "settling"

    def take(self, epoch: int, stage: str, surely_eeg: bool = True) -> None:
        """Add an epoch's stage. It may come after lights on, if the analysis is running late."""
        last = _MOST_EPOCHS if self.on_s is None else self.on_s // EPOCH_S
        if not len(self.stages) <= epoch < last:
            return
        self.stages += [UNSCORED] * (epoch - len(self.stages)) + [stage]
        if stage == UNSCORED:
            return
        self.last_sure = epoch if surely_eeg else self.last_sure
        if self.unless_woken and self.stages[-_WOKEN_EPOCHS:] == ["W"] * _WOKEN_EPOCHS:
            self.stop_alarm()
        if self.phase in ("settling", "awake"):
            if self._has_held(SLEEP, self.plan.fade_after_min or _USUAL_SLEEP_MIN):
                self.phase = "asleep"
        elif self.phase == "asleep" and self._has_held(
            ("W",), self.plan.return_after_min or _USUAL_WAKING_MIN
        ):
            self.phase = "awake"

    def should_ring(self, now: datetime) -> bool:
        by, start = self.plan.alarm_by, self.alarm_from
        if not (by and start) or now < start or self.phase in ("up", "alarm"):
            return False
        last = self.stages[-_LIGHT_EPOCHS:]
        unstaged_s = self.seconds_at(now) - len(self.stages) * EPOCH_S
        fresh = len(last) == _LIGHT_EPOCHS and unstaged_s < _STALE_S
        # Someone who has not slept yet is left the whole window.
        light = _LIGHT_SLEEP if self.phase == "settling" else {*_LIGHT_SLEEP, "W"}
        return now >= by or (fresh and light.issuperset(last))

    def time_lights_off(self, now: datetime, now_s: float) -> None:
        self.lights_off, self.off_s, self.off_inferred, self.phase = now, now_s, False, "settling"

    def may_go_on(self, now: datetime) -> bool:
        """Whether it has ended by itself so early that the wearer may yet return to it."""
        if not (self.lights_on and self.on_inferred) or self.rang_s is not None:
            return False
        return now < self.deadline and (self.in_progress or now < self.lights_on + _LONGEST_BREAK)

    def go_on(self) -> None:
        self.lights_on, self.on_s, self.on_inferred = None, None, False
        self.phase = self.phase if self.in_progress else "asleep"

    def change(self, changes: NightPlan) -> None:
        """Change the fields of the plan that were given."""
        self.plan = self.plan.model_copy(update=changes.model_dump(exclude_unset=True))
        if "alarm_by" in changes.model_fields_set:
            # Once it has rung, another time is a snooze, and the music stays off.
            self.snoozed, self.unless_woken = self.snoozed or self.phase == "alarm", False
            if self.phase == "alarm":
                self.phase, self.ringing_since = "awake", None
            if not (self.in_bed or changes.alarm_by):
                self.phase = "up"

    def ring(self, now: datetime, now_s: float) -> None:
        self.phase, self.ringing_since, self.rang_s, self.unless_woken = "alarm", now, now_s, False

    def snooze(self, now: datetime, unless_woken: bool = False) -> None:
        self.change(NightPlan(alarm_by=now + SNOOZE, window_min=0))
        self.unless_woken = unless_woken

    def stop_alarm(self) -> None:
        self.change(NightPlan(alarm_by=None))

    def end(self, when: datetime, on_s: float) -> None:
        """End the time in bed."""
        self.lights_on, self.on_s = when, self._within(on_s)

    def end_if_up(self, now: datetime, away: timedelta) -> None:
        """End it if the wearer has got up. `away` is how long the headset has given no stage.

        A flat battery or a loose electrode looks the same, but most often comes in sleep.
        """
        scored = (n for n in reversed(range(len(self.stages))) if self.stages[n] != UNSCORED)
        if (last := next(scored, None)) is None:
            return
        last = self.last_sure if 0 < last - self.last_sure <= TRAILING_EPOCHS else last
        left_s, now_s, pending = (last + 1) * EPOCH_S, self.seconds_at(now), self.plan.alarm_by
        morning = left_s - self.off_s >= _MORNING_S or now_s - self.off_s >= _LATE_MORNING_S
        if self.rang_s is None:
            gone = away >= AWAY and (self.stages[last] == "W" or (morning and not pending))
            up_min, may_be_up = _UP_MIN, morning and not pending and self.phase == "awake"
        else:
            gone, up_min = not pending and away >= AWAY_AFTER_ALARM, _UP_AFTER_ALARM_MIN
            may_be_up = not pending and left_s - self.rang_s >= 60 * up_min
        if gone or (may_be_up and self._has_held(("W",), up_min)):
            on_s = left_s if gone else left_s - 60 * up_min
            self.end(now - timedelta(seconds=(now_s - on_s) / self.speed), on_s)
            self.on_inferred, self.phase = True, self.phase if pending else "up"

    def give_up(self) -> None:
        """End it at its deadline. With no alarm, nothing says that the time in bed went on."""
        if self.in_bed:
            self.on_marked, self.on_inferred = self.plan.alarm_by is not None, True
            on_s = self.seconds_at(self.deadline) if self.on_marked else len(self.stages) * EPOCH_S
            self.end(self.deadline, on_s)
        self.close()

    def close(self) -> None:
        self.phase, self.ringing_since, self.unless_woken = "up", None, False

    def staged(self, now: datetime) -> StagedNight:
        """The night up to `now`. Its morning, its report and Nights all get their figures here."""
        if self.in_progress and now > self.deadline:  # Its server has not run since.
            (over := self.model_copy()).give_up()
            return over.staged(now)
        end_s = self.on_s
        if end_s is None:
            end_s = self._within(max(self.seconds_at(now), len(self.stages) * EPOCH_S))
        return StagedNight(
            session=self.session,
            simulated=self.origin == "simulated",
            began=self.lights_off - timedelta(seconds=self.off_s),
            stages=tuple(self.stages),
            bed=InBed(
                self.off_s,
                end_s,
                off_marked=True,
                on_marked=self.on_marked and not self.in_bed,
                off_inferred=self.off_inferred,
                on_inferred=self.on_inferred,
            ),
            recordings=tuple(self.recordings),
            clock_readings=(self.lights_off, *self.clock_changes),
        )

    def why_unlisted(self, bed: InBed) -> WhyUnlisted | None:
        """What keeps it from being listed among the nights, given its time in bed so far."""
        if self.origin == "file":
            return "file"
        if not self.recordings:
            return "not_recorded"
        return "too_short" if len(bed.epochs) * EPOCH_S < SHORTEST_S else None

    def keep_only(self, existing: Container[str]) -> None:
        """Forget the recordings that have been deleted, and the stages that came from them."""
        ends = [round(piece.start_s / EPOCH_S) for piece in self.recordings[1:]]
        for (name, start_s), end in zip(self.recordings, [*ends, _MOST_EPOCHS], strict=False):
            if name not in existing:
                its = slice(max(0, round(start_s / EPOCH_S)), max(0, end))
                self.stages[its] = [UNSCORED] * len(self.stages[its])
        self.recordings = [piece for piece in self.recordings if piece.name in existing]

    def _within(self, end_s: float) -> float:
        return min(max(end_s, self.off_s), _MOST_EPOCHS * EPOCH_S)

    def _has_held(self, stages: Container[str], minutes: float) -> bool:
        """Whether the last minutes had these stages. Unscored epochs are passed over."""
        count = round(minutes * 60 / EPOCH_S)
        scored = (each for each in reversed(self.stages) if each != UNSCORED)
        last = [each in stages for each in islice(scored, count)]
        return len(last) == count and last[0] and sum(last) >= _HELD_SHARE * count
