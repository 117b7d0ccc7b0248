"""Sees a session through its nights: it begins and ends them, keeps the record, fades and rings.

It runs on the event loop, and waits for neither the source nor the analysis nor the disk.
"""

import asyncio
import threading
from collections.abc import Container
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

from brainsong.core.errors import BrainsongError, Conflict, FieldError, NotFound
from brainsong.core.lights import LIGHTS_OFF, LIGHTS_ON
from brainsong.core.stages import EPOCH_S
from brainsong.core.wall_clock import coming_changes
from brainsong.events import Bedtime, Detection, Event, Stage
from brainsong.formats.native.manifest import read_manifest
from brainsong.live.session import Session
from brainsong.measures.bed import SHORTEST_S
from brainsong.modes.catalogue import MODES
from brainsong.recording.keep_awake import KeepAwake
from brainsong.recording.markers import add_marker
from brainsong.recording.recorder import Stored
from brainsong.sleep.alarm import Alarm
from brainsong.sleep.figures import figures_of
from brainsong.sleep.night import AWAY, AWAY_AFTER_ALARM, LIGHTS_ARE_ON, Night, wall_clock
from brainsong.sleep.report import report_closed_night
from brainsong.sleep.runs import NightRuns, origin_of
from brainsong.sleep.schedule import Schedule, ScheduleView
from brainsong.sleep.scheduler import Scheduler
from brainsong.sleep.store import NightStore, new_night_id
from brainsong.sleep.views import BedtimeView, NightPlan
from brainsong.sleep.warnings import NIGHT_NOT_STORED, schedule_warning
from brainsong.sleep.wearer import Clenches, Wearer

_FADE_S, _MORNING_FADE_S, _SWIFT_FADE_S = 180, 30, 10
_CHECK_S = 0.5
_FURTHEST_ALARM = timedelta(hours=25)  # The day on which summer time ends has as many.
_TAKEN_OFF = timedelta(seconds=15)  # Three stages are missing.


class Bedside:
    """Make it before the session begins.

    `night` is the one that an earlier server left. `stated` names the settings that the user has
    chosen, which a night that begins by itself leaves alone.
    """

    def __init__(
        self,
        session: Session,
        store: NightStore,
        night: Night | None,
        scheduler: Scheduler,
        stated: Container[str],
    ) -> None:
        self.session, self._store, self._night = session, store, night
        self._scheduler, self._stated, self._bus = scheduler, stated, session.bus
        self._runs, self._wearer = NightRuns(session), Wearer()
        self._clenches = Clenches()
        self._alarm: Alarm | None = None
        self._may_sleep: threading.Event | None = None  # Setting it lets the computer sleep.
        self._setting_up: asyncio.Task[None] | None = None
        self._deserted = self._closed = False
        session.bus.observers.append(self._observe)
        session.opener.on_night_closed = self._report
        if scheduler.changed:
            self._follow_schedule(wall_clock())
        self._check()
        if night and night.in_bed:
            session.log.info("The lights are still off, since %s.", f"{night.lights_off:%H:%M}")
        session.playback.fader.aim(self._music()[0], 0)
        self._watching = asyncio.create_task(self._watch())

    def view(self) -> BedtimeView:
        if not (night := self._night):
            return BedtimeView(phase="up", message=LIGHTS_ARE_ON, now=wall_clock())
        self._runs.follow(night, now := wall_clock())
        staged = night.staged(now)
        return BedtimeView(
            phase=night.phase,
            message=night.message,
            now=now,
            music=night.music,
            plan=night.plan,
            alarm_from=night.alarm_from,
            ringing_since=night.ringing_since,
            lights_off=night.lights_off,
            lights_off_inferred=night.off_inferred,
            lights_on=None if night.alarm_only else night.lights_on,
            night=None if night.alarm_only else figures_of(staged),
            unlisted=night.why_unlisted(staged.bed),
        )

    def schedule(self) -> ScheduleView:
        night = self._night if self._night and self._night.in_progress else None
        return self._scheduler.view(wall_clock(), night)

    def change_schedule(self, changes: Schedule) -> None:
        self._scheduler.change(changes, now := wall_clock())
        self._follow_schedule(now)
        self._check()

    def lights_off(self, plan: NightPlan) -> Stored | None:
        """Begin a night, or time one that began by itself. Gives what becomes of its marker."""
        last, now, given = self._night, wall_clock(), plan.model_dump(exclude_unset=True)
        if self._closed:
            raise NotFound("no_session", "The session has been removed.", field="session_id")
        if last and last.in_bed and not last.has_only_just_begun:
            raise Conflict("lights_are_off", "The lights are off already.")
        _check_alarm(plan)
        if last and last.in_bed:
            last.time_lights_off(now, self._runs.now_s(last, now))
            self.change(plan)
            return self.session.run.mark_at(LIGHTS_OFF)[1]
        usual = self._scheduler.take_plan(now) or NightPlan()
        if last and last.in_progress and last.rang_s is None:  # Its alarm is still to come.
            usual = last.plan
        self._own_recording()
        at_s, stored = self.session.run.mark_at(LIGHTS_OFF)
        self._apply(self._begin(usual.model_copy(update=given), now, at_s))
        return stored

    def change(self, changes: NightPlan) -> None:
        """Change the fields of the plan that were given."""
        night = self._night_in_progress()
        _check_alarm(changes)
        night.change(changes)
        self._apply(night)

    def snooze(self) -> None:
        night = self._night_in_progress()
        if night.phase != "alarm":
            raise Conflict("not_ringing", "The alarm is not ringing.")
        night.snooze(wall_clock())
        self._apply(night)

    def confirm_ringing(self) -> None:
        """A page says that it sounds the alarm."""
        if self._alarm:
            self._alarm.confirm()

    def lights_on(self, ago_s: float = 0.0) -> Stored | None:
        """End the night. If it has ended already nothing happens, as two people may both press."""
        if not ((night := self._night) and night.in_progress):
            return None
        stored, now = None, wall_clock()
        if night.in_bed:
            ago_s = max(0.0, min(ago_s, (now - night.lights_off).total_seconds()))
            now_s = self._runs.now_s(night, now)
            night.end(now - timedelta(seconds=ago_s), now_s - ago_s * night.speed)
            stored = self._mark_lights_on(night, now_s)
        night.give_up()
        self._apply(night)
        return stored

    def keep_only(self, existing: Container[str]) -> None:
        """Forget what came from the recordings that have been deleted."""
        if (night := self._night) and any(each.name not in existing for each in night.recordings):
            night.keep_only(existing)
            self._save(night)
            if not (night.recordings or night.in_progress):
                self._let_go_of_night()

    def close(self, remove: bool = False) -> None:
        """The night stays for the next server, unless the session is being removed."""
        if remove:
            self.lights_on()
            self._let_go_of_night()
            self._scheduler.remove()
        self._closed = True
        self._watching.cancel()
        self._ring(False)
        self._stay_awake(False)

    def _night_in_progress(self) -> Night:
        if self._closed or not (self._night and self._night.in_progress):
            raise Conflict("lights_are_on", "The lights are on. Turn them off first.")
        return self._night

    @property
    def _is_scheduled(self) -> bool:
        return self._scheduler.schedule.on and self.session.run.is_live

    @property
    def _is_in_task(self) -> bool:
        return bool(MODES[self.session.settings.mode].task) or self.session.is_lent

    def _observe(self, event: Event) -> None:
        night, now = self._night, wall_clock()
        if isinstance(event, Detection):
            if night and night.phase == "alarm" and self._clenches.are_complete_with(event):
                night.snooze(now, unless_woken=True)
                self._apply(night)
            return
        if isinstance(event, Stage) and self.session.run.is_live:
            self._wearer.take(event)
            if event.stage == "W":
                self._deserted = False
                if night and night.unless_woken:
                    night.stop_alarm()
        if night and not (isinstance(event, Stage) and not event.final):
            before = len(night.stages), len(night.recordings)
            self._runs.follow(night, now)
            if isinstance(event, Stage):
                self._runs.take(night, event)
            if (len(night.stages), len(night.recordings)) != before:
                self._save(night)
                self._check()

    async def _watch(self) -> None:
        self._told = asyncio.create_task(self._tell_schedule())
        while True:
            await asyncio.sleep(_CHECK_S)
            try:
                self._check()
            except Exception:  # The next alarm depends on this loop.
                self.session.log.exception("An internal error.")

    async def _tell_schedule(self) -> None:
        if (view := self.schedule()).on:
            alarm = f"by {view.alarm_by:%a %H:%M}" if view.alarm_by else "not set"
            self.session.log.info("Bedtime is %s, and the next alarm is %s.", view.hours, alarm)
            await self.session.disk.flush()
            if warning := await schedule_warning(self.session, view):
                self.session.log.warning("%s", warning)

    def _check(self) -> None:
        """Do whatever it is time to do."""
        if self._closed:
            return
        now = wall_clock()
        if self._wearer.is_surely_there:
            self._welcome(now)
        self._ring_for_schedule(now)
        if (night := self._night) and night.in_progress:
            self._runs.follow(night, now)
            self._check_alarm(night, now)
            self._check_end(night, now)
        if not (self._night and self._night.in_bed):
            self._check_recording(now)
        self._apply(self._night, save=False)

    def _welcome(self, now: datetime) -> None:
        """Somebody wears the headset. Begin their night, or go on with one that they had left."""
        last, wearer, schedule = self._night, self._wearer, self._scheduler.schedule
        if (last and last.in_bed) or self.session.is_lent:
            return
        if last and last.in_progress:
            if not (last.alarm_only or last.rang_s is not None):
                self.session.run.stop_resting()
                last.lights_on = last.on_s = None
                last.on_inferred = False
                self._save(last)
            return
        # Whoever has just ended a night, and has kept the headset on, does not want another.
        ended = last and last.lights_on
        stayed = ended and max(now - wearer.worn_for, schedule.hours_at(now)[0]) <= ended
        if (stayed or self._is_in_task) and not wearer.is_asleep:
            return
        rung = self._scheduler.served if last and last.rang_s is not None else None
        if not (plan := self._scheduler.take_plan(now)) or (rung and plan.alarm_by == rung):
            return
        self._own_recording(unless_newer_than_s=SHORTEST_S)
        night = self._begin(plan, now, self.session.run.present().now_s or 0.0)
        night.off_inferred, night.phase = True, "asleep" if wearer.is_asleep else "settling"
        self._setting_up = asyncio.create_task(self._set_up_music(schedule))

    async def _set_up_music(self, schedule: Schedule) -> None:
        settings, changes = self.session.settings, list[dict[str, object]]()
        if schedule.volume is not None:
            changes.append({"volume": schedule.volume})
        if "mode" not in self._stated or self._is_in_task:
            changes.append({"mode": "nocturne"})
        if "speaker" not in self._stated and settings.speaker == "off":
            changes.append({"speaker": "default"})
        for change in changes:
            try:
                await self.session.change(change)
            except BrainsongError as error:
                self.session.log.warning("%s", error)

    def _follow_schedule(self, now: datetime) -> None:
        """The schedule has changed. So does the night, unless it has an alarm of its own."""
        night, served = self._night, self._scheduler.served
        if not (night and night.in_progress and night.rang_s is None):
            return
        if night.plan.alarm_by == served or (night.off_inferred and not night.plan.alarm_by):
            self._scheduler.serve(None)
            plan = self._scheduler.take_plan(night.lights_off)
            if not (plan and plan.alarm_by and plan.alarm_by > now):
                plan = (plan or night.plan).model_copy(update={"alarm_by": None})
            fade = set() if night.off_inferred else {"fade_after_min", "return_after_min"}
            night.change(NightPlan(**plan.model_dump(exclude=fade)))
            self._save(night)

    def _ring_for_schedule(self, now: datetime) -> None:
        """An alarm that no night has taken over is owed all the same."""
        plan, night = self._scheduler.owed(now), self._night
        if not (plan and (by := plan.alarm_by)):
            return
        if night and night.in_progress and now >= by - timedelta(minutes=plan.window_min):
            if not night.plan.alarm_by:
                night.change(NightPlan(alarm_by=by, window_min=plan.window_min))
        elif now >= by:
            night = self._begin(plan, now, 0.0)
            night.alarm_only, night.recordings, night.lights_on, night.on_s = True, [], now, 0.0
            self._runs.clear()
        else:
            return
        self._save(night)
        self._scheduler.serve(by)

    def _check_alarm(self, night: Night, now: datetime) -> None:
        wearer, away = self._wearer, self._wearer.away
        if night.unless_woken and away >= AWAY_AFTER_ALARM:
            night.stop_alarm()
        if now > night.deadline:
            if night.plan.alarm_by and wearer.is_there:  # The night goes on until they are up.
                night.stop_alarm()
        elif night.should_ring(now):
            night.ring(now, self._runs.now_s(night, now))
            if not self.session.run.night_is_over():  # A marker would begin the next.
                self.session.run.mark_at("alarm")
        elif away >= _TAKEN_OFF and wearer.was_there_after(night.ringing_since, now):
            night.snooze(now, unless_woken=True)

    def _check_end(self, night: Night, now: datetime) -> None:
        was_in_bed = night.in_bed
        if now > night.deadline:
            night.give_up()
        elif was_in_bed and self.session.run.is_live:
            night.end_if_up(now, self._wearer.away)
        if not was_in_bed or night.in_bed:
            return
        self._deserted = True
        if night.is_false_start and night.plan.alarm_by in (None, self._scheduler.served):
            night.recordings = []
            night.stop_alarm()
            self._apply(night)
            self._let_go_of_night()
            self._scheduler.serve(None)
        else:
            self._save(night)
        if not self.session.run.rest():
            self._report_soon(night)

    def _check_recording(self, now: datetime) -> None:
        """Between nights, a headset that nobody wears is not recorded."""
        run = self.session.run
        if self._wearer.is_surely_there or self._is_in_task:
            run.stop_resting()
        elif self._is_scheduled or run.id in self._runs:
            running = timedelta(seconds=run.present().now_s or 0)
            if min(running, self._wearer.away) >= AWAY:
                run.rest()

    def _own_recording(self, unless_newer_than_s: float = float("inf")) -> None:
        """Give a new night a recording and a report of its own."""
        run, last = self.session.run, self._night
        run.stop_resting()
        shared = last and run.id in self._runs and len(last.stages) * EPOCH_S >= SHORTEST_S
        if shared or (run.present().now_s or 0) > unless_newer_than_s:
            run.next_night()

    def _begin(self, plan: NightPlan, now: datetime, at_s: float) -> Night:
        """`at_s` is the present on the run's clock."""
        session = self.session
        self._let_go_of_night()
        off_s = self._runs.begin(at_s)
        self._night = night = Night(
            id=new_night_id(now, session.id),
            session=session.id,
            server=session.store.server,
            origin=origin_of(session),
            plan=plan,
            lights_off=now,
            clock_changes=coming_changes(now),
            off_s=off_s,
            seen_at=now,
            seen_s=off_s,
            speed=session.settings.speed,
        )
        self._runs.follow(night, now)
        return night

    def _mark_lights_on(self, night: Night, now_s: float) -> Stored | None:
        """Mark it in the present run, or else in the night's last recording."""
        run, stored, on_s = self.session.run, None, night.on_s or 0.0
        present = run.present()
        in_run = present.run_id in self._runs and not run.night_is_over()
        if in_run or not (night.recordings or run.night_is_over()):
            _, stored = run.mark_at(LIGHTS_ON, max(0.0, now_s - on_s))
        if night.recordings and not (in_run and present.recordings):
            last = night.recordings[-1]
            folder = self._store.recordings / Path(last.name).name
            mark = partial(_mark_closed_recording, folder, on_s - last.start_s)
            stored = self.session.disk.put(mark, f"Cannot mark {LIGHTS_ON} in {last.name}")
            self._report_soon(night)
        return stored

    def _report_soon(self, night: Night) -> None:
        """For a night whose recordings were closed before it ended."""
        folders = [self._store.recordings / Path(each.name).name for each in night.recordings[-1:]]
        self._save(night)
        threading.Thread(None, self._report, "night-closed", [folders], daemon=True).start()

    def _report(self, folders: list[Path]) -> None:
        """It blocks. The recordings of a night that goes on wait for its end."""
        own = self._night.recordings if self._night and self._night.in_bed else []
        if folders := [each for each in folders if all(each.name != name for name, _ in own)]:
            self.session.disk.put(lambda: None, "").result()  # The report reads the night's record.
            settings = self.session.settings
            report_closed_night(folders, log=self.session.log, soundfont=settings.soundfont)

    def _music(self) -> tuple[float, float]:
        """The share of its velocity that the music should have, and how slowly it gets there."""
        night, worn = self._night, self._wearer.is_there
        if night and night.in_progress:
            if night.phase == "alarm":
                return 0.0, 0.0
            if self._is_scheduled and not worn:
                return 0.0, _SWIFT_FADE_S
            return night.music, _SWIFT_FADE_S if night.phase == "settling" else _FADE_S
        heard = worn and "midi" in self._bus.wanted if self._is_scheduled else not self._deserted
        if heard or self._is_in_task or not self.session.run.is_live:
            return 1.0, _MORNING_FADE_S if night else _SWIFT_FADE_S
        return 0.0, _SWIFT_FADE_S

    def _apply(self, night: Night | None, save: bool = True) -> None:
        """Bring the sound, the listeners and the disk into line with the night."""
        if night and (self._announce(night) or save):
            self._save(night)
        self.session.playback.fader.aim(*self._music())
        self._ring(bool(night and night.phase == "alarm"))
        pending = night and night.in_progress and night.plan.alarm_by
        self._stay_awake(bool(pending) or self._scheduler.schedule.on)

    def _announce(self, night: Night) -> bool:
        """Gives whether there was any news."""
        overview, before = self._bus.overview, self._bus.overview.bedtime
        off_s = alarm_from = alarm_by = None
        if night.in_progress:
            alarm_from, alarm_by = _iso(night.alarm_from), _iso(night.plan.alarm_by)
            off_s = self._runs.lights_off_s(night)
        event = Bedtime(
            overview.t, night.phase, night.message, off_s, night.music, alarm_from, alarm_by
        )
        if news := not before or replace(before, t=event.t) != event:
            self._bus.publish([event])
        if not before or before.message != event.message:
            self.session.log.info("Bedtime: %s", event.message)
        return news

    def _save(self, night: Night) -> None:
        stored = night.model_copy(update={"recordings": [*night.recordings], "stages": []})
        # Whoever does not record has not agreed to stages on the disk either.
        harmless = night.origin != "headset" and self.session.settings.record is not False
        if night.recordings or harmless:
            stored.stages = [*night.stages]
        elif night.stages and not night.in_progress:
            stored.server = None  # Without its stages, the morning has nothing to show.
        self.session.disk.replace(night.id, partial(self._store.save, stored), NIGHT_NOT_STORED)

    def _let_go_of_night(self) -> None:
        """The session no longer shows it. If it was recorded, it stays among the nights."""
        if night := self._night:
            night.server, night.phase = None, "up"
            self._save(night)
        self._night = None
        self._runs.clear()

    def _ring(self, wanted: bool) -> None:
        if wanted and not self._alarm:
            self._alarm, self._clenches = Alarm(self.session), Clenches()
        elif self._alarm and not wanted:
            self._alarm.stop()
            self._alarm = None

    def _stay_awake(self, wanted: bool) -> None:
        if wanted and not self._may_sleep:
            self._may_sleep = threading.Event()
            KeepAwake(until=self._may_sleep)
        elif self._may_sleep and not wanted:
            self._may_sleep.set()
            self._may_sleep = None


def _mark_closed_recording(folder: Path, after_start_s: float) -> None:
    add_marker(folder, round(read_manifest(folder).start_s + after_start_s, 3), LIGHTS_ON)


def _iso(time: datetime | None) -> str | None:
    return time.isoformat() if time else None


def _check_alarm(plan: NightPlan) -> None:
    now = wall_clock()
    if plan.alarm_by and not now < plan.alarm_by <= now + _FURTHEST_ALARM:
        raise FieldError("alarm_by", "Set the alarm for a time within the next day.")
