import time

import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.sources.base import SILENCE_S, SourceUnavailable
from brainsong.sources.lsl import LslSource
from tests.harness.lsl import make_outlet
from tests.harness.server import wait_for

EMOTIV = ["Timestamp", "Counter", "Interpolate", "AF3", "T7", "HardwareMarker"]


@pytest.mark.parametrize(("unit", "scale"), [(None, 1), ("volts", 1e6), ("mV", 1e3), ("0", 1e6)])
def test_only_the_eeg_channels_are_read_as_microvolts(stream_name, unit, scale):
    outlet = make_outlet(stream_name, EMOTIV, 128, unit=unit)
    source = LslSource(stream_name)
    info = source.open()
    assert (info.labels, info.rate_hz) == (("AF3", "T7"), 128)
    outlet.push_sample([1, 2, 3, 4, 5, 6])
    assert wait_for(source.read, "a sample").samples.tolist() == [[4 * scale], [5 * scale]]


def test_the_only_eeg_stream_is_found_without_a_name_or_labels(stream_name):
    _outlets = [
        make_outlet(stream_name, range(64), 1000, kind="eeg", described=False),
        make_outlet("motion", kind="Accelerometer"),
    ]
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
    with pytest.raises(SourceUnavailable, match="lost"):
        wait_for(source.read, "the loss")
    source.close()
    with pytest.raises(SourceUnavailable, match="called 'bed-1'"):
        source.open()
    assert not outlet.have_consumers()


def test_an_irregular_stream_is_refused(stream_name):
    _outlet = make_outlet(stream_name, rate_hz=0)
    with pytest.raises(BrainsongError, match="no regular rate"):
        LslSource(stream_name).open()


@pytest.mark.parametrize(("next_stamp", "gap_s"), [(100.01, 0), (102.01, 2)])
def test_after_a_silence_the_stamps_tell_a_gap_from_a_delay(stream_name, next_stamp, gap_s):
    outlet, source = make_outlet(stream_name), LslSource(stream_name)
    source.open()
    outlet.push_sample(np.ones(1), 100)
    wait_for(source.read, "a sample")
    time.sleep(SILENCE_S + 0.1)
    outlet.push_sample(np.ones(1), next_stamp)
    assert wait_for(source.read, "a sample").gap_s == pytest.approx(gap_s)
