"""A night from lights off to lights on, and the nights side by side."""

from datetime import UTC, datetime, time, timedelta
from urllib.parse import urlencode

from pydantic_core import to_jsonable_python

from brainsong.sleep.schedule import ScheduleView
from brainsong.sleep.views import BedtimeView, ListedNight
from brainsong_clients.calls import Calls


class SleepCalls(Calls):
    def bedtime(self) -> BedtimeView:
        """The night in progress or the last one, with its figures so far."""
        return self._ask(BedtimeView, "GET", f"{self._path}/bedtime")

    def lights_off(self, **plan: object) -> BedtimeView:
        """Begin a night, with any of the fields of `NightPlan`.

        `alarm_by` may also be a `time`, which means the next such time. With no time zone, it
        is in this computer's.
        """
        return self._ask(BedtimeView, "POST", f"{self._path}/lights-off", _as_json(plan))

    def change_bedtime(self, **plan: object) -> BedtimeView:
        """Change any of the fields of `NightPlan`, while the lights are off."""
        return self._ask(BedtimeView, "PATCH", f"{self._path}/bedtime", _as_json(plan))

    def snooze(self) -> BedtimeView:
        return self._ask(BedtimeView, "POST", f"{self._path}/snooze")

    def lights_on(self, seconds_ago: float = 0) -> BedtimeView:
        """End the night and its alarm. The answer's `night` has the figures."""
        body = {"seconds_ago": seconds_ago}
        return self._ask(BedtimeView, "POST", f"{self._path}/lights-on", body)

    def schedule(self) -> ScheduleView:
        return self._ask(ScheduleView, "GET", f"{self._path}/schedule")

    def change_schedule(self, **changes: object) -> ScheduleView:
        """Change any of the fields of `Schedule`. Read the answer's `warning`."""
        body = to_jsonable_python(changes)
        return self._ask(ScheduleView, "PATCH", f"{self._path}/schedule", body)

    def nights(self, limit: int | None = None, *, every_session: bool = False) -> list[ListedNight]:
        """This session's recorded nights and naps, the newest first."""
        asked = {"session": None if every_session else self.session, "limit": limit}
        query = urlencode({name: value for name, value in asked.items() if value is not None})
        return self._ask(list[ListedNight], "GET", f"/nights?{query}")


def _as_json(plan: dict[str, object]) -> dict[str, object]:
    """The plan, with `alarm_by` as an ISO 8601 date and time with its offset."""
    if isinstance(by := plan.get("alarm_by"), time):
        # By the calendar, and not by adding hours, since summer time may begin or end tonight.
        now = datetime.now(UTC)
        today = datetime.combine(now.astimezone(by.tzinfo).date(), by)
        # When it ends, a time of the repeated hour comes twice.
        turns = today, today.replace(fold=1), today + timedelta(days=1)
        due_s = next(each.timestamp() for each in turns if each.timestamp() > now.timestamp())
        by = datetime.fromtimestamp(due_s, UTC)
    if isinstance(by, datetime):
        return plan | {"alarm_by": by.astimezone().isoformat()}
    return plan
