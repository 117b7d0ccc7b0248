import mido
import numpy as np
import pytest

from brainsong.staging.checking import stretches_to_check
from tests.harness.data import read_stages
from tests.harness.server import command, rendered_events


@pytest.fixture
def night(cycle, write_edf):
    """The end of N3 and a waking, with a flat minute and an unfinished last epoch."""
    samples = cycle[240_000:313_000].copy()
    samples[6000:12_000] = 0
    return write_edf({"Fz": samples})


def test_every_output_follows_the_stages_in_hindsight(night, tmp_path):
    command("render", night, "-o", tmp_path / "live.csv").check_returncode()
    outputs = [f"-o{tmp_path}/night.{ending}" for ending in ("csv", "mid", "html")]
    result = command("render", night, "--hindsight", *outputs)
    live, stages = (read_stages(tmp_path / name) for name in ("live.csv", "night.csv"))
    changed = sum(np.not_equal(live, stages))
    assert changed
    assert [n for n, stage in enumerate(stages) if stage == "?"] == [2, 3]
    assert f"Hindsight changed {changed} of the 24 live stages." in result.stderr
    page = (tmp_path / "night.html").read_text()
    assert "in hindsight, made with the whole night in view" in page
    assert f"Hindsight changes {changed} of the 24 epochs" in page
    first_stretch = page.split("Worth checking</h2>")[1].split("<tr>")[2]
    assert "1 min not scored" in first_stretch
    marked = [m.text for m in mido.MidiFile(tmp_path / "night.mid") if m.type == "marker"]
    runs = [stage for n, stage in enumerate(stages) if not n or stage != stages[n - 1]]
    assert [text.split()[-1] for text in marked] == runs


def test_an_epoch_has_its_stage_from_its_start(night, tmp_path):
    events = [e for e in rendered_events(night, tmp_path, "--hindsight") if e["type"] == "stage"]
    assert [each["t"] for each in events] == list(range(5, 735, 5))
    final = {each["epoch"]: each["stage"] for each in events if each["final"]}
    assert all(each["stage"] == final[min(each["epoch"], 23)] for each in events)


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "gain", "expected"), [(10, 1, 0), (30, 1, 1), (60, 0, 2)])
def test_a_short_or_dead_recording_is_no_trouble(simulated, write_edf, seconds, gain, expected):
    path = write_edf({"Fz": gain * simulated[: 100 * seconds]})
    outputs = "-o", path.with_suffix(".csv"), "-o", path.with_suffix(".html")
    command("render", path, "--hindsight", *outputs).check_returncode()
    assert len(read_stages(path.with_suffix(".csv"))) == expected


@pytest.mark.parametrize(
    ("confidence", "expected"),
    [
        ([0.9, 0.9, 0.5, 0.9, 0.9], []),
        ([0.9, 0.9, 0.5, 0.5, 0.5, 0.9, 0.9], [range(2, 5)]),
        ([0, 0.9, 0.9, 0.9, 0.9, 0], [range(1), range(5, 6)]),
        ([0.9, 0, 0.9, 0.9, 0, 0.9], [range(1, 5)]),
    ],
)
def test_lasting_doubt_and_unscored_epochs_are_marked_for_checking(confidence, expected):
    assert stretches_to_check(confidence) == expected


def test_a_hypnogram_alone_takes_one_pass_to_the_stages_that_two_give(night, tmp_path):
    alone, beside, live = (tmp_path / f"{name}.csv" for name in ("alone", "beside", "live"))
    command("render", night, "--hindsight", "-o", alone).check_returncode()
    command("render", night, "--hindsight", "-o", beside, "-o", tmp_path / "a.mid")
    command("render", night, "-o", live).check_returncode()
    assert alone.read_bytes() == beside.read_bytes() != live.read_bytes()
