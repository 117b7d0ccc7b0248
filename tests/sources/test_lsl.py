import time

import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.sources.base import SILENCE_S, SourceUnavailable
from brainsong.sources.lsl import LslSource
from tests.harness.devices import COUNTED, interpolated
from tests.harness.lsl import make_outlet, sending
from tests.harness.server import wait_for

EMOTIV = ["Timestamp", "Counter", "Interpolate", "AF3", "T7", "HardwareMarker"]


@pytest.mark.parametrize(("unit", "scale"), [(None, 1), ("volts", 1e6), ("mV", 1e3), ("0", 1e6)])
def test_only_the_eeg_channels_are_read_as_microvolts(stream_name, unit, scale):
    outlet = make_outlet(stream_name, EMOTIV, 128, unit=unit)
    source = LslSource(stream_name)
    info = source.open()
    assert (info.labels, info.rate_hz) == (("AF3", "T7"), 128)
    outlet.push_sample([1, 2, 0, 4, 5, 6])
    assert wait_for(source.read, "a sample")[0].samples.tolist() == [[4 * scale], [5 * scale]]


def test_the_only_eeg_stream_is_found_without_a_name_or_labels(stream_name):
    _outlets = [
        make_outlet(stream_name, range(64), 1000, kind="eeg", described=False),
        make_outlet("motion", kind="Accelerometer"),
    ]
    with sending(_outlets[0], np.random.default_rng(0).normal(size=(64, 9000)), 1000):
        assert LslSource().open().labels == tuple(f"ch{number}" for number in range(1, 65))


def test_several_streams_are_listed(stream_name):
    _outlets = [make_outlet("bed-1"), make_outlet("bed-2")]
    with pytest.raises(BrainsongError, match=r"bed-1.*bed-2.*lsl:NAME"):
        LslSource().open()
    with pytest.raises(SourceUnavailable, match=rf"{stream_name}.*bed-1.*bed-2"):
        LslSource(stream_name).open()
    assert "bed-2" in LslSource("bed-2").open().name


def test_a_lost_stream_is_not_replaced_by_another_persons():
    outlet, source = make_outlet("bed-1"), LslSource()
    source.open()
    outlet = make_outlet("bed-2")
    with pytest.raises(SourceUnavailable, match=r"lost\. Start its sender again"):
        wait_for(source.read, "the loss")
    source.close()
    with pytest.raises(SourceUnavailable, match="called 'bed-1'"):
        source.open()
    assert not outlet.have_consumers()


def test_an_irregular_stream_is_refused(stream_name):
    _outlet = make_outlet(stream_name, rate_hz=0)
    with pytest.raises(BrainsongError, match="no regular rate"):
        LslSource(stream_name).open()


@pytest.mark.slow
@pytest.mark.parametrize(("next_stamp", "gap_s"), [(100.01, 0), (102.01, 2)])
def test_after_a_silence_the_stamps_tell_a_gap_from_a_delay(stream_name, next_stamp, gap_s):
    outlet, source = make_outlet(stream_name), LslSource(stream_name)
    source.open()
    outlet.push_sample(np.ones(1), 100)
    wait_for(source.read, "a sample")
    time.sleep(SILENCE_S + 0.1)
    outlet.push_sample(np.ones(1), next_stamp)
    assert wait_for(source.read, "a sample")[0].gap_s == pytest.approx(gap_s)


def read_for(source, count):
    blocks = []
    while sum(block.samples.shape[1] for block in blocks) < count:
        blocks += wait_for(source.read, "samples")
    return blocks


def test_an_unlabelled_counter_and_volts_are_recognised_and_the_wiring_is_applied(
    stream_name, simulated
):
    table = np.stack([np.arange(300) % 256, *(1e-6 * simulated[:900].reshape(3, -1))])
    table = np.delete(table, range(200, 205), axis=1)
    outlet = make_outlet(stream_name, range(4), 250, described=False)
    source = LslSource(stream_name, wiring=Wiring(labels=("Fp1", "-", "O1")))
    with sending(outlet, table, 250):
        assert source.open().labels == ("Fp1", "O1")
        blocks = read_for(source, 295)
    np.testing.assert_allclose(np.hstack([b.samples for b in blocks]), 1e6 * table[1::2], atol=0.01)
    assert [block.gap_s for block in blocks if block.gap_s] == [5 / 250]


@pytest.mark.parametrize("counted", COUNTED)
def test_emotivs_interpolated_samples_are_lost_once(stream_name, counted):
    sent = interpolated(counted)
    outlet, source = make_outlet(stream_name, sent.columns, 128), LslSource(stream_name)
    source.open()
    outlet.push_chunk(np.array([*sent.columns.values()]).T.astype("float32", order="C"))
    sent.check(read_for(source, len(sent.expected)))


def test_a_stated_unit_and_rate_can_be_overruled(stream_name):
    outlet = make_outlet(stream_name, unit="uV")
    source = LslSource(stream_name, wiring=Wiring(unit="mV", rate=110))
    assert source.open().rate_hz == 110
    outlet.push_sample([0.5])
    assert read_for(source, 1)[0].samples == 500


@pytest.mark.slow
def test_of_two_streams_of_one_name_the_live_one_is_taken(stream_name):
    _dead, live = make_outlet(stream_name, ["O1"]), make_outlet(stream_name, ["Fz"])
    with pytest.raises(SourceUnavailable, match="None of these streams sends"):
        LslSource(stream_name).open()
    with sending(live, np.ones((1, 3000)), 100):
        assert LslSource(stream_name).open().labels == ("Fz",)
        with (
            sending(make_outlet(stream_name), np.ones((1, 3000)), 100),
            pytest.raises(BrainsongError, match="Stop or rename all but one"),
        ):
            LslSource(stream_name).open()


@pytest.mark.slow
def test_a_silent_outlet_is_left_for_its_restarted_sender(stream_name):
    _old, source = make_outlet(stream_name), LslSource(stream_name)
    source.open()
    _new = make_outlet(stream_name)
    with pytest.raises(SourceUnavailable, match="lost"):
        wait_for(source.read, "the loss")


def test_the_openbci_guis_fft_is_not_taken_for_its_eeg():
    _fft = make_outlet("obci_eeg2", range(125), 250, described=False)
    with pytest.raises(BrainsongError, match="like the GUI's FFT"):
        LslSource().open()
    raw = make_outlet("obci_eeg1", range(8), 250, described=False)
    with sending(raw, np.ones((8, 3000)), 250):
        assert "obci_eeg1" in LslSource().open().name


def test_emotivs_contact_quality_is_used_when_it_appears(stream_name):
    eeg = make_outlet(f"{stream_name}-EEG", EMOTIV, 128)
    source = LslSource(f"{stream_name}-EEG")
    source.open()
    labels = ["Timestamp", "BatteryPercent", "Overall", "Signal", "AF3", "T7"]
    contact = make_outlet(f"{stream_name}-Contact-Quality", labels, 2, kind="Contact-Quality")

    def poor():
        contact.push_sample([9, 80, 50, 2, 4, 1])
        eeg.push_sample(np.zeros(6))
        return read_for(source, 1)[0].poor_contact

    assert wait_for(poor, "the contact quality") == {"T7"}
