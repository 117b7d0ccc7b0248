"""`people-1` is format 1, with a run on simulated EEG. It must always open, so never remake it."""

import json
import shutil
import stat
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from brainsong.core.errors import Refusal
from brainsong.practice import export
from brainsong.practice.people import People, new_id
from tests.harness.data import ROOT
from tests.harness.nights import store

PERSON, RUN = "3b1050c5280a", "3b4024374a63"


@pytest.fixture
def people(tmp_path):
    shutil.copytree(ROOT / "tests/practice/people-1", tmp_path / "people")
    return People(tmp_path)


def test_format_1_opens_whole(people):
    record = people.record(PERSON)
    (run,) = record.runs
    assert (record.name, record.unreadable, run.id) == ("Zoë (P-01)", [], RUN)
    assert [(note.text, note.run) for note in record.notes] == [
        ("Eyes closed.\nA little tired.", RUN),
        ("Prefers mornings.", None),
    ]
    assert (run.state, run.training_s, run.summary.score) == ("finished", 20, 5)
    assert run.recordings == []  # Its recording is not there.
    report = export.run_report(record, run)
    # The blocks' 13.36 and 5.311 µV, by their 6.9 and 6.3 s without artefacts.
    assert "averaged 9.52 µV in training, against 6.54 µV" in report
    assert "At 22 s, the threshold of alpha was set to 12." in report
    assert "Eyes closed.<br>A little tired." in report
    assert "mornings" not in report


@pytest.mark.parametrize(
    ("content", "said"),
    [(b'{"format": 1, "na', "damaged"), (b"[]", "damaged"), (b'{"format": 2}', "later version")],
)
def test_a_damaged_or_newer_file_is_told_of_and_never_overwritten(people, tmp_path, content, said):
    (run,) = people.record(PERSON).runs
    paths = [tmp_path / "people" / PERSON / name for name in (f"run-{RUN}.json", "person.json")]
    paths[0].write_bytes(content)
    assert said in people.record(PERSON).unreadable[0]
    paths[1].write_bytes(content)
    other = people.add("Bo")
    assert [(each.id, said in str(each.problem)) for each in people.everyone()] == [
        (PERSON, True),
        (other.id, False),
    ]
    for change in (
        lambda: people.rename(PERSON, "Al"),
        lambda: people.add_note(PERSON, "Hello"),
        lambda: people.store_run(run),
    ):
        with pytest.raises(Refusal, match=said):
            change()
    assert [path.read_bytes() for path in paths] == [content] * 2


def test_deleting_a_person_deletes_the_eeg_of_a_run_whose_file_is_damaged(people, tmp_path):
    theirs, other = (store(tmp_path, f"2026-03-0{day}T10:00Z", ["W"]) for day in (1, 2))
    path = tmp_path / "people" / PERSON / f"run-{RUN}.json"
    path.write_text(f'{{"format": 1, "recordings": ["{theirs.name}"], "summ', encoding="utf-8")
    people.delete(PERSON, with_recordings=True)
    assert (theirs.exists(), other.exists()) == (False, True)


def test_the_files_are_the_owners_alone_and_notes_at_once_are_all_kept(tmp_path):
    person = People(tmp_path / "data").add("Bo").id
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda text: People(tmp_path / "data").add_note(person, text), "abcdefgh"))
    notes = People(tmp_path / "data").record(person).notes
    assert sorted(note.text for note in notes) == list("abcdefgh")
    modes = {stat.S_IMODE(path.stat().st_mode) for path in tmp_path.rglob("*")}
    assert sys.platform == "win32" or modes == {0o700, 0o600}


def test_a_change_that_is_cut_off_leaves_all_or_nothing(people, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fail)
        for change in (lambda: people.rename(PERSON, "Al"), lambda: people.add("Bo")):
            with pytest.raises(Refusal, match="no space left"):
                change()
        assert [each.name for each in people.everyone()] == ["Zoë (P-01)"]
        patch.setattr(shutil, "rmtree", fail)
        with pytest.raises(Refusal):
            people.delete(PERSON, True)
    assert people.everyone() == []
    people.tidy()
    assert not list(tmp_path.glob("people/*/"))


def test_progress_goes_by_weeks_and_keeps_apart_what_cannot_be_compared(people, tmp_path):
    (first,) = people.record(PERSON).runs
    for days, changes in [(4, {}), (5, {}), (6, {"sham": "a.edf"}), (7, {"channels": ["Pz"]})]:
        later = {"id": new_id(), "began": first.began + timedelta(days)}
        people.store_run(
            first.model_copy(update=later | {"summary": replace(first.summary, **changes)})
        )
    at_pz, at_o1 = people.record(PERSON).progress
    assert (at_pz.channels, len(at_pz.points)) == (["Pz"], 1)
    assert [point.sham for point in at_o1.points] == [False, False, False, True]
    assert [(str(w.monday), w.runs, w.training_s, w.training) for w in at_o1.weeks] == [
        ("2026-11-30", 2, 40, 9.518),
        ("2026-12-07", 1, 20, 9.518),
    ]
    paths = tmp_path.glob("people/*/*.json")
    assert {json.loads(path.read_bytes())["format"] for path in paths} == {1}
