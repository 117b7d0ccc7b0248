"""A person's band stays the same from run to run, and a series holds only what can be compared."""

import csv
import io
import json
import shutil
from dataclasses import replace
from datetime import timedelta

import pytest

from brainsong.practice import export
from brainsong.practice.people import People, new_id
from brainsong.practice.progress import kept_peak_hz
from tests.harness.data import ROOT, load
from tests.harness.feedback import protocol, trained

PERSON = "3b1050c5280a"


@pytest.fixture
def people(tmp_path):
    shutil.copytree(ROOT / "tests/practice/people-1", tmp_path / "people")
    return People(tmp_path)


@pytest.fixture
def later(people):
    """Makes a run like the stored one, a day after the last that it made."""
    runs = people.record(PERSON).runs

    def make(summary=None, baseline_s=60, **changes):
        own = {
            "id": new_id(),
            "began": runs[-1].began + timedelta(1),
            "protocol": runs[0].protocol | {"baseline_s": baseline_s},
            "summary": replace(runs[0].summary, **summary or {}),
        }
        runs.append(runs[0].model_copy(update=own | changes))
        return runs[-1]

    return make


def test_only_a_peak_of_the_same_kind_of_eeg_that_was_measured_well_is_kept(later):
    demo = later({"alpha_peak_hz": 8.2})
    hasty = later({"alpha_peak_hz": 12.0}, 5, simulated=False)
    good = later({"alpha_peak_hz": 10.1}, simulated=False)
    without = later(simulated=False)
    assert kept_peak_hz([demo, hasty, without], later(simulated=False)) is None
    assert kept_peak_hz([demo, hasty], later(None, 5, simulated=False)) == 12
    assert kept_peak_hz([demo, hasty, good, without], later(None, 5, simulated=False)) == 10.1
    assert kept_peak_hz([demo, good], later()) == 8.2


@pytest.mark.slow
def test_a_kept_peak_holds_the_band_where_real_baselines_would_move_it(data):
    info, eeg = load(data / "awake/lab/08.edf")

    def summary(start_s, peak_hz):
        samples = eeg[:, round(start_s * info.rate_hz) :][:, : round(62 * info.rate_hz)]
        keys = protocol(baseline_s=55)
        return trained(info, samples, protocol=keys, alpha_peak_hz=peak_hz)[0].task.summary()

    first, afresh = summary(0, None), summary(120, None)
    kept = summary(120, first.alpha_peak_hz)
    assert kept.rules[0].bands_hz == first.rules[0].bands_hz != afresh.rules[0].bands_hz
    assert first.band_note.endswith("own baseline.")
    assert kept.band_note.endswith("kept from an earlier run.")


def test_stored_runs_that_cannot_be_compared_are_in_series_of_their_own(people, later):
    (rule,) = later().summary.rules
    for run in (
        later(),
        later({"rules": [replace(rule, bands_hz=[(6.2, 10.2)])]}),
        later({"channels": ["O2"]}),
        later({"sham": "a.edf"}),
        later(source="lsl:Muse", simulated=False),
        later(source="lsl", simulated=False),
    ):
        people.store_run(run)
    record = people.record(PERSON)
    assert [(each.series, len(each.points)) for each in record.progress] == [
        ("8–12 Hz up at O1 (alpha-up)", 2),
        ("8–12 Hz up at O1 (alpha-up, simulated)", 3),
        ("8–12 Hz up at O2 (alpha-up, simulated)", 1),
        ("6.2–10.2 Hz up at O1 (alpha-up, simulated)", 1),
    ]
    rows = csv.DictReader(io.StringIO(export.runs_csv(record)))
    in_series = {point.run: each.series for each in record.progress for point in each.points}
    assert {row["run"]: row["series"] for row in rows} == in_series


def test_a_run_that_was_stored_without_targets_gets_those_that_it_had(people, tmp_path):
    def targets():
        return [block.target_rate for block in people.record(PERSON).runs[0].summary.blocks]

    assert targets() == [None, 0.4, None]  # Its threshold was set by hand 2 s into the last block.
    (path,) = tmp_path.glob("people/*/run-*.json")
    stored = json.loads(path.read_bytes())
    aim = {"at_s": 20.0, "rule": None, "value": 0.7}
    stored["summary"] |= {"target_rate": 0.7, "adjustments": [aim]}
    path.write_text(json.dumps(stored))
    assert targets() == [None, 0.4, 0.7]
