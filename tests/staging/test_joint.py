import json

import numpy as np
import pytest

from brainsong import Block, BrainsongError, Pipeline, Settings, StreamInfo
from brainsong.staging.agreement import Agreement, stage_codes
from tests.harness.data import load, read_stages
from tests.harness.effort import unmeasured
from tests.harness.models import move_home
from tests.harness.server import Server, refusal
from tests.harness.staging import codes, every_way, finals
from tests.harness.targets import missed

ONE = StreamInfo(("Fpz",), 100)


@pytest.fixture(scope="module")
def kappa(data, installed_robustsleepnet):
    """Against the scorer of the real cycle, for each way of staging it."""
    path = data / "sleep/dynamo_cycle.edf"
    scored = stage_codes(read_stages(path.with_suffix(".hypnogram.csv")))
    with pytest.MonkeyPatch.context() as patch, unmeasured():
        move_home(patch, installed_robustsleepnet.home)
        ways = every_way(*load(path))
    return {way: Agreement.between(scored, codes(each)).kappa for way, each in ways.items()}


def test_the_joint_stager_agrees_better_with_the_scorer_and_best_in_hindsight(kappa):
    assert kappa["standard"] < kappa["joint"] <= kappa["joint in hindsight"]
    assert kappa["joint"] >= 0.84
    assert kappa["joint in hindsight"] >= 0.85


@missed("the live κ of 0.809", "0.797")
def test_the_standard_stager_does_no_worse_in_hindsight(kappa):
    assert kappa["standard in hindsight"] >= kappa["standard"]


def test_that_miss_is_no_larger_than_stated(kappa):
    assert round(kappa["standard in hindsight"], 3) >= 0.797


@pytest.mark.parametrize("gain", [1e-4, -2.5])
def test_gain_and_polarity_change_nothing(cycle, robustsleepnet, gain):
    plain, scaled = (finals(ONE, g * cycle[None, :45_000], stager="joint") for g in (1, gain))
    assert scaled[-1].probabilities == pytest.approx(plain[-1].probabilities, abs=0.002)
    assert plain[-1].probabilities != finals(ONE, cycle[None, :45_000])[-1].probabilities


def test_changing_the_stager_keeps_the_memory_of_the_night(cycle, robustsleepnet):
    pipeline = Pipeline(ONE, Settings(stager="Joint"))
    pipeline.want({"stage"})
    pipeline.push(Block(cycle[None, :31_000]))
    pipeline.change(stager=None)
    last = pipeline.push(Block(cycle[None, 31_000:36_000]))[-1]
    assert last == finals(ONE, cycle[None, :36_000])[-1]


def test_without_the_model_it_says_how_to_get_it_and_nothing_changes(models_folder, tmp_path):
    advice = "Run: brainsong model get robustsleepnet"
    assert advice in refusal("render", "demo", "--stager", "joint", "-o", tmp_path / "a.csv")
    assert advice in refusal("serve", "lsl", "--port", 0, "--stager", "joint")
    with pytest.raises(BrainsongError, match=advice):
        Pipeline(ONE).change(stager="joint")
    with Server("demo") as server:
        assert advice in server.change(stager="joint", volume=5).text
        assert server.ask("GET", "sessions/default").json()["settings"]["volume"] != 5


def test_a_caller_may_choose_it_but_no_path_and_the_recording_notes_it(robustsleepnet):
    with Server("demo", "--record") as server, server.client() as client:
        client.until("stage")
        assert server.change(stager=str(robustsleepnet)).status_code == 422
        assert server.change(stager="joint").json()["settings"]["stager"] == "joint"
        assert server.change(stager=None).json()["settings"]["stager"] is None
        server.stop()
        (manifest,) = server.data_dir.glob("recordings/*/manifest.json")
        assert len(json.loads(manifest.read_text())["models"]["robustsleepnet"]) == 64


def test_a_gap_in_the_window_leaves_it_working(cycle, robustsleepnet):
    samples = cycle[None, 9000:69_000].copy()
    samples[:, 24_000:33_000] = np.nan
    stages = [each.stage for each in finals(ONE, samples, stager="joint")]
    assert stages[8:11] == ["?"] * 3
    assert stages[-5:] == ["N2"] * 5
