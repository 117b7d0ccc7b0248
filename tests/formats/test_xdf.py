import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.core.wiring import Wiring
from brainsong.formats.catalogue import FileRecording
from brainsong.formats.summary import summarise
from tests.harness.data import load
from tests.harness.devices import COUNTED, interpolated

EEG = np.random.default_rng(0).normal(0, 20, (2, 300)).astype("<f4")


def chunk(tag, number, body):
    return struct.pack("<BIHI", 4, len(body) + 6, tag, number) + body


def stream(number, name, stamps, kind="EEG", unit="microvolts"):
    channels = "".join(
        f"<channel><label>{s}</label><unit>{unit}</unit></channel>" for s in ("Fz", "ECG")
    )
    xml = (
        f"<info><name>{name}</name><type>{kind}</type><channel_count>2</channel_count>"
        "<nominal_srate>100</nominal_srate><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    # Only the first sample of each ten has a stamp.
    rows = [
        (b"\0" if i % 10 else struct.pack("<Bd", 8, stamps[i])) + EEG[:, i].tobytes()
        for i in range(300)
    ]
    parts = (chunk(3, number, b"\x01\x32" + b"".join(rows[i : i + 50])) for i in range(0, 300, 50))
    return chunk(2, number, xml.encode()) + b"".join(parts)


STEADY = np.arange(300) / 100


@pytest.fixture
def opened(tmp_path):
    def open_file(content, **wiring):
        (tmp_path / "a.xdf").write_bytes(b"XDF:" + content)
        return FileRecording(tmp_path / "a.xdf", Wiring(**wiring))

    return open_file


def test_the_eeg_stream_is_read_as_microvolts_with_its_gaps(opened):
    motion = stream(1, "motion", STEADY, kind="Accelerometer")
    recording = opened(motion + stream(2, "amp", STEADY + 40 * (STEADY >= 2), unit="mV"))
    assert (recording.info.labels, recording.info.rate_hz) == (("Fz",), 100)
    np.testing.assert_allclose(load(recording)[1], 1000 * EEG[:1], rtol=1e-6)
    assert [block.gap_s for block in recording.blocks()] == pytest.approx([0, 40])


@pytest.mark.parametrize("counted", COUNTED)
def test_emotivs_interpolated_samples_are_lost_once(opened, counted):
    sent = interpolated(counted)
    channels = "".join(f"<channel><label>{label}</label></channel>" for label in sent.columns)
    xml = (
        "<info><name>a</name><type>EEG</type><channel_count>5</channel_count>"
        "<nominal_srate>128</nominal_srate><channel_format>double64</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    rows = [
        struct.pack("<B6d", 8, row[0], *row) for row in zip(*sent.columns.values(), strict=True)
    ]
    samples = struct.pack("<BI", 4, len(rows)) + b"".join(rows)
    sent.check(list(opened(chunk(2, 1, xml.encode()) + chunk(3, 1, samples)).blocks()))


def test_of_streams_of_one_name_the_eeg_is_read(opened):
    both = stream(1, "Muse", STEADY, kind="PPG", unit="mV") + stream(2, "Muse", STEADY)
    np.testing.assert_allclose(load(opened(both, stream="Muse"))[1], EEG[:1])


def test_of_several_streams_the_user_chooses(opened):
    both = stream(1, "left", STEADY) + stream(2, "right", STEADY, unit="mV")
    with pytest.raises(BrainsongError, match=r"'left'.*'right'.*--stream"):
        opened(both)
    assert load(opened(both, stream="right"))[1].std() > 1000


def test_a_file_cut_short_gives_its_whole_chunks(opened, caplog):
    assert summarise(opened(stream(1, "amp", STEADY)[:-20])).samples == 250
    assert "cut short" in caplog.text


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(st.integers(0, 400) | st.integers(0, 3300), st.binary(max_size=4)), max_size=4
    ),
    st.none() | st.integers(0, 3300),
)
def test_a_damaged_file_gives_samples_or_a_message(opened, edits, length):
    content = bytearray(stream(1, "amp", STEADY))
    for place, new in edits:
        content[place : place + len(new)] = new
    try:
        outcome = summarise(opened(bytes(content[:length]))).samples > 0
    except BrainsongError as error:
        outcome = "a.xdf" in str(error)
    assert outcome
