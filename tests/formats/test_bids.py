"""What a BIDS data set says of a recording's channels."""

import edfio
import numpy as np
import pytest

from brainsong.formats.bids import sidecars
from brainsong.formats.catalogue import FileRecording
from tests.harness.files import read
from tests.harness.tables import SAVED

LABELS = ("Fp1", "C3", "C4", "M1", "EEG O1-Referentie"[:16])
EEG = np.random.default_rng(0).normal(0, 20, (len(LABELS), 500))
STEM = "sub-01_task-sleep"


@pytest.fixture
def path(tmp_path):
    (folder := tmp_path / "sub-01" / "eeg").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    signals = [
        edfio.EdfSignal(row, 100, label=label, physical_dimension="uV")
        for label, row in zip(LABELS, EEG, strict=True)
    ]
    edfio.Edf(signals).write(path := folder / f"{STEM}_eeg.edf")
    return path


def describe(path, *rows, name=f"{STEM}_channels.tsv"):
    text = "".join(f"{row}\n" for row in ("name,type,units,status", *rows))
    path.with_name(name).write_text(text.replace(",", "\t"))


@pytest.mark.parametrize(
    ("row", "left_out"),
    [
        ("C4,EEG,uV,bad", [("C4", "bad")]),
        ("c4,eeg,uV,Bad", [("C4", "bad")]),
        ("EEG C4,EEG,uV,bad", [("C4", "bad")]),
        ("EEG O1-Referentie,EEG,uV,bad", [(LABELS[4], "bad")]),
        ("Fp1,EOG,uV,good", [("Fp1", "eye")]),
        ("Fp1,VEOG,uV,n/a", [("Fp1", "eye")]),
        ("C3,EMG,uV", [("C3", "muscle")]),
        ("C3,MISC,uV,good", [("C3", "other")]),
        ("M1,EEG,uV,bad", [("M1", "bad")]),
        ("M1,MISC,uV,good", []),
        ("M1,REF,uV,good", []),
        ("C4,n/a,uV,n/a", []),
        ("Cz,EEG,uV,bad", []),
        ("2,EEG,uV,bad", []),
    ],
)
def test_a_channel_that_is_bad_or_no_eeg_is_left_out(path, row, left_out):
    describe(path, row)
    recording, samples, *_ = read(path)
    kept = [n for n, label in enumerate(LABELS) if label not in dict(left_out)]
    assert (recording.info.labels, recording.others) == (tuple(LABELS[n] for n in kept), left_out)
    np.testing.assert_allclose(samples, EEG[kept], atol=0.01)


@pytest.mark.parametrize("saved", sorted(set(SAVED) - {"a last line cut short"}))
def test_however_the_table_was_saved(path, saved):
    text = "status,name,type,low_cutoff\ngood,C3,EEG,0.5\nbad,C4,EEG,0.5\ngood,Fp1,EOG,0.5\n"
    path.with_name(f"{STEM}_channels.tsv").write_bytes(SAVED[saved](text))
    assert FileRecording(path).others == [("Fp1", "eye"), ("C4", "bad")]


def test_what_is_left_out_is_still_there_to_be_recorded(path):
    describe(path, "C4,EEG,uV,bad")
    (block,) = FileRecording(path, all_channels=True).blocks()
    assert [each.label for each in block.others.channels] == ["C4"]
    np.testing.assert_allclose(block.others.samples, EEG[2:3], atol=0.01)


def test_the_user_has_the_last_word(path):
    describe(path, "C4,EEG,uV,bad", "Fp1,EOG,uV,good")
    assert read(path, channel="C4-M1").recording.info.labels == LABELS[1:]
    assert read(path, labels="Fp1,-,C4,-,-").recording.info.labels == ("Fp1", "C4")


def test_a_table_that_leaves_nothing_or_cannot_be_read_is_named(path, caplog):
    describe(path, *(f"{label},MISC,uV,bad" for label in LABELS))
    assert FileRecording(path).info.labels == LABELS
    assert "Every channel of" in caplog.text
    path.with_name(f"{STEM}_channels.tsv").write_text("C4 was loose.")
    assert FileRecording(path).info.labels == LABELS
    assert "channels.tsv has no row of headings with name" in caplog.text


def test_the_most_particular_file_comes_first_and_another_recordings_is_passed_over(path):
    root = path.parents[2]
    wanted = [
        path.with_name(f"{STEM}_channels.tsv"),
        path.with_name("sub-01_channels.tsv"),
        root / "task-sleep_channels.tsv",
    ]
    others = [path.with_name(f"{STEM}_acq-ear_channels.tsv"), root / "task-rest_channels.tsv"]
    for each in wanted + others:
        each.touch()
    assert sidecars(path, "channels.tsv") == wanted
    (root / "dataset_description.json").unlink()
    assert sidecars(path, "channels.tsv") == wanted[:2]
