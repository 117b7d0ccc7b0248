"""XDF files whose header, stamps or chunks are not to be believed."""

import gzip
import struct
from datetime import datetime

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats.xdf import reader as xdf
from brainsong.formats.xdf import streams as xdf_streams
from tests.harness.files import (
    BOUNDARY,
    read,
    samples_or_a_message,
    spoilt,
    xdf_chunk,
    xdf_header,
    xdf_offsets,
    xdf_samples,
)

COUNT = 4000
RANDOM = np.random.default_rng(0)
EEG = RANDOM.normal(0, 20, (COUNT, 2)).astype("<f4")
NUMBERS = np.arange(COUNT)
EVEN = 5000 + NUMBERS / 250 + RANDOM.uniform(-1e-4, 1e-4, COUNT)
# As they arrive, in packets of ten.
BUNCHED = 5000 + (NUMBERS // 10 + np.repeat(RANDOM.uniform(0, 0.5, COUNT // 10), 10)) / 25
SPARSE = np.where(NUMBERS % 50, np.nan, EVEN)
KINDS = {"even": EVEN, "bunched": BUNCHED, "sparse": SPARSE}
MARKERS = xdf_header(2, 0, ["Marker"], "Markers", "string")


@pytest.fixture
def written(tmp_path):
    def write(*chunks):
        (tmp_path / "a.xdf").write_bytes(b"XDF:" + b"".join(chunks))
        return tmp_path / "a.xdf"

    return write


def eeg(stamps, rate_hz=250):
    return [xdf_header(1, rate_hz), *xdf_samples(1, stamps, EEG[: len(stamps)])]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("declared", [0, 125, 256, 500, 1000])
def test_the_stamps_overrule_a_wrong_rate(written, caplog, kind, declared):
    found = read(written(*eeg(KINDS[kind], declared)))
    assert (found.recording.info.rate_hz, found.gaps) == (250, {})
    assert f"declares {declared or 'no rate'}" in caplog.text
    assert "show 250 Hz" in caplog.text


@pytest.mark.parametrize("declared", [125, 256, 500])
@pytest.mark.parametrize("packet", [25, 32, 50])
def test_stamps_that_lsl_spaced_by_the_wrong_rate_make_no_gaps(written, declared, packet):
    first = NUMBERS // packet * packet
    stamps = 5000 + first / 250 + (NUMBERS - first) / declared
    markers = xdf_samples(2, [5000 + 1249 / 250], ["tone"])
    found = read(written(*eeg(stamps, declared), MARKERS, *markers))
    assert (found.recording.info.rate_hz, found.gaps, found.markers) == (250, {}, [(1249, "tone")])


@pytest.mark.parametrize(("shown", "believed"), [(110, 110), (187, 200), (200.5, 200)])
def test_an_unusual_rate_is_believed_only_if_it_is_far_off(written, caplog, shown, believed):
    path = written(*eeg(NUMBERS / shown, 200))
    found = read(path)
    assert (found.recording.info.rate_hz, found.gaps) == (believed, {})
    assert (f"show {shown}" in caplog.text) == (shown < 200)
    assert read(path, rate=190).recording.info.rate_hz == 190


@pytest.mark.parametrize("bunch", [12, 120, 256])
@pytest.mark.parametrize("declared", [128, 256])
def test_stamps_of_arrival_give_the_true_rate_and_no_false_gap(written, bunch, declared):
    count = np.arange(20_000)
    stamps = count // bunch * bunch / 256 + count % bunch * 1e-5 + 5 * (count >= 7680)
    chunks = xdf_samples(1, stamps, np.tile(EEG, (5, 1)), size=1000)
    found = read(written(xdf_header(1, declared), *chunks))
    assert found.recording.info.rate_hz == 256
    assert found.gaps == {7680: pytest.approx(5, abs=bunch / 250)}


def test_packets_that_are_lost_all_the_time_are_gaps_and_no_other_rate(written):
    kept = np.flatnonzero(np.repeat(np.random.default_rng(1).random(400) > 0.15, 12))[:COUNT]
    found = read(written(*eeg(kept / 250)))
    assert found.recording.info.rate_hz == 250
    assert sum(found.gaps.values()) == pytest.approx((np.ptp(kept) + 1 - len(kept)) / 250)


@pytest.mark.parametrize(
    ("stamps", "declared", "message"),
    [(NUMBERS / 2, 250, "show 2 samples a second"), (0 * EVEN, 0, "states no rate")],
)
def test_stamps_that_give_no_rate_of_eeg_are_explained(written, stamps, declared, message):
    with pytest.raises(BrainsongError, match=f"{message}.*--rate"):
        read(written(*eeg(stamps, declared)))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("unit", "per_s"), [("milli", 1e3), ("micro", 1e6), ("nano", 1e9)])
@pytest.mark.parametrize("markers_too", [False, True])
def test_stamps_in_another_unit_keep_gaps_and_markers(
    written, caplog, kind, unit, per_s, markers_too
):
    stamps = (KINDS[kind] + 3 * (NUMBERS >= 2000)) * per_s
    marker = xdf_samples(2, [5004 * (per_s if markers_too else 1)], ["lights off"])
    found = read(written(*eeg(stamps), MARKERS, *marker))
    assert found.recording.info.rate_hz == 250
    assert found.gaps == {2000: pytest.approx(3, abs=0.05)}
    assert found.markers == [(pytest.approx(1000, abs=10), "lights off")]
    assert f"{unit}seconds" in caplog.text


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("off_s", [600, -600, 2, 1e12])
@pytest.mark.parametrize(
    "strays", [slice(1), slice(1000, 1001), slice(950, 1500), slice(-50, None)]
)
def test_stray_stamps_make_no_gap_and_hide_none(written, monkeypatch, kind, off_s, strays):
    monkeypatch.setattr(xdf, "_BATCH_VALUES", 100)
    monkeypatch.setattr(xdf, "_MAX_HELD_VALUES", 1400)
    stamps = KINDS[kind] + 30 * (NUMBERS >= 3000)
    stamps[strays] += off_s
    found = read(written(*eeg(stamps), MARKERS, *xdf_samples(2, [5008], ["A"])))
    assert found.gaps == {3000: pytest.approx(30, abs=0.05)}
    assert found.markers == [(pytest.approx(2000, abs=10), "A")]
    assert np.array_equal(found.samples, EEG.T)


@pytest.mark.parametrize("off_s", [0.3, -0.3])
def test_among_even_stamps_one_a_little_off_hides_no_short_gap(written, off_s):
    stamps = EVEN + 0.2 * (NUMBERS >= 3000) + off_s * (NUMBERS == 1000)
    assert read(written(*eeg(stamps))).gaps == {3000: pytest.approx(0.2, abs=0.001)}


DAMAGE = {
    "values and stamps": lambda c: c[:300] + b"\xa5" * 100 + c[400:],
    "zeros": lambda c: c[:20] + bytes(len(c) - 20),
    "length": lambda c: b"\x04\xff\xff\x00\x00" + c[5:],
    "short length": lambda c: b"\x04\x20\x00\x00\x00" + c[5:],
    "width": lambda c: b"\x07" + c[1:],
    "tag": lambda c: c[:5] + b"\x63" + c[6:],
    "stream": lambda c: c[:7] + b"\x09" + c[8:],
    "count": lambda c: c[:12] + b"\xee" + c[13:],
    "not whole": lambda c: c[:200],
    "bytes added": lambda c: c[:100] + b"\xee" * 30 + c[100:],
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("boundary", [b"", BOUNDARY])
def test_a_damaged_chunk_costs_only_its_own_samples(written, caplog, kind, damage, boundary):
    chunks = eeg(KINDS[kind])
    chunks[21] = DAMAGE[damage](chunks[21])
    if (kind, damage) == ("sparse", "zeros"):  # Which are sound samples with no stamp.
        chunks[21] = chunks[21][:16] + b"\xff" + chunks[21][17:]
    found = read(written(*chunks[:25], boundary, *chunks[25:]))
    assert np.array_equal(found.samples[:, :1000], EEG[:1000].T)
    assert np.array_equal(found.samples[:, -2950:], EEG[1050:].T)
    assert found.samples.shape[1] / 250 + sum(found.gaps.values()) == pytest.approx(16, abs=0.05)
    assert np.isin(found.samples[np.isfinite(found.samples)], EEG).all()
    assert "damaged" in caplog.text


def test_a_damaged_header_costs_only_its_own_stream(written, caplog):
    broken = MARKERS.replace(b"<info>", b"<in o>")
    assert read(written(broken, *eeg(EVEN), *xdf_samples(2, [5004], ["A"]))).markers == []
    assert "damaged in 1 place" in caplog.text
    header, *samples = eeg(EVEN)
    other = xdf_header(3, 250, kind="Audio"), *xdf_samples(3, EVEN, EEG)
    with pytest.raises(BrainsongError, match="header cannot be read"):
        read(written(header.replace(b"<info>", b"<in o>"), *samples, *other))


def agree_with_pyxdf(path):
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    theirs = {each["info"]["type"][0]: each for each in streams}
    stamps, found = theirs["EEG"]["time_stamps"], read(path)
    nearest = [abs(stamps - stamp).argmin() for stamp in theirs["Markers"]["time_stamps"]]
    assert [at for at, _ in found.markers] == pytest.approx(nearest, abs=1)
    jumps = {at + 1: step for at, step in enumerate(np.diff(stamps)) if step > 1}
    assert found.gaps == pytest.approx(jumps, abs=0.02)
    return found


def test_a_real_restart_of_the_sender_is_read_as_pyxdf_reads_it(data):
    assert len(agree_with_pyxdf(data / "headsets/xdf/clock_resets.xdf").markers) == 175


def test_markers_keep_their_place_while_two_clocks_drift_apart(written):
    times_s = np.arange(0, 17.0)
    late_s = 0.02 * (times_s == 7) + 900 * (times_s == 11)
    marker_s = np.array([1.0, 8, 15])
    path = written(
        *eeg(EVEN),
        *xdf_offsets(1, 5000 + times_s, -4000),
        MARKERS,
        *xdf_samples(2, 70 + marker_s * 1.005, list("ABC")),
        *xdf_offsets(2, 70 + times_s * 1.005, 930 - times_s * 0.005 + late_s),
    )
    assert read(path).markers == [(250, "A"), (2000, "B"), (3750, "C")]


@pytest.mark.parametrize("restart_s", [10.0, 5000.0, 90_000.0])
def test_a_clock_that_is_reset_keeps_the_time_that_passed(written, restart_s):
    """The recorder's clock begins at 0, and the sender is away from 8 s to 100 s."""
    times_s, chunks = np.arange(0, 8.0), [xdf_header(1, 250), MARKERS]
    for sender_s, recorder_s, half in (5000, 0, EEG[:2000]), (restart_s, 100, EEG[2000:]):
        samples = xdf_samples(1, sender_s + NUMBERS[:2000] / 250, half, size=250)
        offsets = xdf_offsets(1, sender_s + times_s, recorder_s - sender_s)
        chunks += [each for pair in zip(samples, offsets, strict=True) for each in pair]
    found = read(written(*chunks, *xdf_samples(2, [4, 104], ["A", "B"])))
    assert found.gaps == {2000: pytest.approx(92)}
    assert found.markers == [(1000, "A"), (3000, "B")]


def test_markers_with_no_stamp_of_their_own_and_trigger_lines(written):
    line = np.array([[0], [0], [7], [7], [0], [3]], "<i4")
    path = written(
        *eeg(EVEN),
        MARKERS,
        *xdf_samples(2, [5004, np.nan], ["A", "B"]),
        xdf_header(3, 10, ["Trigger"], "Markers", "int32"),
        *xdf_samples(3, [5000, *[np.nan] * 5], line),
    )
    assert read(path).markers == [(50, "7"), (125, "3"), (1000, "A"), (1000, "B")]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_accents_are_right_whatever_the_sender_wrote(written, encoding):
    header = xdf_header(1, 250)[11:].replace(b"Fz", "Fz-réf".encode(encoding))
    text = "Lumière éteinte, 20 €".encode(encoding)
    marker = struct.pack("<BBBdBB", 1, 1, 8, 5004, 1, len(text)) + text
    found = read(written(xdf_chunk(2, 1, header), *eeg(EVEN)[1:], MARKERS, xdf_chunk(3, 2, marker)))
    assert found.recording.info.labels == ("Fz-réf", "Cz")
    assert found.markers == [(1000, "Lumière éteinte, 20 €")]


def test_markers_that_cannot_be_kept_are_mentioned(written, caplog, monkeypatch):
    monkeypatch.setattr(xdf_streams, "_MAX_MARKERS", 1)
    assert not read(written(*eeg(EVEN), MARKERS, *xdf_samples(2, [9e4, 9e4], "AB"))).markers
    assert "not within its EEG" in caplog.text
    assert "over 1 markers" in caplog.text


@pytest.mark.parametrize(("first_offset_s", "second"), [(5005, 0), (4980, 20)])
def test_it_began_when_its_eeg_did(written, first_offset_s, second):
    xml = b"<info><datetime>2024-03-09T23:10:00+0100</datetime></info>"
    header = struct.pack("<BBH", 1, len(xml) + 2, 1) + xml
    stamps = 5000 + NUMBERS / 250
    path = written(header, *eeg(stamps), *xdf_offsets(1, [first_offset_s], 3))
    assert read(path).recording.began == datetime(2024, 3, 9, 23, 10, second)
    assert read(written(*eeg(stamps))).recording.began is None


def test_a_compressed_file_and_a_chunk_of_an_unknown_kind(written, caplog):
    header, *samples = eeg(EVEN)
    path = written(header, xdf_chunk(77, 0, b"a vendor's own"), *samples)
    path.write_bytes(packed := gzip.compress(path.read_bytes()))
    assert np.array_equal(read(path).samples, EEG.T)
    assert not caplog.text
    path.write_bytes(packed[:-2000])
    assert 3000 < read(path).samples.shape[1] < COUNT
    path.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(BrainsongError, match="cannot be unpacked"):
        read(path)


WHOLE = b"".join(
    [
        b"XDF:",
        MARKERS,
        *xdf_offsets(2, [5000, 5001], 0),
        *xdf_samples(2, [5000.5, 5001], ["A", "B"]),
        *eeg(EVEN[:300]),
        *xdf_offsets(1, [5000, 5001, 5002], 0),
    ]
)
EDITS = st.lists(
    st.tuples(
        st.integers(4, len(WHOLE)),
        st.none() | st.integers(0, 900),
        st.binary(max_size=9) | st.floats().map(struct.Struct("<d").pack),
    ),
    max_size=5,
)


@settings(max_examples=150)
@given(EDITS, st.none() | st.integers(4, len(WHOLE)))
def test_any_damage_gives_samples_or_a_message(tmp_path, edits, length):
    (tmp_path / "night.xdf").write_bytes(spoilt(WHOLE, edits, length))
    assert samples_or_a_message(tmp_path / "night.xdf")
