import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats import summary
from brainsong.formats.catalogue import FileRecording
from tests.harness.data import load
from tests.harness.devices import interpolated

RAMP = np.linspace(-100, 100, 1000)


@pytest.mark.parametrize(("name", "step"), [("a.edf", 200 / 2**16), ("a.bdf", 200 / 2**24)])
@pytest.mark.parametrize(("unit", "scale"), [("uV", 1), ("mV", 1e-3), ("V", 1e-6), ("", 1)])
def test_values_end_as_microvolts(write_edf, name, step, unit, scale):
    path = write_edf({"C3": RAMP * scale, "ECG": RAMP, "C4": -RAMP * scale}, name=name, unit=unit)
    info, samples = load(path)
    assert info.labels == ("C3", "C4")
    np.testing.assert_allclose(samples, [RAMP, -RAMP], atol=1.2 * step)


def test_a_long_file_comes_in_bounded_blocks(write_edf, simulated, monkeypatch):
    recording = FileRecording(write_edf({"Cz": simulated + np.linspace(0, 50, len(simulated))}))
    assert [block.samples.shape for block in recording.blocks()] == [(1, 6000)] * 6
    samples = load(recording)[1]
    monkeypatch.setattr(summary, "_MAX_KEPT", 10_000)
    (channel,) = summary.summarise(recording).channels
    assert channel.std_uv == pytest.approx(samples.std())
    assert channel.median_uv == pytest.approx(np.median(samples), abs=1)


def test_channels_of_several_rates_are_brought_to_that_of_the_one_in_use(tmp_path):
    signals = [
        edfio.EdfSignal(RAMP, 500, label="O1", physical_dimension="uV"),
        edfio.EdfSignal(RAMP[:400], 200, label="F3"),
        edfio.EdfSignal(RAMP[:40], 20, label="Position"),
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    info, samples = load(tmp_path / "a.edf")
    assert (info.labels, info.rate_hz) == (("O1", "F3"), 200)
    np.testing.assert_allclose(samples[0], np.linspace(-100, 99.7, 400), atol=0.3)
    assert FileRecording(tmp_path / "a.edf", Wiring(channel="o1")).info.rate_hz == 500


def test_of_emotivpros_many_signals_only_the_sensors_are_eeg(write_edf):
    others = ["TIME_STAMP_s", "COUNTER", "FwBufferSize", "CQ_AF3", "Q0", "MAGX", "PM.Stress"]
    signals = dict.fromkeys([*others[:2], "AF3", "T7", *others[2:]], RAMP)
    assert load(write_edf(signals))[0].labels == ("AF3", "T7")
    with pytest.raises(BrainsongError, match="holds no EEG"):
        load(write_edf(dict.fromkeys(others, RAMP)))


@pytest.mark.parametrize("label", ["Hypnogram", "HYPNOGRAMM", "Hypno", "Sleep stage", "SleepStage"])
def test_a_signal_of_stages_is_no_eeg_even_at_its_rate_and_unit(write_edf, label):
    stages = np.repeat([0.0, 2], 500)
    assert load(write_edf({label: stages, "C4": RAMP, "Left": RAMP}))[0].labels == ("C4", "Left")
    with pytest.raises(BrainsongError, match=f"holds no EEG, only: {label}"):
        load(write_edf({label: stages}))


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_emotivs_interpolated_samples_are_lost(write_edf, name):
    sent = interpolated("on")
    signals = {label.upper(): sent.columns[label] for label in ("Counter", "AF3", "T7")}
    samples = load(write_edf(signals | {"INTERPOLATED": sent.columns["Interpolate"]}, 128, name))[1]
    np.testing.assert_allclose(samples, [sent.expected] * 2, atol=0.01)


def test_a_file_cut_short_gives_its_whole_records_and_says_so(write_edf, caplog):
    path = write_edf({"Cz": RAMP})
    path.write_bytes(path.read_bytes()[:-250])
    np.testing.assert_allclose(load(path)[1][0], RAMP[:800], atol=0.01)
    assert "cut short" in caplog.text


def test_a_discontinuous_file_keeps_its_gaps(tmp_path):
    path = tmp_path / "a.edf"
    edfio.Edf([edfio.EdfSignal(RAMP[:300], 100, label="Cz")], annotations=[]).write(path)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+9\x14"))
    assert [block.gap_s for block in FileRecording(path).blocks()] == [0, 0, 7]


def test_a_hypnogram_is_refused_as_holding_no_eeg(data):
    with pytest.raises(BrainsongError, match="holds no EEG"):
        FileRecording(data / "headsets/edf/edfio_SC4001EC-Hypnogram.edf")


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.lists(st.tuples(st.integers(0, 760), st.text("0123456789-+.e \0", max_size=8)), max_size=4),
    st.one_of(st.none(), st.integers(0, 3000)),
)
def test_a_damaged_file_gives_samples_or_a_message(write_edf, edits, length):
    path = write_edf({"C3": RAMP, "C4": RAMP})
    content = bytearray(path.read_bytes())
    for place, text in edits:
        content[place // 8 * 8 : place // 8 * 8 + 8] = text.ljust(8).encode()
    path.write_bytes(content[:length])
    try:
        outcome = np.isfinite(load(path)[1]).all()
    except BrainsongError as error:
        outcome = str(path) in str(error)
    assert outcome


@pytest.mark.parametrize("duration", [b"0", b"1e-320"])
def test_records_of_no_length_are_refused_unless_the_rate_is_given(write_edf, duration):
    path = write_edf({"Cz": RAMP})
    content = path.read_bytes()
    path.write_bytes(content[:244] + duration.ljust(8) + content[252:])
    with pytest.raises(BrainsongError, match="rate is unknown"):
        FileRecording(path)
    np.testing.assert_allclose(load(FileRecording(path, Wiring(rate=100)))[1][0], RAMP, atol=0.01)
