"""Keeps a session's schedule, and knows which of its alarms are still owed."""

import logging
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, BaseModel, ValidationError

from brainsong.core.errors import BrainsongError
from brainsong.core.storage import make_folder
from brainsong.core.stored import Unreadable, read_stored, write_stored
from brainsong.core.validation import in_plain_words
from brainsong.live.session import Session
from brainsong.live.store import SessionStore
from brainsong.sleep.night import LONGEST_RINGING, Night
from brainsong.sleep.schedule import Schedule, ScheduleView
from brainsong.sleep.views import NightPlan
from brainsong.sleep.warnings import SCHEDULE_NOT_STORED

log = logging.getLogger(__name__)

FORMAT = 1


def stated_schedule(table: dict[str, Any] | None) -> Schedule | None:
    """From the settings file, where `false` stands for null."""
    if table is None:
        return None
    given = {key: None if each is False and key != "on" else each for key, each in table.items()}
    try:
        return Schedule.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        advice = in_plain_words(first, "It")
        if first["type"] == "extra_forbidden":
            advice = f"Use {', '.join(Schedule.model_fields)}, and put other settings above it."
        elif first["loc"][0] == "skip":
            advice = "Give dates, as in [2027-03-28]."
        where = f"'{first['loc'][0]}' under [schedule] in the settings file"
        raise BrainsongError(f"{where} cannot be used. {advice}") from None


class Kept(BaseModel):
    schedule: Schedule = Schedule(on=False)
    stated: Schedule | None = None  # What the settings file said at the last start.
    since: AwareDatetime  # It was set then, so no earlier alarm is owed.
    served: AwareDatetime | None = None  # The last alarm that a night has taken over.


def load_schedule(
    store: SessionStore, session_id: str, stated: Schedule | None, now: datetime
) -> Kept:
    """What was changed on a page stays, until that same key is changed in the settings file."""
    kept = Kept(since=now)
    if (path := _path(store, session_id)).exists():
        try:
            kept = read_stored(Kept, path, FORMAT)
        except Unreadable as error:
            log.warning("%s Only the settings file's schedule holds.", error)
    if stated != kept.stated:
        before = dict(kept.stated or {})
        edits = {k: v for k, v in stated or Schedule(on=False) if before.get(k, ...) != v}
        kept.schedule, kept.since = kept.schedule.model_copy(update=edits), now
    return kept


class Scheduler:
    """`stated` is the settings file's schedule."""

    def __init__(self, kept: Kept, stated: Schedule | None, session: Session) -> None:
        self._kept, self._path, self._disk = kept, _path(session.store, session.id), session.disk
        self.changed = stated != kept.stated  # In the settings file, since the last start.
        if self.changed:
            self._keep(stated=stated)

    @property
    def schedule(self) -> Schedule:
        return self._kept.schedule

    @property
    def served(self) -> datetime | None:
        return self._kept.served

    def change(self, changes: Schedule, now: datetime) -> None:
        """Change the fields that were given."""
        schedule = self.schedule.model_copy(update=changes.model_dump(exclude_unset=True))
        skip = sorted({day for day in schedule.skip if day >= now.date() - timedelta(days=1)})
        self._keep(schedule=schedule.model_copy(update={"skip": tuple(skip)}), since=now)

    def serve(self, alarm_by: datetime | None) -> None:
        """A night has taken this alarm over, or with None has given it back."""
        if alarm_by != self.served:
            self._keep(served=alarm_by)

    def take_plan(self, lights_off: datetime) -> NightPlan | None:
        """For a night that begins then, if it is scheduled. The night takes the alarm over."""
        if (plan := self.schedule.plan_at(lights_off)) and plan.alarm_by:
            self.serve(plan.alarm_by)
        return plan

    def owed(self, now: datetime) -> NightPlan | None:
        """The next alarm that no night has. One that a power cut has held up may still ring."""
        return self.schedule.next_alarm(max(now - LONGEST_RINGING, self._kept.since), self.served)

    def view(self, now: datetime, night: Night | None) -> ScheduleView:
        """`night` is the one in progress."""
        schedule, own = self.schedule, night and night.plan
        plan = own if own and own.alarm_by and own.alarm_by == self.served else self.owed(now)
        bedtime = night.lights_off if night else max(now, schedule.hours_at(now)[0])
        morning = schedule.morning_of(bedtime)
        coming = (each.alarm_by for each in schedule.alarms_after(now))
        if (first := next((by for by in coming if by != self.served), None)) and first < bedtime:
            morning = first.date()
        by = plan.alarm_by if plan else None
        return ScheduleView(
            **dict(schedule),
            now=now,
            next_morning=morning,
            alarm_from=by - timedelta(minutes=plan.window_min) if plan and by else None,
            alarm_by=by,
        )

    def remove(self) -> None:
        self._kept = Kept(since=self._kept.since)
        self._disk.replace(self, partial(self._path.unlink, missing_ok=True), "The schedule stays")

    def _keep(self, **changes: object) -> None:
        self._kept = kept = self._kept.model_copy(update=changes)

        def save() -> None:
            make_folder(self._path.parent)
            write_stored(self._path, kept, FORMAT)

        self._disk.replace(self, save, SCHEDULE_NOT_STORED)


def _path(store: SessionStore, session_id: str) -> Path:
    return store.folder / "schedules" / f"{session_id}.json"
