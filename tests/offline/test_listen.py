import csv

import numpy as np
import pytest
import soundfile
from sklearn.metrics import cohen_kappa_score

from brainsong.sources.demo import SCRIPT
from tests.harness.server import command, refusal

KEY = ["W", "N2", "N3", "W", "N2", "N3"]


def write_sheet(path, stages):
    rows = (f"clip-{number:03}.wav,{stage}\n" for number, stage in enumerate(stages, 1))
    path.write_text("clip,stage\n" + "".join(rows))
    return path


@pytest.mark.slow
def test_clips_are_blind_shuffled_and_of_the_scorers_epochs(write_edf, short_cycle, tmp_path):
    samples, scored = short_cycle
    hypnogram, night = tmp_path / "scored.csv", write_edf({"Cz": samples})
    hypnogram.write_text("\n".join(["stage", *scored]))
    options = ["--hypnogram", hypnogram, "--per-stage", 3, "-o", tmp_path / "test"]
    command("listen", "clips", night, *options).check_returncode()
    public = tmp_path / "test/for-listeners"
    key = list(csv.DictReader((tmp_path / "test/key.csv").read_text().splitlines()))
    by_onset = {str(30 * epoch): stage for epoch, stage in enumerate(scored)}
    stages = [row["stage"] for row in key]
    assert stages == [by_onset[row["onset_s"]] for row in key] != sorted(stages)
    assert [stages.count(stage) for stage in ("N2", "N3", "REM")] == [3, 3, 3]
    assert (public / "sheet.csv").read_text().split() == [
        "clip,stage",
        *(f"{r['clip']}," for r in key),
    ]
    assert {path.stem for path in public.glob("examples/*")} == set(stages)

    sounds = {path.name: soundfile.read(path)[0] for path in public.rglob("*.wav")}
    assert len({sound.tobytes() for sound in sounds.values()}) == len(key) + len(set(stages))
    assert {sound.shape for sound in sounds.values()} == {(30 * 48_000, 2)}
    assert not any(sound[[0, -1]].any() for sound in sounds.values())
    loudness = np.array([sounds[row["clip"]].std() for row in key])
    assert (
        loudness[np.array(stages) == "REM"].mean() > 1.3 * loudness[np.array(stages) == "N3"].mean()
    )

    assert (
        "100.0%" in command("listen", "score", tmp_path / "test", tmp_path / "test/key.csv").stdout
    )
    assert "not empty" in refusal("listen", "clips", night, *options)


@pytest.mark.parametrize(
    ("stages", "flat", "message"),
    [
        (None, False, "--hypnogram"),
        (SCRIPT, False, "two stages"),
        (sorted(KEY * 2), True, "no signal"),
    ],
)
def test_no_test_is_made_of_what_cannot_give_one(
    write_edf, simulated, tmp_path, stages, flat, message
):
    night = write_edf({"Cz": simulated * (not flat)})
    if stages:
        night.with_suffix(".hypnogram.csv").write_text("\n".join(["stage", *stages]))
    before = set(tmp_path.iterdir())
    assert message in refusal("listen", "clips", night, "-o", tmp_path / "test")
    assert set(tmp_path.iterdir()) == before


def test_sheets_are_scored_by_stage_and_against_each_other(tmp_path):
    first, second = ["w", "N2", "SWS", "W", "N3", "N3"], ["W", "N2", "N2", "", "N3", "N3"]
    sheets = [
        write_sheet(tmp_path / f"{n}.csv", s) for n, s in (("k", KEY), ("a", first), ("b", second))
    ]
    report = command("listen", "score", *sheets).stdout
    assert "| Listener | Right | W | N2 | N3 | Blank | κ with scorer |" in report
    assert "| a | 83.3% | 2/2 | 1/2 | 2/2 | 0 | 0.75 |" in report
    assert "| b | 50.0% | 1/2 | 1/2 | 1/2 | 1 |" in report
    kappa = cohen_kappa_score([0, 2, 3, 3, 3], [0, 2, 2, 3, 3])
    assert f"between a and b: {kappa:.2f}, on the 5 clips" in report


@pytest.mark.parametrize(
    ("answers", "message"),
    [(KEY[:5], "Clip 6 is in only one"), ([""] * 6, "no answers"), (["deep?"] * 6, "line 2")],
)
def test_a_wrong_sheet_is_explained(tmp_path, answers, message):
    sheets = write_sheet(tmp_path / "key.csv", KEY), write_sheet(tmp_path / "a.csv", answers)
    assert message in refusal("listen", "score", *sheets)
