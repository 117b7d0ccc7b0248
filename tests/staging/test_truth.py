"""Awake is awake and asleep is asleep. The benchmarks measure the same on more of the data."""

from functools import cache

import numpy as np
import pytest

from brainsong.staging.agreement import Agreement, stage_codes
from tests.harness.data import final_stages, load, read_stages
from tests.harness.devices import DEVICES
from tests.harness.staging import (
    WAKING_SETS,
    codes,
    every_way,
    falling_asleep,
    finals,
    looped,
    unseen_wearers,
)
from tests.harness.targets import missed

pytestmark = pytest.mark.unmeasured


@pytest.mark.parametrize("name", WAKING_SETS)
def test_waking_people_whom_it_never_saw_are_awake(data, robustsleepnet, name):
    assert data / "awake" / name
    ways = [every_way(*wearer) for wearer in unseen_wearers(name)]
    for way in ways[0]:
        stages = np.hstack([codes(each[way]) for each in ways])
        assert len(stages) >= 30
        assert np.mean(stages > 0) <= 0.05, way
        assert np.mean(stages > 1) <= 0.02, way
        assert np.mean(stages < 0) <= 0.1, way


@cache
def two_hours_awake(name, person):
    info, samples = unseen_wearers(name)[person]
    return stage_codes(final_stages(finals(info, looped(info, samples, 120))))


@pytest.mark.parametrize(("name", "person"), [("epoc", 0), ("lab", 0), ("lab", 1)])
def test_they_are_still_awake_after_two_hours(data, name, person):
    assert data / "awake" / name
    assert np.mean(two_hours_awake(name, person) == 0) >= 0.92


@pytest.mark.parametrize(
    ("name", "person"),
    [("epoc", 0), ("lab", 0), pytest.param("lab", 1, marks=missed("3% past N1", "7.9%"))],
)
def test_they_are_seldom_past_n1_in_two_hours(data, name, person):
    assert data / "awake" / name
    assert np.mean(two_hours_awake(name, person) > 1) <= 0.03


@pytest.mark.parametrize("file", ["eegmmidb_S001R01_open.edf", "eegmmidb_S001R02_closed.edf"])
def test_a_wearer_from_another_laboratory_is_awake(data, file):
    assert final_stages(finals(*load(data / "headsets/eyes" / file))) == ["W", "W"]


@pytest.fixture(scope="module")
def scored(data):
    return stage_codes(read_stages(data / "sleep/dynamo_cycle.hypnogram.csv"))


def kappa(scored, stages):
    return Agreement.between(scored, stage_codes(stages)).kappa


@pytest.mark.parametrize(
    "name",
    ["EPOC", "Muse", "1 Hz sensor", pytest.param("Cap", marks=missed("a loss of 0.03", "0.061"))],
)
def test_sleep_is_still_sleep_through_a_simulated_headset(cycle, scored, night_events, name):
    plain = kappa(scored, final_stages(night_events("dynamo_cycle")))
    assert kappa(scored, final_stages(finals(*DEVICES[name].record(cycle, 100)))) >= plain - 0.03


@pytest.mark.parametrize("name", WAKING_SETS)
def test_sleep_that_follows_a_real_wearers_wake_is_found_within_a_minute(data, cycle, name):
    assert data / "awake" / name
    spliced = falling_asleep(name, unseen_wearers(name)[0], cycle[9000:39_000], 100, minutes=20)
    assert set(final_stages(finals(*spliced))[42:]) <= {"N1", "N2", "N3", "REM"}
