import shutil
from datetime import datetime
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brainsong.core.lights import lights_in
from brainsong.measures.bed import InBed, main_time_in_bed, times_in_bed
from brainsong.measures.statistics import Statistics
from brainsong.sleep.history import nights_in
from tests.harness.data import ROOT
from tests.harness.nights import stages_of, store

HOUR_S = 3600
EVENING = "2026-03-01T22:00+01:00"
NIGHT = stages_of(W=30, N2=200, W_=10, REM=200, W__=40)
OFF, ON = "lights off", "lights on"


def clock(time):
    return f"{time:%H:%M}"


@pytest.mark.parametrize(
    ("label", "meant"),
    [
        ("Lights off@@EEG F4-A1", OFF),
        ("LightsOut", OFF),
        ("LIGHTS_ON", ON),
        ("Light on.", ON),
        ("lights only", None),
        ("forgot lights off", None),
    ],
)
def test_the_markers_are_known_as_laboratories_spell_them(label, meant):
    assert lights_in(label) == meant


@pytest.mark.parametrize(
    ("hours", "expected"),
    [
        ([], []),
        ([(0, ON), (1, OFF), (1.5, OFF), (9, ON), (10, ON)], [(1, 9, True, True)]),
        ([(1, OFF), (1.1, ON), (1.5, OFF)], [(1.5, 40, True, False)]),
        ([(1, OFF), (4, ON), (4.5, OFF), (9, ON)], [(1, 9, True, True)]),
        ([(1, OFF), (9, ON), (25, OFF), (41, ON)], [(1, 9, True, True), (25, 41, True, True)]),
        ([(0.25, ON)], []),
        ([(39, ON)], [(0, 39, False, True)]),
        ([(41, OFF), (1e9, ON)], []),
    ],
)
def test_the_time_in_bed_runs_from_lights_off_to_lights_on(hours, expected):
    found = times_in_bed([(at * HOUR_S, label) for at, label in hours], stages_of(W=2400))
    assert found == [InBed(off * HOUR_S, on * HOUR_S, *marked) for off, on, *marked in expected]


def flashes(start, end):
    return [mark for at in range(start, end) for mark in ((at, "Light off"), (at + 0.1, ON))]


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        ([(5, OFF), (6, ON)], (0, 480)),
        ([(200, OFF), (201, ON)], (0, 480)),
        ([(300, OFF), (301, ON)], (0, 480)),
        ([(200, OFF), (211, ON)], (0, 480)),
        ([(5, OFF), (16, ON)], (5, 480)),
        ([(465, OFF), (476, ON)], (0, 476)),
        ([(100, "Light off")], (0, 480)),
        ([(475, "Light off")], (0, 480)),
        ([(at, "Light off") for at in range(100, 400)], (0, 480)),
        (flashes(100, 400), (0, 480)),
        ([(380, ON)], (0, 480)),
        ([(10, OFF), (260, ON)], (10, 480)),
        ([(200, OFF), (450, ON)], (0, 450)),
        ([(10, OFF), (380, ON), (450, ON)], (10, 450)),
        ([(10, OFF), (380, OFF), (381, ON), (450, ON)], (10, 450)),
        ([(200, OFF), (201, ON), (450, ON)], (0, 450)),
        ([(10, OFF), *flashes(15, 400), (450, ON)], (0, 450)),
        ([(10, OFF), *flashes(100, 300), (450, ON)], (10, 450)),
        ([(40, OFF), (400, ON)], (40, 400)),  # Dozing before and after is left out, as marked.
    ],
)
def test_stray_markers_do_not_cut_the_night(tmp_path, minutes, expected):
    marks = [(60 * at, label) for at, label in minutes]
    bed = main_time_in_bed(marks, NIGHT)
    assert (bed.start_s / 60, bed.end_s / 60) == expected
    store(tmp_path, EVENING, NIGHT, marks)
    (night,) = nights_in(tmp_path)
    assert night.asleep_min == Statistics.of(bed.cut(NIGHT)).asleep


def test_a_marked_nap_hides_no_night_and_a_doze_spoils_none(tmp_path):
    stages = stages_of(N2=20, W=300) + NIGHT
    store(tmp_path, EVENING, stages, [(0, OFF), (1500, ON)])
    assert [night.asleep_min for night in nights_in(tmp_path)] == [400, 20]
    both = [(0, OFF), (1500, ON), (3 * HOUR_S, OFF), (11 * HOUR_S, ON)]
    assert len(times_in_bed(both, stages_of(N2=20, W=130) + NIGHT)) == 2
    bed = main_time_in_bed([(600, OFF), (8 * HOUR_S, ON)], NIGHT + stages_of(W=100, N1=10))
    assert bed == InBed(600, 8 * HOUR_S, True, True)


@given(
    st.lists(st.tuples(st.sampled_from(["W", "N2", "?"]), st.integers(1, 400)), max_size=10),
    st.lists(st.tuples(st.floats(0, 1.1), st.sampled_from([OFF, ON])), max_size=8),
)
def test_whatever_the_markers_the_nights_lie_apart_and_hold_most_of_the_sleep(bouts, marks):
    stages = [stage for stage, epochs in bouts for _ in range(epochs)]
    nights = times_in_bed([(share * 30 * len(stages), label) for share, label in marks], stages)
    assert all(a.end_s <= b.start_s for a, b in pairwise(nights))
    held = sum(Statistics.of(night.cut(stages)).asleep for night in nights)
    assert not nights or held >= Statistics.of(stages).asleep / 2 - 5 * len(bouts)


def test_the_figures_count_from_lights_off_though_recording_began_in_mid_run(tmp_path):
    store(tmp_path, EVENING, NIGHT, [(9000 + 600, OFF), (9000 + 27_000, ON)], start_s=9000)
    (night,) = nights_in(tmp_path)
    times = night.lights_off, night.fell_asleep, night.woke, night.lights_on
    assert list(map(clock, times)) == ["22:10", "22:30", "05:20", "05:30"]
    assert (night.latency_min, night.in_bed_min, night.asleep_min) == (20, 440, 400)
    assert (night.awake_min, night.awakenings, night.efficiency) == (10, 1, 400 / 440)


@pytest.mark.parametrize(
    ("stages", "more", "count"),
    [
        (NIGHT, {}, 1),
        (NIGHT, {"mode": "feedback"}, 1),  # Winding down, and then a night.
        (NIGHT, {"source": "file:night.edf"}, 0),
        (stages_of(W=300), {}, 0),
        (stages_of(W=300), {"marks": [(0, OFF)]}, 1),
        (stages_of(W=5), {"marks": [(0, OFF)]}, 0),
        (stages_of(N1=90), {"mode": "feedback", "marks": [(0, OFF)]}, 0),
        (stages_of(N1=90), {"changes": [(60, "tones")]}, 0),
        (stages_of(N1=90), {"mode": "feedback", "changes": [(600, "nocturne")]}, 1),
        (NIGHT + stages_of(none=960) + NIGHT, {}, 2),
    ],
)
def test_what_counts_as_a_night(tmp_path, stages, more, count):
    store(tmp_path, EVENING, stages, **more)
    assert len(nights_in(tmp_path)) == count


def test_a_night_that_a_restart_cut_in_three_is_one(tmp_path):
    parts = [
        store(tmp_path, EVENING, stages_of(N2=120), [(0, OFF)], state="repaired"),
        store(tmp_path, "2026-03-01T23:30Z", stages_of(N3=60)),
        store(tmp_path, "2026-03-02T02:00+01:00", stages_of(REM=240), [(3 * HOUR_S, ON)]),
    ]
    store(tmp_path, "2026-03-02T01:00+01:00", NIGHT, session="other")
    other, night = nights_in(tmp_path)
    assert night.recordings == [each.name for each in parts]
    assert night.bouts == [("N2", 240), ("?", 60), ("N3", 120), ("?", 60), ("REM", 360)]
    assert night.lights_on == datetime.fromisoformat("2026-03-02T05:00+01:00")
    assert other.session == "other"


def test_an_open_recording_of_the_first_format_is_read_and_damage_is_passed_over(tmp_path):
    folder = shutil.copytree(ROOT / "tests/recording/format-1", tmp_path / "recordings/old")
    assert not nights_in(tmp_path)
    with (folder / "inputs.jsonl").open("a", encoding="utf-8") as file:
        file.write('{"sample": 0, "kind": "mark", "value": [NaN, "lights on"]}\n{"light\n')
        file.write('{"sample": 0, "kind": "mark", "value": [900, "lights on"]}\n')
    (closed,) = nights_in(tmp_path)
    (folder / "hypnogram.csv").unlink()
    (store(tmp_path, EVENING, NIGHT) / "manifest.json").write_text("{", encoding="utf-8")
    assert nights_in(tmp_path) == [closed]
    assert closed.in_bed_min - closed.by_stage_min["?"] == 0.5
