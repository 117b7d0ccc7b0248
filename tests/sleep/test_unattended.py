"""A bedside with nobody at a page. The EEG is real, and the clock is simulated."""

import contextlib
from datetime import timedelta

import pytest

from brainsong.core.errors import Refusal
from brainsong.sleep import bedside, record
from brainsong.sleep.history import nights_in
from brainsong.sleep.schedule import Schedule
from brainsong.sleep.views import NightPlan
from tests.harness.bedroom import EUROPE, Bedroom, at, gestures
from tests.harness.data import load
from tests.harness.month import ALARMS, SUMMER_TIME, faults_of, live_through
from tests.harness.nights import as_reported, reported
from tests.harness.server import wait_for
from tests.harness.waves import OPENBCI
from tests.harness.zones import zone_setter

DAY, SLEEPER = "2026-03-24", "sc4001"
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


@pytest.fixture
def bedroom(tmp_path, monkeypatch):
    with zone_setter() as set_zone, contextlib.ExitStack() as rooms:
        set_zone(EUROPE)

        def make(day=DAY, time="22:00", **settings):
            room = Bedroom(tmp_path / "data", monkeypatch, at(day, time), **settings)
            return rooms.enter_context(contextlib.closing(room))

        yield make


@pytest.fixture
def reports(monkeypatch):
    asked = []
    monkeypatch.setattr(record, "report_closed_night", lambda folders, **_: asked.append(folders))
    return asked


@pytest.fixture
def room(bedroom, reports):
    """Somebody has put the headset on at 22:00, and the alarm is for 23:00 sharp."""
    room = bedroom(schedule={"alarms": {"tue": "23:00"}}, speaker="off")
    room.wear(SLEEPER, False, 4)
    assert room.phase == "settling"
    return room


def until_it_rings(room):
    room.do("change_schedule", Schedule(alarms={"tue": "22:20"}))
    room.wear(SLEEPER, True, 30, or_alarm=True)
    assert room.rings == [at(DAY, "22:20")]


def test_a_week_of_short_nights(bedroom):
    first = SUMMER_TIME - timedelta(days=4)
    story = "flat battery,power cut,away,on the table,nap,bathroom,skipped"
    days = {first + timedelta(days=n): what for n, what in enumerate(story.split(","))}
    schedule = {"hours": "21:00-07:30", "alarms": ALARMS, "volume": 40, "skip": max(days)}
    room = bedroom(first, "05:00", schedule=schedule)
    mornings = []
    for day, what in days.items():
        mornings.append(live_through(room, day, what, hours=1.5))
        room.wait_for_reports()
    assert not {kind: found for kind, found in faults_of(room, mornings).items() if found}
    assert max(empty_s for _, empty_s in room.music) == 0
    assert (room.live.session.settings.volume, room.live.session.settings.mode) == (40, "nocturne")
    last = nights_in(room.data_dir)[0]
    page = (room.data_dir / "recordings" / last.recordings[0] / "report.html").read_text("utf-8")
    assert reported(page) == as_reported(last)
    assert reported(page)["lights"].count("(inferred)") == 2


def test_lights_off_sets_the_exact_time_of_a_night_that_has_begun(room):
    began = room.do("view")
    assert (began.lights_off_inferred, began.plan.alarm_by) == (True, at(DAY, "23:00"))
    room.wear(SLEEPER, False, 5)
    room.do("lights_off", NightPlan(fade_after_min=10))
    now = room.do("view")
    assert (now.lights_off, now.night.lights_off) == (room.now, room.now)
    assert (now.lights_off_inferred, now.plan.alarm_by) == (False, began.plan.alarm_by)
    with pytest.raises(Refusal, match="off already"):
        room.do("lights_off", NightPlan())


def test_whoever_ends_the_night_is_not_given_another_until_they_put_it_on_again(room):
    room.do("lights_on")
    room.wear(SLEEPER, False, 5)
    assert room.phase == "up"
    room.switch_off(2)
    room.wear(SLEEPER, False, 4)
    assert room.do("view").plan.alarm_by == at(DAY, "23:00")


def test_trying_the_headset_on_is_no_night_and_the_alarm_is_still_owed(room):
    room.wear(SLEEPER, False, 12)
    room.leave_on_the_table(38)
    assert max(empty_s for _, empty_s in room.music) <= 100
    assert (room.phase, nights_in(room.data_dir)) == ("up", [])
    room.leave_on_the_table(30)
    assert (room.rings, room.phase) == ([at(DAY, "23:00")], "up")
    assert room.do("view").night is None
    assert len(list(room.data_dir.glob("recordings/*"))) == 1  # The table is not recorded.


def test_clenches_stop_the_alarm_and_the_night_ends_after_a_while_awake(room, reports):
    room.wear(SLEEPER, False, 1, clench=True)
    until_it_rings(room)
    room.wear(SLEEPER, False, 1)
    room.wear(SLEEPER, False, 0.2, clench=True)
    assert room.phase != "alarm"
    room.wear(SLEEPER, False, 12)
    assert (room.phase, room.do("view").plan.alarm_by) == ("awake", None)
    room.wear(SLEEPER, False, 10)
    assert (room.phase, len(room.rings)) == ("up", 1)
    assert room.do("view").lights_on < at(DAY, "22:25")
    wait_for(lambda: reports, "the report")


@pytest.mark.parametrize("accident", ["grinding", "dropout"])
def test_whoever_sleeps_on_is_woken_again(room, accident):
    until_it_rings(room)
    room.wear(SLEEPER, True, 0.5)
    if accident == "grinding":
        room.wear(SLEEPER, True, 0.2, clench=True)
    else:
        room.switch_off(0.5)
    assert room.phase != "alarm"
    room.wear(SLEEPER, True, 10, or_alarm=True)
    assert len(room.rings) == 2


def test_a_headset_that_is_put_down_switched_on_stops_the_alarm(room):
    until_it_rings(room)
    room.wear(SLEEPER, False, 4)
    assert room.phase == "alarm"
    room.leave_on_the_table(1.75)
    assert room.phase != "alarm"
    room.leave_on_the_table(12)
    assert (room.phase, len(room.rings)) == ("up", 1)


def test_a_headset_that_comes_off_early_ends_the_night_but_not_its_alarm(room, reports):
    room.do("change_schedule", Schedule(alarms={"wed": "01:00"}))
    room.wear(SLEEPER, True, 12)
    for _ in range(2):  # The second time, it is the same night.
        room.wear(SLEEPER, False, 4)
        assert room.do("view").lights_on is None
        left = room.now
        room.switch_off(31)
        assert abs(room.do("view").lights_on - left) <= timedelta(seconds=30)
    wait_for(lambda: len(reports) == 2, "the reports")
    room.cut_the_power(1)
    room.switch_off(until=at("2026-03-25", "01:15"))
    (night,) = nights_in(room.data_dir)
    assert (len(night.recordings), len(room.rings), room.phase) == (2, 1, "up")


def test_a_change_on_a_page_outlasts_a_restart_until_the_file_changes_that_key(room):
    room.do("change_schedule", Schedule(alarms={"tue": "23:30"}, volume=20))
    room.cut_the_power(1)
    assert room.do("view").plan.alarm_by == room.do("schedule").alarm_by == at(DAY, "23:30")
    room.settings["schedule"] = {"alarms": {"tue": "23:45"}}
    room.cut_the_power(1)
    assert (room.do("view").plan.alarm_by, room.do("schedule").volume) == (at(DAY, "23:45"), 20)
    morning = room.do("schedule").next_morning
    room.do("change_schedule", Schedule(skip=[morning]))
    assert (room.do("view").plan.alarm_by, room.do("schedule").next_morning) == (None, morning)
    room.do("change_schedule", Schedule(skip=[]))
    assert room.do("view").plan.alarm_by == at(DAY, "23:45")
    room.settings["schedule"] = None
    room.cut_the_power(1)
    assert not room.do("schedule").on


@pytest.mark.parametrize(("back_at", "rings"), [("23:20", 1), ("23:40", 0)])
def test_an_alarm_in_a_power_cut_rings_late_but_only_once(bedroom, back_at, rings):
    room = bedroom(schedule={"alarms": {"tue": "23:00"}})
    room.cut_the_power((at(DAY, back_at) - room.now).total_seconds() / 60)
    room.switch_off(1)
    room.do("lights_on")
    room.cut_the_power(1)
    room.switch_off(1)
    assert len(room.rings) == rings


def test_a_night_that_ends_by_itself_leaves_the_music_off_with_no_schedule_too(bedroom, reports):
    room = bedroom()
    room.do("lights_off", NightPlan())
    room.wear(SLEEPER, False, 11)
    room.leave_on_the_table(38)
    assert (room.phase, room.do("view").night.lights_on_inferred) == ("up", True)
    room.music.clear()
    room.leave_on_the_table(3)
    assert not room.music
    room.wear(SLEEPER, False, 4)
    assert not room.music
    room.wear(SLEEPER, False, 4)
    assert room.music
    room.wear(SLEEPER, True, 10)
    (night,) = nights_in(room.data_dir)
    assert (room.phase, len(night.recordings)) == ("asleep", 2)


def test_the_computer_is_kept_awake_until_the_alarm_is_over(bedroom, monkeypatch):
    held = []
    monkeypatch.setattr(bedside, "KeepAwake", lambda until: held.append(until))
    room = bedroom()
    room.do("lights_off", NightPlan(alarm_by=at("2026-03-25", "07:00")))
    room.switch_off(until=at("2026-03-25", "07:01"))
    assert [each.is_set() for each in held] == [False]
    room.do("lights_on")
    assert held[0].is_set()


def test_real_clenches_are_the_sign_and_real_sleep_never_is(data):
    assert [round(each) for each in gestures(*load(data / OPENBCI))] == [13, 14, 86]
    names = "ucddb022_night", "sc4001_onset", "dynamo_cycle"
    assert not [t for name in names for t in gestures(*load(data / f"sleep/{name}.edf"))]
