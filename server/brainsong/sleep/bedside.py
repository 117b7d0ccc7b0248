"""Sees a session through the night: its markers, its fade and its alarm.

It runs on the event loop, and waits for neither the source nor the analysis nor the disk.
"""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from brainsong.core.errors import Conflict, FieldError, NotFound
from brainsong.core.stages import EPOCH_S
from brainsong.events import Bedtime, Stage
from brainsong.live.bus import Bus
from brainsong.live.playback import Playback
from brainsong.live.run import Run
from brainsong.measures.bed import LIGHTS_OFF, LIGHTS_ON, SHORTEST_S
from brainsong.recording.recorder import Log, Stored
from brainsong.sleep.alarm import Alarm
from brainsong.sleep.night import LIGHTS_ARE_ON, SNOOZE, Night
from brainsong.sleep.store import NightFile
from brainsong.sleep.views import BedtimeView, NightPlan

_FADE_S, _MORNING_FADE_S = 180, 30
_CHECK_S = 0.5
_SAVE_EPOCHS = 4
_CLOSE_S = 2.0
_FURTHEST_ALARM = timedelta(hours=25)  # The day on which summer time ends has as many.


def wall_clock() -> datetime:
    return datetime.now().astimezone()


class Bedside:
    """Making one reads the disk. `run` gives the session's present one."""

    def __init__(
        self, session: str, run: Callable[[], Run], bus: Bus, playback: Playback, log: Log
    ) -> None:
        self._session, self._run, self._bus = session, run, bus
        self._playback, self._log = playback, log
        self._file = NightFile(run().settings.data_dir, session, log)
        self._night = self._file.load()
        self._alarm: Alarm | None = None
        self._watching: asyncio.Task[None] | None = None
        self._closed = False
        bus.on_epoch = self._on_epoch

    def begin(self) -> None:
        """Take up the night that an earlier server left."""
        if (night := self._night) and night.is_forgotten(wall_clock()):
            self._night = None
            self._file.remove()
        elif night:
            self._log.info("The lights are still off, since %s.", f"{night.lights_off:%H:%M}")
            self._follow(night)
            self._playback.fader.aim(night.music, 0)

    def view(self) -> BedtimeView:
        if not (night := self._night):
            return BedtimeView(phase="up", message=LIGHTS_ARE_ON, now=wall_clock())
        shown = "phase message music plan alarm_from ringing_since lights_off lights_on"
        return BedtimeView(
            now=wall_clock(),
            night=night.summary(self._session, self._now_s(night)),
            **{name: getattr(night, name) for name in shown.split()},
        )

    def lights_off(self, plan: NightPlan) -> Stored | None:
        """Gives what becomes of its marker, if that is to be stored."""
        last, run, overview = self._night, self._run(), self._bus.overview
        if self._closed:
            raise NotFound("no_session", "The session has been removed.", field="session_id")
        if last and last.phase != "up":
            raise Conflict("lights_are_off", "The lights are off already.")
        _check_alarm(plan)
        if last and last.run == overview.run and len(last.stages) * EPOCH_S >= SHORTEST_S:
            run.next_night()  # So that each has a recording and a report of its own.
        at, stored = run.mark_at(LIGHTS_OFF)
        epoch, off_s = divmod(at, EPOCH_S)
        night = Night(plan=plan, lights_off=wall_clock(), off_s=off_s, simulated=overview.simulated)
        if at:  # Or else the run's clock has not started.
            night.run, night.first_epoch = overview.run, -int(epoch)
            self._note_recording(night)
        self._night = night
        self._follow(night)
        return stored

    def change(self, changes: NightPlan) -> None:
        """Only what was given."""
        night = self._in_the_dark()
        _check_alarm(changes)
        if "alarm_by" in changes.model_fields_set:
            # Once it has rung, another time is a snooze, and the music stays off.
            night.snoozed = bool(changes.alarm_by) and (night.snoozed or night.phase == "alarm")
            if night.phase == "alarm":
                night.phase, night.ringing_since = "awake", None
        night.plan = night.plan.model_copy(update=changes.model_dump(exclude_unset=True))
        self._follow(night)

    def snooze(self) -> None:
        night, now = self._in_the_dark(), wall_clock()
        if night.phase != "alarm":
            raise Conflict("not_ringing", "The alarm is not ringing.")
        night.plan = night.plan.model_copy(update={"alarm_by": now + SNOOZE, "window_min": 0})
        night.phase, night.ringing_since, night.snoozed = "awake", None, True
        self._follow(night)

    def lights_on(self, ago_s: float = 0.0) -> Stored | None:
        """It does nothing if they are on, since two people may reach for the switch."""
        if not (night := self._night) or night.phase == "up":
            return None
        run, now, stored = self._run(), wall_clock(), None
        ago_s = max(0.0, min(ago_s, (now - night.lights_off).total_seconds()))
        night.on_s = self._now_s(night) - ago_s * run.settings.speed
        if not (over := run.night_is_over()):  # A marker would begin the next.
            at, stored = run.mark_at(LIGHTS_ON, ago_s * run.settings.speed)
            if night.run == self._bus.overview.run:
                night.on_s = at + night.first_epoch * EPOCH_S
        recorder = self._bus.overview.recorder
        if night.recordings and (over or not (recorder and recorder.state == "recording")):
            at = round(night.on_s - night.first_epoch * EPOCH_S, 3)
            stored = self._file.mark(night.recordings[-1], at, LIGHTS_ON)
        self._end(night, now - timedelta(seconds=ago_s))
        return stored

    async def close(self) -> None:
        """A night in progress stays on the disk, for the next server."""
        self._closed = True
        self._stop_watching()
        self._ring(False)
        if self._night and self._night.phase != "up":
            self._file.save(self._night)
        await asyncio.to_thread(self._file.close, _CLOSE_S)

    def _in_the_dark(self) -> Night:
        if self._closed or not self._night or self._night.phase == "up":
            raise Conflict("lights_are_on", "The lights are on. Turn them off first.")
        return self._night

    def _now_s(self, night: Night) -> float:
        """On the night's clock."""
        run = self._run()
        if night.run == self._bus.overview.run:
            return run.now_s() + night.first_epoch * EPOCH_S
        by_the_wall = (wall_clock() - night.lights_off).total_seconds() * run.settings.speed
        return max(night.off_s + by_the_wall, len(night.stages) * EPOCH_S)

    def _on_epoch(self, stage: Stage) -> None:
        night, run_id = self._night, self._bus.overview.run
        if self._closed or not night or (night.phase == "up" and night.run != run_id):
            return
        if night.run != run_id:
            if stage.t > (run_s := self._run().now_s()) + 1:
                return  # It is the last of a time axis that has just been left.
            placed = round((self._now_s(night) - run_s) / EPOCH_S)
            night.run, night.first_epoch = run_id, max(placed, len(night.stages) - stage.epoch)
        night.take(night.first_epoch + stage.epoch, stage.stage)
        if night.phase != "up":
            self._note_recording(night)
            self._check(night, save=not len(night.stages) % _SAVE_EPOCHS)

    def _note_recording(self, night: Night) -> None:
        recorder = self._bus.overview.recorder
        name = recorder.recording if recorder and recorder.state == "recording" else None
        if name and name not in night.recordings:
            night.recordings.append(name)

    async def _watch(self, night: Night) -> None:
        while True:
            await asyncio.sleep(_CHECK_S)
            self._check(night)

    def _check(self, night: Night, save: bool = False) -> None:
        now = wall_clock()
        if night.is_forgotten(now):
            return self._end(night, now)
        if night.should_ring(now, self._now_s(night)):
            night.phase, night.ringing_since = "alarm", now
            if not self._run().night_is_over():
                self._run().mark_at("alarm")
        self._follow(night, save)

    def _end(self, night: Night, when: datetime) -> None:
        night.phase, night.lights_on, night.ringing_since = "up", when, None
        self._stop_watching()
        self._follow(night)

    def _follow(self, night: Night, save: bool = True) -> None:
        """Bring the sound, the listeners and the disk into line with the night."""
        overview, dark = self._bus.overview, night.phase != "up"
        on_this_clock = dark and night.run == overview.run
        window = (night.alarm_from, night.plan.alarm_by) if dark else (None, None)
        off = round(night.off_s - night.first_epoch * EPOCH_S, 3) if on_this_clock else None
        times = [each.isoformat() if each else None for each in window]
        event = Bedtime(overview.t, night.phase, night.message, off, night.music, *times)
        if news := not overview.bedtime or replace(overview.bedtime, t=event.t) != event:
            self._bus.publish([event])
            self._log.info("Bedtime: %s", night.message)
        seconds = {"alarm": 0, "up": _MORNING_FADE_S}.get(night.phase, _FADE_S)
        self._playback.fader.aim(night.music, seconds)
        self._ring(night.phase == "alarm")
        if not dark:
            return self._file.remove()
        if news or save:
            self._file.save(night)
        self._watching = self._watching or asyncio.create_task(self._watch(night))

    def _ring(self, wanted: bool) -> None:
        if wanted:
            self._alarm = self._alarm or Alarm(self._bus, self._playback, self._log)
        elif self._alarm:
            self._alarm.stop()
            self._alarm = None

    def _stop_watching(self) -> None:
        if self._watching:
            self._watching.cancel()
        self._watching = None


def _check_alarm(plan: NightPlan) -> None:
    now = wall_clock()
    if plan.alarm_by and not now < plan.alarm_by <= now + _FURTHEST_ALARM:
        raise FieldError("alarm_by", "Set the alarm for a time within the next day.")
