from datetime import UTC, datetime, timedelta

import pytest

from brainsong.measures.bed import InBed
from brainsong.measures.night import StagedNight
from brainsong.sleep.figures import figures_of
from brainsong.sleep.naps import with_naps_marked

MIDNIGHT = datetime(2026, 3, 10, tzinfo=UTC)
BY_NIGHT = [(-25 - 24 * day, 8) for day in range(5)]
BY_DAY = [(-16 - 24 * day, 7) for day in range(5)]


def in_bed(from_h, hours, session="default", simulated=False):
    began, bed = MIDNIGHT + timedelta(hours=from_h), InBed(0, 3600 * hours, True, True)
    return figures_of(StagedNight(session, simulated, began, ("N2",) * len(bed.epochs), bed, ()))


def kinds(views):
    marked = reversed(with_naps_marked(views))
    return ["nap" if each.nap else "continued" if each.continues else "night" for each in marked]


@pytest.mark.parametrize(
    ("before", "then", "expected"),
    [
        (BY_NIGHT, [(-10, 0.5), (-1, 8)], "nap night"),
        (BY_NIGHT, [(-10, 3.5), (-1, 8)], "nap night"),
        (BY_NIGHT, [(-3, 0.5), (-1, 8), (8.5, 1)], "nap night nap"),
        (BY_NIGHT, [(2, 2.5)], "night"),
        (BY_NIGHT, [(0, 0.25)], "nap"),
        (BY_NIGHT, [(-1, 1.5), (2.5, 5)], "night continued"),
        (BY_NIGHT, [(-1, 1), (1, 1), (4, 1)], "night continued continued"),
        (BY_NIGHT, [(8, 7)], "night"),
        (BY_DAY, [(2, 2.5), (8, 7)], "nap night"),
        (BY_DAY, [(9, 2.5)], "night"),
        ([(-145 - 24 * day, 8) for day in range(20)] + BY_DAY[::-1], [(9, 2.5)], "night"),
        ([], [(14, 1)], "nap"),
        ([], [(1, 3)], "night"),
        ([], [(-1, 1.5), (1, 6)], "night continued"),
    ],
)
def test_naps_are_told_by_the_sleepers_own_hours(before, then, expected):
    """Each is the hour of lights off, and the hours in bed."""
    found = kinds([in_bed(*each) for each in before + then])
    assert found == ["night"] * len(before) + expected.split()


@pytest.mark.parametrize("other", [{"session": "bed-2"}, {"simulated": True}])
def test_the_hours_of_another_session_or_of_the_demo_do_not_count(other):
    assert kinds([*(in_bed(*each, **other) for each in BY_NIGHT), in_bed(9, 3)])[-1] == "night"
