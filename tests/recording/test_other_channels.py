"""The channels beside the EEG, as other programs read them from a recording."""

import json

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from brainsong import Block
from brainsong.core.stream import OtherChannel, Others
from brainsong.formats.catalogue import FileRecording
from brainsong.formats.native.manifest import read_manifest
from brainsong.sources.board import BoardSource
from brainsong.sources.lsl import LslSource
from tests.harness.data import ROOT
from tests.harness.files import write_brainvision, xdf_header, xdf_samples
from tests.harness.lsl import make_outlet, send
from tests.harness.recording import INFO, counted, read_back, record
from tests.harness.server import Server, command, rendered_events, unnumbered, wait_for

FORMAT_2 = ROOT / "tests/recording/format-2"
# Each channel's unit as it is sent and as it is stored, its level and its amplitude.
STUDY = {
    "EOG L": ("microvolts", "uV", 0, 150),
    "C4-M1": ("microvolts", "uV", 0, 40),
    "Chin": ("", "uV", 3000, 2),
    "ECG": ("millivolts", "mV", 0, 1.2),
    "AccX": ("g", "g", 0, 0.02),
    "AccZ": ("m/s²", "m/s2", 9.81, 0.5),
    "GyroY": ("degrees/second", "deg/s", 0, 250),
    "Temp": ("°C", "degC", 36.5, 0.2),
    "PPG": ("", "", 250_000, 4000),
    "EDA": ("S", "S", 4e-6, 1e-6),
}


def signals_in(path):
    """By label, the unit and the values, on which pyEDFlib, edfio and MNE agree."""
    raw = mne.io.read_raw_bdf(path, verbose="warning")
    found = {}
    with pyedflib.EdfReader(str(path)) as file:
        for row, signal in enumerate(edfio.read_bdf(path).signals):
            unit, values = file.getPhysicalDimension(row), file.readSignal(row)
            assert (signal.label, signal.physical_dimension) == (file.getLabel(row), unit)
            in_si = raw.get_data([signal.label])[0] / {"uV": 1e-6, "mV": 1e-3}.get(unit, 1)
            for theirs in (signal.data, in_si):
                np.testing.assert_allclose(theirs, values, atol=signal.physical_max * 1e-12)
            found[signal.label] = unit, values
    return found


def with_others(start, stop, *rows, unit=""):
    channels = tuple(OtherChannel(f"Aux {n}", unit) for n in range(len(rows)))
    samples = np.array([np.broadcast_to(row, stop - start) for row in rows], float)
    return Block(counted(start, stop), others=Others(channels, samples))


def test_a_sleep_study_over_lsl_is_stored_whole_and_analysed_as_its_eeg_alone(
    simulated, stream_name, tmp_path
):
    wave = np.sin(np.arange(3500) / 5)
    sent = {label: level + size * wave for label, (*_, level, size) in STUDY.items()}
    sent["C4-M1"] = simulated[:3500].round()
    with Server(f"lsl:{stream_name}", "--speed", 30) as server, server.client() as client:
        outlet = make_outlet(stream_name, STUDY, unit=[each[0] for each in STUDY.values()])
        send(outlet, np.array([*sent.values()]), 100, 30)
        client.until("stage", t=35)
        assert server.ask("GET", "sessions/default").json()["channels"] == ["C4-M1"]
        server.stop()
        (folder,) = server.data_dir.glob("recordings/*")
        stored = signals_in(folder / "eeg.bdf")
        assert list(stored) == ["C4-M1", *(label for label in STUDY if label != "C4-M1")]
        for label, (_, unit, _, size) in STUDY.items():
            assert stored[label][0] == unit
            np.testing.assert_allclose(stored[label][1], sent[label], rtol=0, atol=size / 150)
        assert read_back(folder).tolist() == [sent["C4-M1"].tolist()]
        rendered = rendered_events(folder, tmp_path)
    assert unnumbered(e for e in rendered if e["type"] == "stage") == unnumbered(client.of("stage"))


@pytest.mark.parametrize(("unit", "size"), [(None, 1e-6), ("0", 1e-6), ("mV", 1e-3)])
def test_an_eye_lead_is_brought_to_microvolts_with_the_eeg(stream_name, simulated, unit, size):
    labels = ["Timestamp", "Counter", "Cz", "EOG", "AccX", "Markers"]
    outlet, source = make_outlet(stream_name, labels, unit=unit), LslSource(stream_name)
    source.open()
    eeg = size * simulated[:50]
    table = np.array([1.7e9 + 0 * eeg, np.arange(50), eeg, -eeg, 1 + 0 * eeg, 0 * eeg])
    outlet.push_chunk(table.T.astype("float32", order="C"))
    (block,) = wait_for(lambda: source.read(50), "samples")
    assert [each.label for each in block.others.channels] == ["EOG", "AccX"]
    assert block.others.channels[0].unit == "uV"
    assert block.others.samples[0] == pytest.approx(-simulated[: block.samples.shape[1]], abs=1e-3)
    assert (block.others.samples[1] == 1).all()


def test_a_boards_sensors_are_stored(tmp_path):
    source = BoardSource("synthetic", {})
    info, blocks = source.open(), []
    while sum(each.samples.shape[1] for each in blocks) < 250:
        blocks += source.read(50)
    source.close()
    stored = signals_in(record(tmp_path, info, *blocks) / "eeg.bdf")
    assert list(stored)[:16] == list(info.labels)
    assert {"Gyro X", "PPG 2", "EDA 1", "Temperature 1", "Battery"} <= stored.keys()
    assert stored["Accel Z"] == ("g", pytest.approx(np.ones(len(stored["Fz"][1])), abs=0.21))
    sent = np.hstack([each.others.samples for each in blocks])
    for channel, values in zip(blocks[0].others.channels, sent, strict=True):
        assert stored[channel.label][1][: len(values)] == pytest.approx(values, rel=1e-3)


def test_a_file_that_is_recorded_keeps_its_other_signals_whatever_their_rates(tmp_path, simulated):
    def wave(rate_hz):
        return np.sin(2 * np.pi * 3 * np.arange(10 * rate_hz) / rate_hz)

    position = np.repeat([1.0, 4.0], 5)
    signals = [
        edfio.EdfSignal(20 * wave(200), 200, label="EMG chin", physical_dimension="uV"),
        edfio.EdfSignal(simulated[:1000], 100, label="C3-M2", physical_dimension="uV"),
        edfio.EdfSignal(wave(50), 50, label="ECG", physical_dimension="mV"),
        edfio.EdfSignal(position, 1, label="Position"),
    ]
    edfio.Edf(signals, annotations=[]).write(tmp_path / "study.edf")
    with Server(tmp_path / "study.edf", "--record", "--speed", 100) as server:
        wait_for(lambda: "Stored /" in server.output, "the end")
        stored = signals_in(next(server.data_dir.glob("recordings/*/eeg.bdf")))
    assert [unit for unit, _ in stored.values()] == ["uV", "uV", "mV", ""]
    assert stored["EMG chin"][1][50:-50] == pytest.approx(20 * wave(100)[50:-50], abs=0.1)
    assert stored["ECG"][1][50:-50] == pytest.approx(wave(100)[50:-50], abs=0.01)
    assert stored["Position"][1] == pytest.approx(np.repeat(position, 100), abs=0.001)


def test_the_other_formats_give_their_other_channels(tmp_path, simulated):
    eeg, steps = simulated[:500], np.arange(500.0)
    table = np.array([steps / 100, eeg, -eeg, np.cos(steps), steps == 7]).T
    np.savetxt(
        tmp_path / "a.csv", table, "%.6f", ",", header="time,Cz,EOG,AccX,Marker", comments=""
    )
    info = mne.create_info(["Cz", "EOG", "AccX", "STI"], 100, ["eeg", "eog", "misc", "stim"])
    raw = mne.io.RawArray(table.T[1:] * [[1e-6], [1e-6], [1], [1]], info, verbose="error")
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    for name in ("a.csv", "a_raw.fif"):
        blocks = list(FileRecording(tmp_path / name, all_channels=True).blocks())
        assert blocks[0].others.channels == (OtherChannel("EOG", "uV"), OtherChannel("AccX", ""))
        read = np.hstack([each.others.samples for each in blocks])
        assert read == pytest.approx(table.T[2:4], abs=1e-4)
        assert blocks[0].markers == ((7, "1"),)
        assert next(FileRecording(tmp_path / name).blocks()).others is None

    labels, values = ["Cz", "EOG"], table[:, 1:3].astype("<f4")
    chunks = xdf_header(1, 100, labels), *xdf_samples(1, steps / 100, values)
    (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(chunks))
    for path in (tmp_path / "a.xdf", write_brainvision(tmp_path / "a.vhdr", values.T, labels)):
        blocks = FileRecording(path, all_channels=True).blocks()
        assert np.hstack([b.others.samples[0] for b in blocks]) == pytest.approx(-eeg, abs=1e-4)


@pytest.mark.parametrize(("at_rest", "later"), [(0, 1500), (0.001, -4), (np.nan, 98), (3e9, 9e10)])
def test_a_sensor_that_wakes_up_stays_in_the_same_file(tmp_path, at_rest, later):
    folder = record(tmp_path, INFO, with_others(0, 100, at_rest), with_others(100, 300, later))
    assert signals_in(folder / "eeg.bdf")["Aux 0"][1][100:] == pytest.approx(later, rel=1e-4)


def test_other_channels_or_a_far_wider_range_begin_another_file(tmp_path):
    blocks = with_others(0, 100, 0), with_others(100, 200, 1e6), with_others(200, 300, 1, 2)
    folder = record(tmp_path, INFO, *blocks, Block(counted(300, 400)))
    assert [len(part.others) for part in read_manifest(folder).parts] == [1, 1, 2, 0]
    assert signals_in(folder / "eeg-2.bdf")["Aux 0"][1] == pytest.approx(1e6, rel=1e-4)
    assert (read_back(folder) == counted(0, 400)).all()


def test_a_gap_is_one_of_the_eeg_whatever_the_others_do(tmp_path):
    block = with_others(0, 200, np.where(np.arange(200) % 10, np.nan, 1), np.inf, 1e38, 5)
    block.samples[:, 50:75] = np.nan
    folder = record(tmp_path, INFO, block)
    (note,) = mne.read_annotations(folder / "eeg.bdf")
    assert (note["onset"], note["duration"], note["description"]) == (0.5, 0.25, "BAD_gap")
    assert signals_in(folder / "eeg.bdf")["Aux 0"][1] == pytest.approx(1, abs=1e-3)
    (read,) = FileRecording(folder).blocks()
    assert read.others.samples.tobytes() == block.others.samples.astype(np.float32).tobytes()


def test_the_stored_recording_of_format_2_opens_whole(tmp_path):
    """Simulated signals. It must never be made anew: later versions have to open it as it is."""
    told = json.loads(command("inspect", FORMAT_2, "--json").stdout)
    assert [each["label"] for each in told["channels"]] == ["Fpz"]
    assert [each["label"] for each in told["left_out"]] == ["EOG", "ECG", "AccZ"]
    (block,) = FileRecording(FORMAT_2).blocks()
    assert [each.unit for each in block.others.channels] == ["uV", "mV", "g"]
    wave = np.sin(np.arange(550) / 5)
    expected = np.array([150 * wave, 1.2 * wave, 0.001 * wave], np.float32)
    assert block.others.samples == pytest.approx(expected, abs=1e-5)
    markers = [e["label"] for e in rendered_events(FORMAT_2, tmp_path) if e["type"] == "marker"]
    assert markers == [label for _, label in block.markers] == ["tone", "after the stop"]
