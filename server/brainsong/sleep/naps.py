"""Tells naps from nights by the sleeper's own hours, which may as well be those of the day."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import timedelta
from heapq import nsmallest

from brainsong.sleep.views import ListedNight, NightView

_FULL_NIGHT_MIN = 4 * 60
_SHORTEST_NIGHT_MIN = 2 * 60
_COMPARED_NIGHTS = 3  # So few that the usual hours follow a change of shift.
_SHORT_BREAK, _LONGEST_BREAK = timedelta(hours=1), timedelta(hours=4)
_DAY = timedelta(days=1)


def with_naps_marked(times_in_bed: Sequence[NightView]) -> list[ListedNight]:
    """The newest first. Each session is judged alone, and simulated EEG apart from real."""
    by_sleeper = defaultdict[tuple[str, bool], list[NightView]](list)
    for each in sorted(times_in_bed, key=lambda each: each.lights_off):
        by_sleeper[each.session, each.simulated].append(each)
    listed = [each for own in by_sleeper.values() for each in _marked(own)]
    return sorted(listed, key=lambda each: each.lights_off, reverse=True)


def _marked(own: Sequence[NightView]) -> Iterator[ListedNight]:
    """`own` are one sleeper's times in bed, the oldest first."""
    full = [each for each in own if each.in_bed_min >= _FULL_NIGHT_MIN]
    nights: list[list[NightView]] = []
    for each in own:
        if each.in_bed_min < _FULL_NIGHT_MIN and not _is_in_usual_hours(each, full):
            yield _listed(each, nap=True)
        elif nights and _time_between(nights[-1][-1], each) < _LONGEST_BREAK:
            nights[-1].append(each)
        else:
            nights.append([each])
    for parts in nights:
        nap = sum(part.in_bed_min for part in parts) < _SHORTEST_NIGHT_MIN
        for part in parts:
            yield _listed(part, nap, continues=not nap and part is not parts[0])


def _is_in_usual_hours(short: NightView, full: Sequence[NightView]) -> bool:
    """Whether it adjoins a full night, or at least half of the nearest ones cover its middle."""
    nearest = nsmallest(_COMPARED_NIGHTS, full, key=lambda night: _time_between(night, short))
    if any(_time_between(night, short) < _SHORT_BREAK for night in nearest):
        return True
    middle = short.lights_off + (short.lights_on - short.lights_off) / 2
    covering = sum(
        (middle - night.lights_off) % _DAY < night.lights_on - night.lights_off for night in nearest
    )
    return 2 * covering >= len(nearest)


def _time_between(one: NightView, other: NightView) -> timedelta:
    return max(one.lights_off - other.lights_on, other.lights_off - one.lights_on)


def _listed(view: NightView, nap: bool, continues: bool = False) -> ListedNight:
    return ListedNight.model_construct(**dict(view), nap=nap, continues=continues)
