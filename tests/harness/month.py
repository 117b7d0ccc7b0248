"""Nights in a row with no request after the set-up, and what may go wrong in them."""

from datetime import date, timedelta
from typing import NamedTuple

from brainsong.sleep.history import nights_in
from tests.harness.bedroom import SLEEPERS, at

ALARMS = {"mon-fri": "06:30-07:00", "sat": "08:00"}
SUMMER_TIME = date(2026, 3, 29)  # A Sunday.
_MINUTE = timedelta(minutes=1)


class Morning(NamedTuple):
    day: date
    what: str
    put_on: object  # These two are None for a night away.
    taken_off: object


def window_of(day):
    """Written out apart from the schedule, so that it checks it."""
    ends = [("06:30", "07:00")] * 5 + [("08:00", "08:00"), ()]
    return [at(day, each) for each in ends[day.weekday()]]


def live_through(room, day, what, hours):
    """From where the room's clock stands to an hour or two after the morning of `day`."""
    window, sleeper = window_of(day), SLEEPERS[day.toordinal() % len(SLEEPERS)]
    end = window[-1] if window else at(day, "03:30" if hours < 2 else "07:30")
    bedtime, part = end - 60 * hours * _MINUTE, 60 * hours / 5
    if what == "nap":
        room.switch_off(until=at(day - timedelta(days=1), "14:00"))
        room.wear(sleeper, False, 5)
        room.wear(sleeper, True, min(70, 2 * part))
    if what == "on the table":  # Through the last day, or as much of it as the nights are long.
        room.switch_off(until=bedtime - 150 * hours * _MINUTE)
        room.leave_on_the_table(until=bedtime)
    if what in ("away", "skipped"):
        room.switch_off(until=end + 60 * _MINUTE)
        return Morning(day, what, None, None)
    room.switch_off(until=bedtime)
    put_on = room.now
    room.wear(sleeper, False, min(part, 15))
    room.wear(sleeper, True, part)
    if what == "bathroom":
        room.wear(sleeper, False, 2)
        room.leave_on_the_table(min(part, 20))
        room.wear(sleeper, False, 2)
    if what == "power cut":
        room.cut_the_power(min(part, 45))
    if what == "flat battery":
        room.switch_off(until=end + 60 * _MINUTE)
        return Morning(day, what, put_on, None)
    room.wear(sleeper, True, until=end + _MINUTE, or_alarm=True)
    room.wear(sleeper, False, 0.5 if window else 3)
    if what in ("clenches", "kept on"):
        room.wear(sleeper, False, 2 if what == "clenches" else 25, clench=True)
    taken_off = room.now
    if what in ("on the table", "put down"):
        room.leave_on_the_table(40)
    room.switch_off(until=end + 90 * _MINUTE)
    return Morning(day, what, put_on, taken_off)


def faults_of(room, mornings):
    """By kind, the mornings on which something was not as it should be."""
    nights = [each for each in nights_in(room.data_dir) if each.lights_off_inferred]
    faults = {kind: [] for kind in ("record", "report", "alarm", "music", "times")}
    for morning in mornings:
        day, what, put_on, taken_off = morning
        own = [night for night in nights if night.lights_on.date() == day]
        rung = [each for each in room.rings if each.date() == day]
        window = [] if what == "skipped" else window_of(day)
        folders = [room.data_dir / "recordings" / name for n in own for name in n.recordings]
        right = {
            "record": len(own) == bool(put_on),
            "report": sum((each / "report.html").exists() for each in folders) == bool(put_on),
            "alarm": len(rung) == bool(window)
            and all(window[0] <= each <= window[1] + _MINUTE / 2 for each in rung),
            "music": not put_on or any(put_on < t < put_on + 5 * _MINUTE for t, _ in room.music),
            "times": all(
                abs(night.lights_off - put_on) < 4 * _MINUTE
                and (
                    what == "kept on"
                    or abs(night.lights_on - (taken_off or night.lights_on)) < 2 * _MINUTE
                )
                for night in own
            ),
        }
        for kind in (kind for kind in right if not right[kind]):
            faults[kind].append(morning)
    return faults
