"""What a bedside does with nobody at a page: it begins a night, rings, and ends the night."""

import asyncio
from collections.abc import Container
from datetime import datetime, timedelta

from brainsong.core.errors import BrainsongError
from brainsong.events import Detection, Event, Stage
from brainsong.live.session import Session
from brainsong.measures.bed import SHORTEST_S
from brainsong.modes.catalogue import MODES
from brainsong.sleep.night import AWAY, AWAY_AFTER_ALARM, Night
from brainsong.sleep.record import NightRecord
from brainsong.sleep.schedule import Schedule
from brainsong.sleep.scheduler import Scheduler
from brainsong.sleep.views import NightPlan
from brainsong.sleep.wearer import Clenches, Wearer

_FADE_S, _MORNING_FADE_S, _SWIFT_FADE_S = 180, 30, 10
_UP = timedelta(minutes=5)
_TAKEN_OFF = timedelta(seconds=15)  # Three stages are missing.


class Routine:
    """`stated` names the settings that the user has chosen, which it leaves alone."""

    def __init__(
        self, session: Session, record: NightRecord, scheduler: Scheduler, stated: Container[str]
    ) -> None:
        self._session, self._record, self._scheduler = session, record, scheduler
        self._stated, self._wearer, self._clenches = stated, Wearer(), Clenches()
        self._setting_up: asyncio.Task[None] | None = None
        self._deserted = False  # Whether a night has ended by itself, with nobody awake since.

    def take(self, event: Event, now: datetime) -> bool:
        """Gives whether the wearer has just silenced the alarm."""
        night = self._record.night
        if isinstance(event, Stage) and self._session.run.is_live:
            self._wearer.take(event)
            # A moment of waking in the night must not bring the music back.
            least = _UP if night and night.may_go_on(now) else timedelta()
            if self._wearer.is_surely_there and self._wearer.awake_for > least:
                self._deserted = False
        clenched = isinstance(event, Detection) and self._clenches.are_complete_with(event)
        if not (clenched and night and night.phase == "alarm"):
            return False
        night.snooze(now, unless_woken=True)  # For whoever grinds their teeth in their sleep.
        return True

    def check(self, now: datetime) -> None:
        """Do whatever it is time to do."""
        if self._wearer.is_surely_there:
            self._welcome(now)
        self._ring_for_schedule(now)
        if (night := self._record.night) and night.in_progress:
            self._record.runs.follow(night)
            self._check_alarm(night, now)
            self._check_end(night, now)
        if not (self._record.night and self._record.night.in_bed):
            self._check_recording()

    @property
    def _is_scheduled(self) -> bool:
        return self._scheduler.schedule.on and self._session.run.is_live

    @property
    def _is_in_task(self) -> bool:
        return bool(MODES[self._session.settings.mode].task) or self._session.is_lent

    def music(self) -> tuple[float, float]:
        """The share of its velocity that the music should have, and how slowly it gets there."""
        night, worn = self._record.night, self._wearer.is_there
        if night and night.in_progress:
            if night.phase == "alarm":
                return 0.0, 0.0
            if self._is_scheduled and not worn:
                return 0.0, _SWIFT_FADE_S
            return night.music, _SWIFT_FADE_S if night.phase == "settling" else _FADE_S
        at_a_page = worn and "midi" in self._session.bus.wanted
        heard = at_a_page if self._is_scheduled else not self._deserted
        if heard or self._is_in_task or not self._session.run.is_live:
            return 1.0, _MORNING_FADE_S if night else _SWIFT_FADE_S
        return 0.0, _SWIFT_FADE_S

    def _welcome(self, now: datetime) -> None:
        """Somebody wears the headset. Begin their night, or go on with one that they had left."""
        last, wearer, schedule = self._record.night, self._wearer, self._scheduler.schedule
        if (last and last.in_bed) or self._session.is_lent:
            return
        # Such as with an electrode that was loose. Awake, they may be up for the day.
        if last and last.may_go_on(now) and (last.in_progress or wearer.is_asleep):
            self._session.run.stop_resting()
            last.go_on()
            last.server = self._session.store.server
            self._record.save(last)
        if last and last.in_progress:
            return
        # Whoever has had their night in these hours, and is still up with the headset on, or has
        # been woken by its alarm, does not want another.
        ended = last.lights_on if last else None
        same_hours = bool(ended and schedule.hours_at(now)[0] <= ended)
        stayed = bool(same_hours and ended and now - wearer.worn_for <= ended)
        if (stayed or self._is_in_task) and not wearer.is_asleep:
            return
        woken, served = same_hours and last and last.rang_s is not None, self._scheduler.served
        plan = self._scheduler.take_plan(now)
        if not plan or (woken and plan.alarm_by in (None, served)):
            return
        self._record.own_recording(unless_newer_than_s=SHORTEST_S)
        night = self._record.begin(plan, now, self._session.run.present().now_s or 0.0)
        night.off_inferred, night.phase = True, "asleep" if wearer.is_asleep else "settling"
        self._setting_up = asyncio.create_task(self._set_up_music(schedule))

    async def _set_up_music(self, schedule: Schedule) -> None:
        settings, changes = self._session.settings, list[dict[str, object]]()
        if schedule.volume is not None:
            changes.append({"volume": schedule.volume})
        if self._is_in_task or ("mode" not in self._stated and settings.mode == "melody"):
            changes.append({"mode": "nocturne"})
        if "speaker" not in self._stated and settings.speaker == "off":
            changes.append({"speaker": "default"})
        for change in changes:
            try:
                await self._session.change(change)
            except BrainsongError as error:
                self._session.log.warning("%s", error)

    def follow_schedule(self, now: datetime) -> None:
        """The schedule has changed. So does the night, unless it has an alarm of its own."""
        night, served = self._record.night, self._scheduler.served
        if not (night and night.in_progress and night.rang_s is None):
            return
        if night.plan.alarm_by == served or (night.off_inferred and not night.plan.alarm_by):
            self._scheduler.serve(None)
            plan = self._scheduler.take_plan(night.lights_off)
            if not (plan and plan.alarm_by and plan.alarm_by > now):
                plan = (plan or night.plan).model_copy(update={"alarm_by": None})
            fade = set() if night.off_inferred else {"fade_after_min", "return_after_min"}
            night.change(NightPlan(**plan.model_dump(exclude=fade)))
            self._record.save(night)

    def _ring_for_schedule(self, now: datetime) -> None:
        """An alarm that no night has taken over is owed all the same."""
        plan, night = self._scheduler.owed(now), self._record.night
        if not (plan and (by := plan.alarm_by)):
            return
        if night and night.in_progress and now >= by - timedelta(minutes=plan.window_min):
            if not night.plan.alarm_by:
                night.change(NightPlan(alarm_by=by, window_min=plan.window_min))
        elif now >= by:
            night = self._record.begin(plan, now, 0.0)
            night.alarm_only, night.recordings, night.lights_on, night.on_s = True, [], now, 0.0
            self._record.runs.clear()
        else:
            return
        self._record.save(night)
        self._scheduler.serve(by)

    def _check_alarm(self, night: Night, now: datetime) -> None:
        wearer, away = self._wearer, self._wearer.away
        # In bed, the night's own stages tell of waking.
        up = away >= AWAY_AFTER_ALARM or (not night.in_bed and wearer.awake_for >= _UP)
        if night.unless_woken and up:
            night.stop_alarm()
        if now > night.deadline:
            if night.plan.alarm_by and wearer.is_there:  # The night goes on until they are up.
                night.stop_alarm()
        elif night.should_ring(now):
            self._clenches = Clenches()
            night.ring(now, self._record.runs.now_s(night))
            if not self._session.run.night_is_over():  # A marker would begin the next.
                self._session.run.mark_at("alarm")
        elif away >= _TAKEN_OFF and wearer.was_there_after(night.ringing_since, now):
            night.snooze(now, unless_woken=True)

    def _check_end(self, night: Night, now: datetime) -> None:
        was_in_bed = night.in_bed
        if now > night.deadline:
            night.give_up()
        elif was_in_bed and self._session.run.is_live:
            night.end_if_up(now, self._wearer.away)
        if not was_in_bed or night.in_bed:
            return
        self._deserted = True
        if night.is_false_start and night.plan.alarm_by in (None, self._scheduler.served):
            night.recordings = []
            night.stop_alarm()
            self._record.let_go()
            self._scheduler.serve(None)
        else:
            self._record.save(night)
        if not self._session.run.rest():
            self._record.report_soon(night)

    def _check_recording(self) -> None:
        """Between nights, a headset that nobody wears is not recorded."""
        run = self._session.run
        if self._wearer.is_surely_there or self._is_in_task:
            run.stop_resting()
        elif self._is_scheduled or run.id in self._record.runs:
            running = timedelta(seconds=run.present().now_s or 0)
            if min(running, self._wearer.away) >= AWAY:
                run.rest()
