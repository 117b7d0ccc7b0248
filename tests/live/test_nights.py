"""A server that is left running: absences, suspends, and a computer that cannot keep up."""

import numpy as np
import pytest

from brainsong import Block
from brainsong.dsp.bands import BandMeter
from brainsong.formats.native.manifest import read_manifest
from brainsong.formats.native.reader import StoredRecording
from brainsong.live import run
from tests.harness.data import read_stages
from tests.harness.lsl import make_outlet
from tests.harness.recording import read_back
from tests.harness.server import Server, refusal, wait_for
from tests.harness.session import bed
from tests.harness.simulation import Clocks, Headset

HOUR_S = 3600


@pytest.fixture
def eeg(simulated):
    """Two minutes on three channels."""
    return simulated[:36_000].reshape(3, -1).astype(np.float32)


@pytest.fixture
def clocks(monkeypatch):
    return Clocks(monkeypatch)


@pytest.fixture
def reports(monkeypatch):
    asked = []
    monkeypatch.setattr(
        "brainsong.sleep.record.report_closed_night", lambda folders, **_: asked.append(folders)
    )
    return asked


@pytest.mark.slow
def test_a_real_server_closes_the_night_with_its_report_and_begins_the_next(simulated, stream_name):
    def wear(seconds):
        outlet = make_outlet(stream_name)
        assert outlet.wait_for_consumers(60)
        outlet.push_chunk(simulated[: 100 * seconds, None].astype(np.float32))
        return outlet

    options = f"lsl:{stream_name}", "--new-night-after", 8 / HOUR_S
    with Server(*options) as server, server.client("stage,status") as client:
        outlet = wear(61)
        client.until("stage", final=True, epoch=1)
        del outlet
        (report,) = wait_for(lambda: list(server.data_dir.glob("*/*/report.html")), "it", 120)
        assert "The recording lasts 1 min." in report.read_text(encoding="utf-8")
        first = server.ask("GET", "sessions/default").json()
        assert "The night has been closed" in str(first)
        outlet = wear(31)
        assert client.until("stage", final=True)["epoch"] == 0
        assert server.stop() == 0
        folders = sorted(server.data_dir.glob("recordings/*"))
        assert [len(read_stages(each / "hypnogram.csv")) for each in folders] == [2, 1]
    assert outlet


@pytest.mark.parametrize("hours", [0, 145])
def test_an_absence_that_could_not_be_stored_is_refused(hours):
    assert "--new-night-after" in refusal("serve", "--new-night-after", hours)


def test_the_hypnogram_stays_until_the_next_night_which_a_marker_can_begin(
    tmp_path, eeg, clocks, reports
):
    with bed(tmp_path, headset := Headset(clocks)) as live:
        headset.send(eeg[:, :6000])
        headset.away = True
        clocks.advance(16 * HOUR_S)
        live.until_status("The night has been closed")
        assert len(live.session.bus.overview.hello().state.hypnogram) == 2
        assert live.session.run.mark("lights off").result(30).at == 0
        clocks.advance(600)
        headset.away = False
        headset.send(eeg[:, 6000:9000])
        folders = live.close()
    first, second = live.runs()
    assert first[0]["run"] != second[0]["run"]
    assert not second[0]["state"]["hypnogram"]
    assert [StoredRecording(each).seconds for each in folders] == [60, 30]
    assert [block.markers for block in StoredRecording(folders[1]).blocks()] == [
        ((0, "lights off"),)
    ]
    assert len(reports) == 1


def test_a_stream_of_nothing_but_lost_samples_is_an_absence(tmp_path, eeg, clocks, reports):
    with bed(tmp_path, headset := Headset(clocks), new_night_after=100 / HOUR_S) as live:
        headset.send(eeg[:, :3000])
        headset.send(np.full((3, 50_000), np.nan, np.float32))
        live.until_status("The night has been closed")
        headset.send(eeg[:, 3000:6000])
        first, second = live.close()
    assert StoredRecording(first).seconds == 130
    assert (read_back(second) == eeg[:, 3000:6000]).all()


def test_a_suspend_is_a_gap_of_its_true_length_and_setting_the_clock_is_none(tmp_path, eeg, clocks):
    with bed(tmp_path, headset := Headset(clocks)) as live:
        headset.send(eeg[:, :1000])
        clocks.set_forward(HOUR_S)
        headset.send(eeg[:, 1000:2000])
        clocks.suspend(1.5 * HOUR_S)
        clocks.advance(12)
        live.until_status("The computer was asleep")
        headset.send(eeg[:, 2000:3000])
        (folder,) = live.close()
    parts = [(part.start_s, part.samples) for part in read_manifest(folder).parts]
    assert parts == [(0, 2000), (20 + 1.5 * HOUR_S + 12, 1000)]
    assert [e["gap_s"] for e in live.of("status") if e["gap_s"]] == [1.5 * HOUR_S + 12]


def test_an_analysis_that_runs_late_blames_the_computer_and_still_stages(
    tmp_path, eeg, clocks, monkeypatch
):
    measure = BandMeter.measure

    def slowly(*arguments):
        # The headset's 40 s are all in before the first tick is done.
        wait_for(lambda: clocks.monotonic() >= began + 40, "the samples")
        return measure(*arguments)

    monkeypatch.setattr(BandMeter, "measure", slowly)
    began = clocks.monotonic()
    with bed(tmp_path, headset := Headset(clocks)) as live:
        headset.send(eeg[:, :4000])
        live.until(40)
    said = [e["message"] for e in live.of("status") if e["state"] == "streaming"]
    assert [("This computer is overloaded" in each) for each in said[-2:]] == [True, False]
    codes = [e["code"] for e in live.of("status") if e["state"] == "streaming"]
    assert codes[-2:] == ["overloaded", None]
    assert [e["stage"] != "?" for e in live.of("stage") if e["final"]] == [True]


def test_markers_are_kept_while_the_analysis_is_too_far_behind_for_their_samples(
    tmp_path, eeg, monkeypatch
):
    monkeypatch.setattr(run, "MOST_BLOCKS_WAITING", -1)
    with bed(tmp_path) as live:
        samples = np.vstack([eeg, eeg[:1]])
        live.device.coming.put(Block(samples[:, :300], gap_s=1, markers=((50, "cue"),)))
        wait_for(lambda: live.of("marker"), "the marker")
    assert [(e["at"], e["label"]) for e in live.of("marker")] == [(1.5, "cue")]
