"""A bedside with nobody at a page. The EEG is real, and the clock is simulated."""

import contextlib
from datetime import timedelta

import pytest

from brainsong.sleep.history import nights_in
from tests.harness.bedroom import EUROPE, Bedroom, at
from tests.harness.month import ALARMS, SUMMER_TIME, faults_of, live_through
from tests.harness.zones import zone_setter

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("data")]


@pytest.fixture
def bedroom(tmp_path, monkeypatch):
    with zone_setter() as set_zone, contextlib.ExitStack() as rooms:
        set_zone(EUROPE)

        def make(day="2026-03-24", time="21:59", **settings):
            room = Bedroom(tmp_path / "data", monkeypatch, at(day, time), **settings)
            return rooms.enter_context(contextlib.closing(room))

        yield make


def test_a_week_and_a_half_of_short_nights(bedroom):
    first = SUMMER_TIME - timedelta(days=5)
    story = "clenches,power cut,flat battery,away,on the table,nap,bathroom,skipped,kept on"
    days = {first + timedelta(days=n): what for n, what in enumerate(story.split(","))}
    skip = [day for day in days if days[day] == "skipped"]
    schedule = {"hours": "21:00-07:30", "alarms": ALARMS, "volume": 40, "skip": skip}
    room = bedroom(first, "05:00", schedule=schedule)
    mornings = []
    for day, what in days.items():
        mornings.append(live_through(room, day, what, hours=1.5))
        room.wait_for_reports()
    for n in nights_in(room.data_dir):
        print(n.lights_off, n.lights_on, n.asleep_min, n.recordings)
    print(
        [(k, m.what, str(m.taken_off)) for k, v in faults_of(room, mornings).items() for m in v],
        *room.rings,
    )
    assert not any(faults_of(room, mornings).values()), faults_of(room, mornings)
    assert max(empty_s for _, empty_s in room.music) == 0
    assert room.live.session.settings.volume == 40
