import csv

import mido
import numpy as np
import pytest

from brainsong import Block, Pipeline, StreamInfo
from brainsong.staging.stand_in import ScorerStages
from tests.harness.data import read_stages
from tests.harness.server import command, rendered_events

SCORED = ["W", "N3", "N3", "?", "REM", "N2"]
FOLLOWED = [*SCORED, "?", "?"]


@pytest.fixture
def night(simulated, write_edf, tmp_path):
    """Eight epochs, of which the second and third are flat, and a scorer's file of six."""
    samples = simulated[:24_000].copy()
    samples[3000:9000] = 0
    (tmp_path / "night.txt").write_text("\n".join(SCORED))
    return write_edf({"Fz": samples})


def test_every_output_follows_the_scorer(night, tmp_path):
    outputs = [f"-o{tmp_path}/out.{ending}" for ending in ("csv", "mid", "html")]
    table = tmp_path / "table.csv"
    stages = "--stages", tmp_path / "{name}.txt", "--scorer-epoch", "30"
    result = command("render", night, *stages, *outputs, "--table", table, "--no-report-sound")
    assert result.returncode == 0, result.stderr
    assert "do nothing" not in result.stderr
    assert read_stages(tmp_path / "out.csv") == FOLLOWED
    marked = [m.text for m in mido.MidiFile(tmp_path / "out.mid") if m.type == "marker"]
    assert [text.split()[-1] for text in marked] == ["W", "N3", "?", "REM", "N2", "?"]
    (row,) = csv.DictReader(table.read_text().splitlines())
    assert (row["N3_min"], row["asleep_min"]) == ("1.0", "2.0")
    page = (tmp_path / "out.html").read_text()
    assert "These stages are a scorer's, from night.txt" in page
    for of_the_model in ("orth checking", "sure<", "model's", "stager"):
        assert of_the_model not in page


def test_each_stage_is_certain_from_its_epochs_start(night, tmp_path):
    events = rendered_events(night, tmp_path, "--stages", tmp_path / "night.txt")
    stages = [each for each in events if each["type"] == "stage"]
    assert [each["stage"] for each in stages] == list(np.repeat(FOLLOWED, 6))
    assert all(e["probabilities"][e["stage"]] == 1 for e in stages if e["stage"] != "?")


def test_a_long_gap_has_the_scorers_stages_too(simulated):
    pipeline = Pipeline(StreamInfo(("Fz",), 100))
    pipeline.stand_in = ScorerStages(["N2"] * 12)
    events = pipeline.push(Block(simulated[None, :3000]))
    events += pipeline.push(Block(simulated[None, :3000], 300))
    assert [e.stage for e in events if e.type == "stage" and e.final] == ["N2"] * 12


@pytest.mark.parametrize(
    ("options", "said"),
    [(["--hindsight", "-o", "a.csv"], "Leave one out"), (["-o", "night.txt"], "the scorer's file")],
)
def test_it_is_refused_with_hindsight_or_as_an_output(night, tmp_path, options, said):
    result = command("render", night, "--stages", "night.txt", *options, cwd=tmp_path)
    assert result.returncode
    assert said in result.stderr
