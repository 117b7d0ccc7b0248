"""EDF files whose header is not to be believed."""

from datetime import date, datetime, time

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats.edf.header import is_edf
from tests.harness.files import read, samples_or_a_message, spoilt

RAMP = np.linspace(-100, 100, 1000)
NOTES = [edfio.EdfAnnotation(7.5, 1, "late")]


def edf(plus=False, **fields):
    signal = edfio.EdfSignal(RAMP, 100, label="Cz", physical_dimension="uV")
    return edfio.Edf([signal], annotations=NOTES if plus else None, **fields).to_bytes()


@pytest.fixture
def edited(tmp_path):
    def write(content, place=0, field=b"", width=8):
        edits = [(place, None, field.ljust(width))] if field else []
        (tmp_path / "a.edf").write_bytes(spoilt(content, edits))
        return tmp_path / "a.edf"

    return write


@pytest.mark.parametrize("plus", [False, True])
@pytest.mark.parametrize("stated", [b"1", b"9"])
@pytest.mark.parametrize("tail", [b"", b"\x01\x02\x03", bytes(5000)])
def test_records_beyond_the_headers_count_are_read(edited, caplog, plus, stated, tail):
    found = read(edited(edf(plus) + tail, 236, stated))
    np.testing.assert_allclose(found.samples[0], RAMP, atol=0.01)
    assert found.markers == [(750, "late")] * plus
    assert "more than its header says: reading all 10 records" in caplog.text


@pytest.mark.parametrize(("plus", "tail"), [(False, b"\xff" * 900), (True, b"A remark. " * 90)])
def test_a_trailer_is_not_taken_for_records(edited, caplog, plus, tail):
    assert read(edited(edf(plus) + tail)).samples.shape == (1, 1000)
    assert "hold no samples" in caplog.text


MICRO = [
    *("μV".encode(page) for page in ("utf-8", "cp932", "gbk", "euc_kr", "big5", "cp1253")),
    *("µV".encode(page) for page in ("utf-8", "latin-1", "cp437", "mac_roman")),
    *("мкВ".encode(page) for page in ("utf-8", "cp1251", "cp866")),
    *(text.encode() for text in ("ÂµV", "\ufffdV", "?V", "㎶", "u V", "[uV]", "uVolt", "microV")),
    "\N{GREEK SMALL LETTER MU}\N{FULLWIDTH LATIN CAPITAL LETTER V}".encode("cp932"),
]
MILLI = [b"mV", b"mVolt", b"\xa0mV", "мВ".encode("cp1251"), "\uff4dV".encode("cp932")]
MICRO += ["微伏".encode("gbk"), "微伏".encode("big5"), "㎶".encode("euc_kr")]
MILLI += ["毫伏".encode("gbk"), "㎷".encode("euc_kr"), "(мВ)".encode("cp866")]
MILLI += ["\uff4dv".encode("gbk")]


@pytest.mark.parametrize(("unit", "scale"), [*((u, 1) for u in MICRO), *((u, 1e3) for u in MILLI)])
def test_a_unit_is_understood_in_any_spelling(edited, unit, scale):
    np.testing.assert_allclose(read(edited(edf(), 352, unit)).samples[0] / scale, RAMP, atol=0.01)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_label_keeps_its_accents(edited, encoding):
    found = read(edited(edf(), 256, "Cz “cœur”".encode(encoding), width=16))
    assert found.recording.info.labels == ("Cz “cœur”",)


@pytest.mark.parametrize("unit", ["µS", "°C", "%", "µA"])
def test_other_units_are_still_no_eeg(edited, unit):
    with pytest.raises(BrainsongError, match="holds no EEG"):
        read(edited(edf(), 352, unit.encode("latin-1")))


@pytest.mark.parametrize(
    "version", [b"0\xa0", b"       0", b"00000000", b"0.0", b"1", b" ", b"0\n"]
)
def test_any_version_field_is_read(edited, version):
    np.testing.assert_allclose(read(edited(edf(), 0, version)).samples[0], RAMP, atol=0.01)


@pytest.mark.parametrize("version", [b"?BIOSEMI", b"\xffBiosemi", b"0", b"\xff"])
def test_a_bdf_is_known_without_its_version(edited, version):
    content = edfio.Bdf([edfio.BdfSignal(RAMP, 100, label="Cz")], annotations=[]).to_bytes()
    np.testing.assert_allclose(read(edited(content, 0, version)).samples[0], RAMP, atol=0.01)


def test_a_table_is_no_edf():
    assert not is_edf(b"0       1       2\n" * 15)


@pytest.mark.parametrize(
    ("short", "full", "day"),
    [
        (b"09.03.24", b"Startdate X", date(2024, 3, 9)),
        (b"09/03/99", b"any text", date(1999, 3, 9)),
        (b"09.03.84", b"Startdate 09-MAR-1984 X X X", date(1984, 3, 9)),
        (b"09.03.yy", b"Startdate 09-Mar-2090 X X X", date(2090, 3, 9)),
        (b"09.03.24", b"Startdate 39-MAR-2024 X X X", date(2024, 3, 9)),
        (b"00.00.00", b"Startdate X", None),
    ],
)
def test_it_began_at_its_first_record(edited, short, full, day):
    start = time(23, 59, 58, 250_000)
    content = spoilt(edf(plus=True, starttime=start), [(168, None, short)])
    found = read(edited(content, 88, full, width=80))
    assert found.recording.began == (day and datetime.combine(day, start))
    assert found.markers == [(750, "late")]


PLUS = edf(plus=True)
TEXT = st.text("0123456789+-.e \0\x14\x15", max_size=24).map(str.encode)


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(0, len(PLUS)), st.none(), TEXT), max_size=6),
    st.sampled_from([b"EDF+C", b"EDF+D"]),
)
def test_damaged_annotations_give_samples_or_a_message(tmp_path, edits, kind):
    (tmp_path / "night.edf").write_bytes(spoilt(PLUS.replace(b"EDF+C", kind), edits))
    assert samples_or_a_message(tmp_path / "night.edf")


CARD = "".join(f"{n:02X}" + f",FB52{n:02X}" * 8 + "\n" for n in range(60)).encode()


@settings(max_examples=100)
@given(st.lists(st.tuples(st.integers(0, len(CARD)), st.integers(0, 70), st.binary()), max_size=4))
def test_a_damaged_sd_card_gives_samples_or_a_message(tmp_path, edits):
    (tmp_path / "night.txt").write_bytes(spoilt(CARD, edits))
    assert samples_or_a_message(tmp_path / "night.txt")
