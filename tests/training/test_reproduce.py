import re

import numpy as np
import pytest

from brainsong import Settings
from brainsong_models.training.reproduce import music
from brainsong_models.training.reproduce.nights import ScoredNight, listen_to, notes_of
from tests.harness.data import ROOT, load, midi, performed
from tests.harness.server import command, refusal


def outline(page):
    return re.findall(r"^(?:#.*|\|---.*)$", page, re.MULTILINE)


def rows_with(pattern, page):
    """The cells of each row of a table that the pattern is found in."""
    lines = (line for line in page.splitlines() if line.startswith("| "))
    return [line[2:-2].split(" | ") for line in lines if re.search(pattern, line)]


@pytest.mark.slow
def test_the_measured_notes_are_those_that_render_plays(write_edf, simulated):
    path = write_edf({"Fpz": simulated[:12_000]})
    measured = ScoredNight(path, *listen_to(path), np.zeros(4)).notes(Settings(mode="performance"))
    assert (measured == notes_of(midi(performed(load(path)[1][0], mode="performance")))).all()


def test_the_worst_cases_are_found():
    notes = np.array([[0, 9, 60], [1, 2, 62], [2, 4, 62], [3, 8, 62], [8, 9, 64]], float)
    assert (music.longest_on_one_pitch_s(notes), music.most_at_once(notes)) == (7, 3)


@pytest.mark.slowest
@pytest.mark.timeout(2400)
def test_the_command_gives_the_published_figures(data, cycle, write_edf, tmp_path, monkeypatch):
    """The nights are cut short, so only the figures that do not rest on them are compared."""
    for folder in ("sleep", "music/guitar", "headsets/auditory"):
        (tmp_path / folder).mkdir(parents=True)
    runs = [f"headsets/auditory/muse_{kind}_{n}.csv" for kind in ("ssaep", "oddball") for n in "12"]
    whole = "headsets/eyes", "headsets/openbci_gui", "sleep/sleep_edf_features.npz"
    for name in (*runs, *whole, "music/guitar/adelita.mid"):
        (tmp_path / name).symlink_to(data / name.replace("guitar/", "guitar/TarregaF/"))
    with np.load(data / "sleep/ucddb_epochs.npz") as file:
        few = {name: file[name][::30] for name in ("x", "y", "subject")}
        np.savez(tmp_path / "sleep/ucddb_epochs.npz", fs=file["fs"], **few)
    # Two short recordings, spliced so that each has every stage.
    rows = (data / "sleep/dynamo_cycle.hypnogram.csv").read_text().split()[1:]
    stages = np.array([row.split(",")[2] for row in rows])
    for half in (0, 1):
        epochs = np.concatenate(
            [np.flatnonzero(stages == s)[half::2][:3] for s in np.unique(stages)]
        )
        path = write_edf({"Cz": cycle.reshape(-1, 3000)[epochs].ravel()}, name=f"sleep/{half}.edf")
        path.with_suffix(".hypnogram.csv").write_text("\n".join(["stage", *stages[epochs]]))

    options = ["--share", 0.02, "--out", tmp_path / "page.md"]
    monkeypatch.setenv("BRAINSONG_DATA", str(tmp_path))
    result = command("reproduce", *options, program="brainsong-train", timeout=2300)
    assert result.returncode == 0, result.stderr
    page = (tmp_path / "page.md").read_text(encoding="utf-8")
    published = (ROOT / "docs/papers.md").read_text(encoding="utf-8")
    assert outline(page) == outline(published)
    for pattern in (r"Sleep-EDF \| 13 \| By person", r"eegmmidb_", r"\d dB, "):
        assert rows_with(pattern, page) == rows_with(pattern, published) != []
    # The columns after the accuracy depend on the number of shuffles.
    ours, theirs = (rows_with("Simulated, ", each) for each in (page, published))
    assert [row[:5] for row in ours] == [row[:5] for row in theirs] != []
    for table in re.findall(r"(?:^\|.*\n)+", page, re.MULTILINE):
        assert len({row.count("|") for row in table.splitlines()}) == 1, table
    assert "nan" not in page.split()


@pytest.mark.slow
def test_missing_data_is_explained(tmp_path, monkeypatch):
    monkeypatch.setenv("BRAINSONG_DATA", str(tmp_path))
    line = refusal("reproduce", program="brainsong-train", cwd=tmp_path)
    assert "BRAINSONG_DATA" in line
