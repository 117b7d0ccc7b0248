import re

import edfio
import numpy as np
import pytest

from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.staging.agreement import stage_codes
from brainsong_models import WEIGHTS_DIR
from brainsong_models.training.staging import evaluation
from brainsong_models.training.staging.edf_folder import read_folder
from brainsong_models.training.staging.feature_file import Night
from tests.harness.data import read_stages
from tests.harness.effort import unmeasured
from tests.harness.scorers import BY_CLOCK, FROM_THE_START, NIGHT, rows, spelled, write_night
from tests.harness.server import Server, command, refusal

TRAIN = {"program": "brainsong-train"}
AS_IN_SLEEP_EDF = {"W": "W", "N1": "1", "N2": "2", "N3": "4", "REM": "R", "?": "?"}


@pytest.fixture
def scored(data):
    return read_stages(data / "sleep/dynamo_cycle.hypnogram.csv")


def write_scored(path, stages):
    notes = [
        edfio.EdfAnnotation(30 * n, 30, f"Sleep stage {AS_IN_SLEEP_EDF[s]}")
        for n, s in enumerate(stages)
    ]
    edfio.Edf([], annotations=notes).write(path)


def test_sleep_edfs_layout_is_paired_by_night_and_grouped_by_person(
    cycle, scored, write_edf, tmp_path, caplog
):
    for night, first in (("SC4011E", 0), ("SC4012E", 40), ("ST7021J", 80)):
        write_edf({"EEG Fpz-Cz": cycle[3000 * first :][:30_000]}, name=f"{night}0-PSG.edf")
        write_scored(tmp_path / f"{night}H-Hypnogram.edf", scored[first:][:10])
    write_edf({"Fz": cycle[:9000]}, name="unscored.edf")
    nights = read_folder(tmp_path, None)
    assert [night.subject for night in nights] == ["SC401", "SC401", "ST702"]
    assert [["W", "N1", "N2", "N3", "REM"][code] for code in nights[2].stages] == scored[80:90]
    assert "Leaving out unscored.edf" in caplog.text


def test_scorers_files_are_found_beside_their_nights_and_aligned(cycle, tmp_path, caplog):
    files = {
        "a.edf": ("a-nsrr.xml", BY_CLOCK["nsrr, clock"], 4),
        "b.edf": ("b.edf.XML", FROM_THE_START["profusion"].replace(">4<", ">3<"), 0),
        "c_eeg.edf": ("c_events.tsv", BY_CLOCK["nox"], 4),
        "d.edf": ("d.eannot", rows("{s}", spelled("0,1,2,3,4")), 0),
    }
    for night, (name, text, _) in files.items():
        write_night(tmp_path / night, cycle[:60_000])
        (tmp_path / name).write_text(text, "utf-8")
    (tmp_path / "d-events.txt").write_text("The sleeper had a cold.", "utf-8")
    nights = read_folder(tmp_path, None, ScorerSettings(scorer_codes="4=REM"))
    for night, (*_, late) in zip(nights, files.values(), strict=True):
        assert night.stages.tolist() == [-1] * late + stage_codes(NIGHT[late:]).tolist()
    assert "Leaving out" not in caplog.text


@pytest.mark.slowest
def test_fine_tuning_learns_a_scorers_own_way_and_serve_loads_it(
    cycle, scored, write_edf, tmp_path
):
    """This scorer swaps N2 and N3, so only learning can help."""
    swapped = [{"N2": "N3", "N3": "N2"}.get(stage, stage) for stage in scored]
    for person, gain in (("a", 1), ("b", 0.5)):
        path = write_edf({"Fz": gain * cycle}, name=f"{person}_1.edf")
        path.with_suffix(".hypnogram.csv").write_text("\n".join(["stage", *swapped]))
    result = command(
        "staging", "--edf-dir", tmp_path, "--steps", 60, "--out", tmp_path / "out", **TRAIN
    )
    ours, shipped = map(
        float, re.search(r"\| b \| 167 \| (\S+) \| (\S+) \|", result.stdout).groups()
    )
    assert ours > shipped + 0.3
    model = tmp_path / "out/staging.onnx"
    with (
        unmeasured(),
        Server(path, "--stager", model, "--speed", 500) as server,
        server.client("stage") as client,
    ):
        assert client.until("hello")["settings"]["stager"] == "staging.onnx"
        assert client.until("stage", t=930)["stage"] == swapped[30] == "N3"


@pytest.mark.slow
def test_a_wrong_folder_or_model_is_explained(tmp_path):
    assert "NAME.hypnogram.csv" in refusal("staging", "--edf-dir", tmp_path, **TRAIN)
    assert "Add --edf-dir" in refusal("staging", "--scorer-epoch", 20, **TRAIN)
    assert "not a stager" in refusal(
        "serve", "lsl", "--port", 0, "--stager", WEIGHTS_DIR / "melody.onnx"
    )


def test_calibration_and_delays_are_measured_as_defined():
    stages = np.array([0] * 4 + [2] * 12 + [0] * 4)
    called = np.roll(stages, 1)
    probabilities = np.where(np.eye(5)[called], 0.6, 0.1)
    tested = [evaluation.Tested(Night("a", None, None, stages), probabilities)]
    assert evaluation.calibration_error(tested) == pytest.approx(0.9 - 0.6)
    assert re.search(r"\+30 s from .* 0% are called .* 100% by", evaluation.delays(tested))
