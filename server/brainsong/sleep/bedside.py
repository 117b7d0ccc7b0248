"""Sees a session through the night: it keeps the record, sets the markers, fades and rings.

It runs on the event loop, and waits for neither the source nor the analysis nor the disk.
"""

import asyncio
from collections.abc import Container
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

from brainsong.core.errors import Conflict, FieldError, NotFound
from brainsong.core.lights import LIGHTS_OFF, LIGHTS_ON
from brainsong.core.stages import EPOCH_S
from brainsong.core.wall_clock import coming_changes
from brainsong.events import Bedtime, Event, Stage
from brainsong.formats.native.manifest import read_manifest
from brainsong.live.run import Present
from brainsong.live.session import Session
from brainsong.measures.bed import SHORTEST_S
from brainsong.measures.night import Piece
from brainsong.recording.markers import add_marker
from brainsong.recording.recorder import Stored
from brainsong.sleep.alarm import Alarm
from brainsong.sleep.figures import figures_of
from brainsong.sleep.night import LIGHTS_ARE_ON, SNOOZE, Night, Origin, wall_clock
from brainsong.sleep.report import report_closed_night
from brainsong.sleep.store import NightStore, new_night_id
from brainsong.sleep.views import BedtimeView, NightPlan
from brainsong.sources.catalogue import kind_of
from brainsong.sources.replay import FILE

_FADE_S, _MORNING_FADE_S = 180, 30
_CHECK_S = 0.5
_FURTHEST_ALARM = timedelta(hours=25)  # The day on which summer time ends has as many.


class _Placement(NamedTuple):
    """Where a run's clock starts on the night's: exactly, and as a number of whole epochs."""

    zero_s: float
    first_epoch: int

    def on_the_night(self, run_s: float) -> float:
        return run_s + self.first_epoch * EPOCH_S


class Bedside:
    """`night` is the one that an earlier server left. Make it before the session begins."""

    def __init__(self, session: Session, store: NightStore, night: Night | None) -> None:
        self.session, self._store, self._night = session, store, night
        self._bus, self._fader = session.bus, session.playback.fader
        self._runs: dict[str, _Placement] = {}  # Those that the night's stages come from, by id.
        self._alarm: Alarm | None = None
        self._watching: asyncio.Task[None] | None = None
        self._closed = False
        session.bus.observers.append(self._observe)
        session.opener.on_night_closed = partial(
            report_closed_night, log=session.log, soundfont=session.settings.soundfont
        )
        if night and night.in_progress:
            self._check(night)
            if night.in_progress:
                session.log.info("The lights are still off, since %s.", f"{night.lights_off:%H:%M}")
            self._fader.aim(night.music, 0)

    def view(self) -> BedtimeView:
        if not (night := self._night):
            return BedtimeView(phase="up", message=LIGHTS_ARE_ON, now=wall_clock())
        self._follow_run(night)
        staged = night.staged(now := wall_clock())
        return BedtimeView(
            phase=night.phase,
            message=night.message,
            now=now,
            music=night.music,
            plan=night.plan,
            alarm_from=night.alarm_from,
            ringing_since=night.ringing_since,
            lights_off=night.lights_off,
            lights_on=night.lights_on,
            night=figures_of(staged),
            unlisted=night.why_unlisted(staged.bed),
        )

    def lights_off(self, plan: NightPlan) -> Stored | None:
        """Begin a night. Gives what becomes of its marker, if that is to be stored."""
        session, last, now = self.session, self._night, wall_clock()
        if self._closed:
            raise NotFound("no_session", "The session has been removed.", field="session_id")
        if last and last.in_progress:
            raise Conflict("lights_are_off", "The lights are off already.")
        _check_alarm(plan)
        if last and session.run.id in self._runs and len(last.stages) * EPOCH_S >= SHORTEST_S:
            session.run.next_night()  # So that each has a recording and a report of its own.
        at, stored = session.run.mark_at(LIGHTS_OFF)
        epochs, off_s = divmod(at, EPOCH_S)
        night = Night(
            id=new_night_id(now, session.id),
            session=session.id,
            server=session.store.server,
            origin=self._origin,
            plan=plan,
            lights_off=now,
            clock_changes=coming_changes(now),
            off_s=off_s,
            seen_at=now,
            seen_s=off_s,
            speed=session.settings.speed,
        )
        self._let_go_of_night()
        self._night = night
        if at:  # Otherwise the run's clock has not started.
            self._runs[session.run.id] = _Placement(-epochs * EPOCH_S, -int(epochs))
        self._follow_run(night)
        self._apply(night)
        return stored

    def change(self, changes: NightPlan) -> None:
        """Change the fields of the plan that were given."""
        night = self._night_in_progress()
        _check_alarm(changes)
        if "alarm_by" in changes.model_fields_set:
            # Once it has rung, another time is a snooze, and the music stays off.
            night.snoozed = bool(changes.alarm_by) and (night.snoozed or night.phase == "alarm")
            if night.phase == "alarm":
                night.phase, night.ringing_since = "awake", None
        night.plan = night.plan.model_copy(update=changes.model_dump(exclude_unset=True))
        self._apply(night)

    def snooze(self) -> None:
        night, now = self._night_in_progress(), wall_clock()
        if night.phase != "alarm":
            raise Conflict("not_ringing", "The alarm is not ringing.")
        night.plan = night.plan.model_copy(update={"alarm_by": now + SNOOZE, "window_min": 0})
        night.phase, night.ringing_since, night.snoozed = "awake", None, True
        self._apply(night)

    def lights_on(self, ago_s: float = 0.0) -> Stored | None:
        """End the night. If it has ended already nothing happens, as two people may both press."""
        if not ((night := self._night) and night.in_progress):
            return None
        now, present = wall_clock(), self._follow_run(night)
        ago_s = max(0.0, min(ago_s, (now - night.lights_off).total_seconds()))
        night.end(now - timedelta(seconds=ago_s), self._now_s(night, present) - ago_s * night.speed)
        return self._mark_lights_on(night, present)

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
        self._closed = True
        self._stop_watching()
        self._ring(False)

    @property
    def _origin(self) -> Origin:
        if self.session.simulated:
            return "simulated"
        return "file" if kind_of(self.session.settings.source) is FILE else "headset"

    def _night_in_progress(self) -> Night:
        if self._closed or not (self._night and self._night.in_progress):
            raise Conflict("lights_are_on", "The lights are on. Turn them off first.")
        return self._night

    def _now_s(self, night: Night, present: Present) -> float:
        """The present on the night's clock."""
        if (placed := self._runs.get(present.run_id)) and present.now_s is not None:
            return placed.on_the_night(present.now_s)
        return max(night.seconds_at(wall_clock()), len(night.stages) * EPOCH_S)

    def _follow_run(self, night: Night) -> Present:
        """Take the session's present run into the night, with its recordings and its time."""
        present, origin, now = self.session.run.present(), self._origin, wall_clock()
        if not night.in_progress or present.now_s is None or not night.admits(origin):
            return present
        if origin != night.origin:
            night.begin_again(origin)
            night.speed, self._runs = self.session.settings.speed, {}
        if not (placed := self._runs.get(present.run_id)):
            zero_s = night.seconds_at(now) - present.now_s
            next_free = len(night.stages) - int(present.start_s // EPOCH_S)
            first_epoch = max(round(zero_s / EPOCH_S), next_free)
            self._runs[present.run_id] = placed = _Placement(zero_s, first_epoch)
        night.seen_at, night.seen_s = now, placed.zero_s + present.now_s
        night.speed = self.session.settings.speed
        for name, start_s in present.recordings:
            if all(each.name != name for each in night.recordings):
                night.recordings.append(Piece(name, placed.on_the_night(start_s)))
        return present

    def _observe(self, event: Event) -> None:
        if not (night := self._night) or (isinstance(event, Stage) and not event.final):
            return
        before = len(night.stages), len(night.recordings)
        self._follow_run(night)
        if isinstance(event, Stage) and (placed := self._runs.get(self._bus.overview.run)):
            night.take(placed.first_epoch + event.epoch, event.stage)
        if (len(night.stages), len(night.recordings)) != before:
            self._save(night)
            if night.in_progress and not self._closed:
                self._check(night)

    async def _watch(self, night: Night) -> None:
        while True:
            await asyncio.sleep(_CHECK_S)
            self._check(night)

    def _check(self, night: Night) -> None:
        """Ring the alarm, or end the night, if it is time to."""
        now, present = wall_clock(), self._follow_run(night)
        if now > night.deadline:
            night.give_up()
            self._mark_lights_on(night, present)
            return
        if night.should_ring(now):
            night.phase, night.ringing_since = "alarm", now
            if not self.session.run.night_is_over():  # A marker would begin the next.
                self.session.run.mark_at("alarm")
        self._apply(night, save=False)

    def _mark_lights_on(self, night: Night, present: Present) -> Stored | None:
        """Mark it in the present run, or else in the night's last recording."""
        run, stored = self.session.run, None
        on_s, in_run = night.on_s or 0.0, present.run_id in self._runs and not run.night_is_over()
        if night.on_marked:
            if in_run or not (night.recordings or run.night_is_over()):
                _, stored = run.mark_at(LIGHTS_ON, max(0.0, self._now_s(night, present) - on_s))
            if night.recordings and not (in_run and present.recordings):
                last = night.recordings[-1]
                folder = self._store.recordings / Path(last.name).name
                mark = partial(_mark_closed_recording, folder, on_s - last.start_s)
                stored = self.session.disk.put(mark, f"Cannot mark {LIGHTS_ON} in {last.name}")
        self._apply(night)
        return stored

    def _apply(self, night: Night, save: bool = True) -> None:
        """Bring the sound, the listeners and the disk into line with the night."""
        overview = self._bus.overview
        off_s = alarm_from = alarm_by = None
        if night.in_progress:
            alarm_from, alarm_by = _iso(night.alarm_from), _iso(night.plan.alarm_by)
            if placed := self._runs.get(overview.run):
                off_s = round(night.off_s - placed.first_epoch * EPOCH_S, 3)
        event = Bedtime(
            overview.t, night.phase, night.message, off_s, night.music, alarm_from, alarm_by
        )
        before = overview.bedtime
        if news := not before or replace(before, t=event.t) != event:
            self._bus.publish([event])
        if not before or before.message != event.message:
            self.session.log.info("Bedtime: %s", event.message)
        self._fader.aim(night.music, {"alarm": 0, "up": _MORNING_FADE_S}.get(night.phase, _FADE_S))
        self._ring(night.phase == "alarm")
        if news or save:
            self._save(night)
        if night.in_progress:
            self._watching = self._watching or asyncio.create_task(self._watch(night))
        else:
            self._stop_watching()

    def _save(self, night: Night) -> None:
        stored = night.model_copy(update={"recordings": [*night.recordings], "stages": []})
        # Whoever does not record has not agreed to stages on the disk either.
        harmless = night.origin != "headset" and self.session.settings.record is not False
        if night.recordings or harmless:
            stored.stages = [*night.stages]
        elif night.stages and not night.in_progress:
            stored.server = None  # Without its stages, the morning has nothing to show.
        failure = "The night and its alarm would not outlast a restart"
        self.session.disk.replace(night.id, partial(self._store.save, stored), failure)

    def _let_go_of_night(self) -> None:
        """The session no longer shows it. If it was recorded, it stays among the nights."""
        if self._night:
            self._night.server = None
            self._save(self._night)
        self._night, self._runs = None, {}

    def _ring(self, wanted: bool) -> None:
        if wanted:
            self._alarm = self._alarm or Alarm(self._bus, self.session.playback, self.session.log)
        elif self._alarm:
            self._alarm.stop()
            self._alarm = None

    def _stop_watching(self) -> None:
        if self._watching:
            self._watching.cancel()
        self._watching = None


def _mark_closed_recording(folder: Path, after_start_s: float) -> None:
    add_marker(folder, round(read_manifest(folder).start_s + after_start_s, 3), LIGHTS_ON)


def _iso(time: datetime | None) -> str | None:
    return time.isoformat() if time else None


def _check_alarm(plan: NightPlan) -> None:
    now = wall_clock()
    if plan.alarm_by and not now < plan.alarm_by <= now + _FURTHEST_ALARM:
        raise FieldError("alarm_by", "Set the alarm for a time within the next day.")
