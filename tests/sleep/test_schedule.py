"""The schedule as people write it, and the times that follow from it."""

from datetime import date, time, timedelta

import pytest

from brainsong.core.errors import BrainsongError
from brainsong.sleep.schedule import DAYS, Schedule
from brainsong.sleep.scheduler import stated_schedule
from tests.harness.bedroom import EUROPE, at
from tests.harness.zones import zone_setter


@pytest.fixture(autouse=True)
def _europe():
    with zone_setter() as set_zone:
        set_zone(EUROPE)
        yield


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ({"mon": "7:00"}, {"mon": "07:00"}),
        ({"Monday": " 6.30 \u2013 7.00 "}, {"mon": "06:30-07:00"}),
        ({"tues": "6:30am to 7 AM", "thurs": "12 pm"}, {"tue": "06:30-07:00", "thu": "12:00"}),
        ({"sun": time(7, 5), "sat": "23:50-00:10"}, {"sat": "23:50-00:10", "sun": "07:05"}),
        ({"sat_mon": "9:00"}, {"mon": "09:00", "sat": "09:00", "sun": "09:00"}),
        ({"sun": "9:00", "weekend": "8:00"}, {"sat": "08:00", "sun": "09:00"}),
        ({"daily": "7:00", "tue-sun": False}, {"mon": "07:00"}),
    ],
)
def test_alarms_are_read_as_people_write_them(written, meant):
    assert stated_schedule({"alarms": written}).alarms == meant


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ({"alarms": {"montag": "7:00"}}, "'montag' is no day"),
        ({"alarms": {"mon": 7.3}}, 'Write a time as "07:00"'),
        ({"alarms": {"mon": "7:60"}}, "no such time"),
        ({"alarms": {"mon": "7:00-6:30"}}, "at most two hours"),
        ({"alarms": {"mon-wed": "7:00", "wed-fri": "8:00"}}, "two alarms for wed"),
        ({"alarms": "7:00"}, "mon-fri = "),
        ({"hours": "9-11 pm"}, "am or pm after both"),
        ({"hours": "22:00"}, "first and the last"),
        ({"source": "lsl"}, "put other settings above it"),
        ({"volume": 101}, "100 or less"),
        ({"skip": "tomorrow"}, "Give dates"),
    ],
)
def test_a_mistake_is_named(table, words):
    with pytest.raises(BrainsongError, match=words):
        stated_schedule(table)


@pytest.mark.parametrize(
    ("evening", "alarm", "rings"),
    [
        ("2026-03-28", "07:00", "2026-03-29T07:00:00+02:00"),
        ("2026-03-28", "02:30", "2026-03-29T03:30:00+02:00"),
        ("2026-10-24", "07:00", "2026-10-25T07:00:00+01:00"),
        ("2026-10-24", "02:30", "2026-10-25T02:30:00+02:00"),
    ],
)
def test_an_alarm_follows_summer_time_and_comes_once(evening, alarm, rings):
    schedule = Schedule(alarms={"sun": alarm})
    by = schedule.plan_at(at(evening, "22:00")).alarm_by
    assert by.isoformat() == rings
    assert schedule.next_alarm(by, None).alarm_by - by > timedelta(days=6)


@pytest.mark.parametrize(
    ("day", "now", "alarm"),
    [
        ("2026-06-01", "20:59", "none begins"),
        ("2026-06-01", "21:00", "Tue 07:00"),
        ("2026-06-02", "03:59", "Tue 07:00"),
        ("2026-06-02", "04:00", "none begins"),
        ("2026-06-02", "23:00", "none begins"),
        ("2026-06-03", "01:00", "none begins"),
        ("2026-06-05", "23:00", None),
        ("2026-06-07", "02:00", "none begins"),
    ],
)
def test_a_night_begins_in_the_hours_unless_its_morning_is_skipped(day, now, alarm):
    skip = [date(2026, 6, 3), date(2026, 6, 7)]
    plan = Schedule(alarms=dict.fromkeys(DAYS[:5], "07:00"), skip=skip).plan_at(at(day, now))
    assert (plan.alarm_by and f"{plan.alarm_by:%a %H:%M}" if plan else "none begins") == alarm


def test_a_sleeper_by_day_gets_that_days_alarm():
    schedule = Schedule(hours="07:00-10:00", alarms={"mon": "15:30-16:00"})
    plan = schedule.plan_at(at("2026-06-01", "08:00"))
    assert (plan.alarm_by, plan.window_min) == (at("2026-06-01", "16:00"), 30)
