"""The hours of going to bed and each weekday's alarm, by this computer's clock on the wall."""

import re
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from brainsong.sleep.views import LONGEST_WINDOW_MIN, FadeAfter, NightPlan, ReturnAfter

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WHOLE_DAYS = "monday tuesday wednesday thursday friday saturday sunday".split()  # noqa: SIM905
_GROUPS = {"weekdays": "mon-fri", "weekend": "sat-sun", "daily": "mon-sun"}
_TIME = re.compile(r"(\d{1,2})(?:[:.h](\d\d)(?::00)?)?\s*(?:([ap])\.?m\.?)?")
_DASH = re.compile(r"\s*(?:[-_\u2010-\u2015]|\bto\b)\s*")  # A settings file's keys come with `_`.
_FURTHEST_ALARM, _USUAL_NIGHT = timedelta(hours=18), timedelta(hours=8)
_DAY, _MINUTE = timedelta(days=1), timedelta(minutes=1)


def _times(text: object) -> list[time]:
    """Those of a text such as "6:30-7:00" or "7 am"."""
    found = [_TIME.fullmatch(each) for each in _DASH.split(str(text).strip().lower())]
    parts = [(int(each[1]), int(each[2] or 0), each[3]) for each in found if each]
    if not isinstance(text, str | time) or not len(parts) == len(found) <= 2:
        raise ValueError('Write a time as "07:00", or a span as "06:30-07:00"')
    if len({half is None for *_, half in parts}) > 1:
        raise ValueError("Write am or pm after both times")
    if any(minute > 59 or hour > (12 if half else 24) for hour, minute, half in parts):
        raise ValueError(f"There is no such time of day as {text}")
    return [time(h % 12 + 12 * (half == "p") if half else h % 24, m) for h, m, half in parts]


def _length(times: list[time]) -> timedelta:
    return (datetime.combine(date.min, times[-1]) - datetime.combine(date.min, times[0])) % _DAY


def _hours(text: object) -> str:
    if not _length(times := _times(text)):
        raise ValueError('Give the first and the last time of going to bed, as in "21:00-04:00"')
    return "-".join(f"{each:%H:%M}" for each in times)


def _window(text: object) -> str:
    if _length(times := _times(text)) > LONGEST_WINDOW_MIN * _MINUTE:
        raise ValueError(f"An alarm's window lasts at most two hours, and {text} is longer")
    return "-".join(f"{each:%H:%M}" for each in dict.fromkeys(times))


def _days(key: str) -> list[str]:
    """Those of a key such as `Monday` or `mon-fri`."""
    names = _DASH.split(_GROUPS.get(key.lower(), key).strip().lower())
    ends = [
        n
        for name in names
        for n, day in enumerate(_WHOLE_DAYS)
        if name[2:] and day.startswith(name)
    ]
    if not len(ends) == len(names) <= 2:
        raise ValueError(f"'{key}' is no day. Use {', '.join(DAYS)}, or a span such as mon-fri")
    return [DAYS[(ends[0] + later) % 7] for later in range((ends[-1] - ends[0]) % 7 + 1)]


def _alarms(given: Any) -> dict[str, str]:
    """A day's own line wins over a span of days that holds it."""
    if not isinstance(given, dict):
        raise ValueError('Give each day and its time, as in mon-fri = "06:30-07:00"')
    alarms: dict[str, tuple[int, str | None]] = {}
    for days, text in sorted(((_days(k), v) for k, v in given.items()), key=lambda x: len(x[0])):
        own = len(days), None if text is False or text in (None, "", "off") else _window(text)
        for day in days:
            if (before := alarms.setdefault(day, own)) != own and before[0] == len(days):
                raise ValueError(f"There are two alarms for {day}. Keep one")
    return {day: window for day in DAYS if (window := alarms.get(day, (0, None))[1])}


class Schedule(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)

    on: bool = True
    hours: Annotated[str, BeforeValidator(_hours)] = Field(
        default="21:00-04:00", description="A night begins if the headset is worn within them."
    )
    alarms: Annotated[dict[str, str], BeforeValidator(_alarms)] = Field(
        default={}, description='By the day of ringing, a time or a window: {"mon": "06:30-07:00"}.'
    )
    fade_after_min: FadeAfter = 5
    return_after_min: ReturnAfter = None
    volume: int | None = Field(default=None, ge=0, le=100, description="Null: it is left alone.")
    skip: Annotated[
        tuple[date, ...],
        BeforeValidator(lambda given: [given] if isinstance(given, date | str) else given),
        Field(max_length=366, description="The mornings that have no night and no alarm."),
    ] = ()

    def alarms_after(self, moment: datetime) -> Iterator[NightPlan]:
        """A plan for each alarm of the next year, the skipped ones too."""
        for day in (moment.astimezone().date() + later * _DAY for later in range(366)):
            if window := self.alarms.get(DAYS[day.weekday()]):
                times = _times(window)
                if (by := _on_the_wall(day, times[-1])) > moment:
                    yield self._plan(alarm_by=by, window_min=_length(times) / _MINUTE)

    def next_alarm(self, moment: datetime, served: datetime | None) -> NightPlan | None:
        """The first that is neither skipped nor the one that a night has `served`."""
        for plan in self.alarms_after(moment) if self.on else ():
            if (by := plan.alarm_by) and by != served and by.date() not in self.skip:
                return plan
        return None

    def hours_at(self, moment: datetime) -> tuple[datetime, datetime]:
        """The start and the end of the hours that hold this moment, or else of the next."""
        (first, last), today = _times(self.hours), moment.astimezone().date()
        spans = (
            (_on_the_wall(day, first), _on_the_wall(day + (last < first) * _DAY, last))
            for day in (today - _DAY, today, today + _DAY)
        )
        return next(span for span in spans if moment < span[1])

    def plan_at(self, moment: datetime) -> NightPlan | None:
        """For a night that begins then. It is None outside the hours, and on a skipped night."""
        if not self.on or moment < self.hours_at(moment)[0] or self.morning_of(moment) in self.skip:
            return None
        return self._alarm_of(moment) or self._plan()

    def morning_of(self, moment: datetime) -> date:
        """The date by which a night that begins then is skipped."""
        plan = self._alarm_of(moment)
        return ((plan and plan.alarm_by) or self.hours_at(moment)[0] + _USUAL_NIGHT).date()

    def _alarm_of(self, moment: datetime) -> NightPlan | None:
        plan = next(self.alarms_after(moment), None)
        return plan if plan and plan.alarm_by and plan.alarm_by < moment + _FURTHEST_ALARM else None

    def _plan(self, **alarm: Any) -> NightPlan:
        return NightPlan(**self.model_dump(include={"fade_after_min", "return_after_min"}), **alarm)


class ScheduleView(Schedule):
    now: datetime = Field(description="By the server's clock, which the schedule follows.")
    next_morning: date = Field(description="What skips the present night, or else the next.")
    alarm_from: datetime | None
    alarm_by: datetime | None = Field(description="The end of the next alarm's window.")
    warning: str | None = Field(default=None, description="What may keep it from working.")


def _on_the_wall(day: date, at: time) -> datetime:
    """A time that summer time leaves out is an hour later, and a repeated one is the first."""
    return datetime.fromtimestamp(datetime.combine(day, at).timestamp()).astimezone()
