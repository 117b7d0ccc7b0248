"""Each layout, as its program writes it and as people then save it."""

import re
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats import text as texts
from brainsong.formats.catalogue import FileRecording
from brainsong.formats.summary import summarise
from tests.harness.data import load
from tests.harness.devices import COUNTED, interpolated
from tests.harness.tables import SAVED, open_table, table

N = 1300
EEG = (np.random.default_rng(0).normal(0, 20, (16, N)) + 4200).round(2)
COUNT, ZERO = np.arange(N), np.zeros(N)
GUI = ["%OpenBCI Raw EEG Data", "%Number of channels = 8", "%Sample Rate = 250 Hz"]
MUSE = ["TP9", "AF7", "AF8", "TP10"]


def stamps(rate_hz):
    return 1.7e9 + COUNT / rate_hz


def clock(rate_hz, date=""):
    return [f"{date}23:10:{t:06.3f}" for t in COUNT / rate_hz]


def numbered(count):
    return [f"ch{n}" for n in range(1, count + 1)]


EXG = [f"EXG Channel {n}" for n in range(8)]
TILT = [ZERO + 0.04] * 3
# The text, and its labels and rate.
LAYOUTS = {
    "gui 3": (
        table(
            COUNT % 256,
            *EEG[:8],
            *TILT,
            above=[GUI[0], "%", "%Sample Rate = 250.0 Hz"],
            delimiter=", ",
        ),
        numbered(8),
        250,
    ),
    "gui 4, ganglion": (
        table(COUNT % 201, *EEG[:4], *TILT, clock(200), above=[GUI[0], "%Sample Rate = 200.0 Hz"]),
        numbered(4),
        200,
    ),
    "gui 6": (
        table(
            *(COUNT % 256, *EEG[:8], *TILT, stamps(250), ZERO),
            above=[*GUI, ", ".join(["Sample Index", *EXG, *["Accel"] * 3, "Timestamp", "Marker"])],
        ),
        EXG,
        250,
    ),
    "brainflow cyton": (
        table(COUNT % 256, *EEG[:8], *[ZERO] * 13, stamps(250), ZERO),
        numbered(8),
        250,
    ),
    "brainflow ganglion": (
        table(COUNT // 2 % 100 + 1, *EEG[:4], *[ZERO] * 8, stamps(200), ZERO),
        numbered(4),
        200,
    ),
    "brainflow synthetic": (
        table(COUNT % 256, *EEG, *[ZERO] * 13, stamps(250), ZERO),
        numbered(16),
        250,
    ),
    "emotivpro": (
        table(
            *(
                stamps(256),
                COUNT % 256,
                *EEG[:2],
                ZERO + 480,
                ["" if n % 32 else "2.5" for n in COUNT],
            ),
            above=[
                "title:Zoë, headset type:INSIGHT, sampling rate:eeg_256;mot_64, version:2.0",
                "Timestamp,EEG.Counter,EEG.AF3,EEG.Pz,EEG.RawCq,POW.AF3.Theta",
            ],
        ),
        ["AF3", "Pz"],
        256,
    ),
    "testbench": (
        table(
            *(COUNT % 129, ZERO, *EEG[:2], ZERO + 1700),
            above=["title:a, sampling:128, labels:COUNTER INTERPOLATED AF3 F7 GYROX, chan:5"],
        ),
        ["AF3", "F7"],
        128,
    ),
    "muse-lsl": (
        table(
            (5e4 + COUNT / 256).round(3),
            *EEG[:5],
            ZERO,
            above=[",".join(["timestamps", *MUSE, "Right AUX", "Marker0"])],
        ),
        MUSE,
        256,
    ),
    "mind monitor": (
        table(
            *(clock(256, "2024-01-31 "), ZERO + 0.5, *EEG[:4], ZERO + 1),
            above=[
                "TimeStamp,Delta_TP9," + ",".join(f"RAW_{s}" for s in MUSE) + ",HeadBandOn,Elements"
            ],
        ),
        [f"RAW_{site}" for site in MUSE],
        256,
    ),
    "plain": (
        table(4 * COUNT, *EEG[:2], above=["Time (ms),left (µV),right (µV)"]),
        ["left", "right"],
        250,
    ),
    "bare": (table(COUNT / 200, *EEG[:3]), numbered(3), 200),
}


@pytest.fixture
def opened(tmp_path):
    return partial(open_table, tmp_path)


def check(recording, labels, rate_hz):
    assert [label.lower() for label in recording.info.labels] == [each.lower() for each in labels]
    assert recording.info.rate_hz == rate_hz
    assert not any(block.gap_s for block in recording.blocks())
    np.testing.assert_allclose(load(recording)[1], EEG[: len(labels)])


@pytest.mark.slow
@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_however_it_was_saved_it_gives_the_same(opened, layout, saved):
    text, labels, rate_hz = LAYOUTS[layout]
    check(opened(SAVED[saved](text)), labels, rate_hz)


@pytest.mark.parametrize(("layout", "titles"), [("gui 3", 3), ("gui 6", 3), ("emotivpro", 1)])
@pytest.mark.parametrize("stamp", [r"\1\2", r"\1", "1.7E+09"])
def test_a_deleted_title_and_rounded_stamps(opened, layout, titles, stamp):
    text, labels, rate_hz = LAYOUTS[layout]
    text = re.sub(r"(170{6}\d\d)(\.\d+)?", stamp, text.split("\n", titles)[-1])
    check(opened(text), labels, rate_hz)


def test_stamps_rounded_to_the_second_still_give_the_rate(opened):
    check(opened(table(stamps(256).round(), EEG[0], above=["time,Cz"])), ["Cz"], 256)


@pytest.mark.slow
def test_the_rows_are_the_same_however_the_file_is_cut_into_batches(opened, monkeypatch):
    monkeypatch.setattr(texts, "_PIECE_BYTES", 257)
    for text, labels, rate_hz in LAYOUTS.values():
        check(opened(text), labels, rate_hz)


@pytest.mark.parametrize(
    "text",
    [
        table(EEG[0]),
        table(EEG[0], above=["ch1"]).replace(".", ","),
        table([f'"{value:,.2f}"' for value in EEG[0]], above=["ch1"]),
        table(COUNT, EEG[0], above=[",ch1"]),
        table(EEG[0], COUNT // 500, delimiter="  "),
        table([f"{value / 1e6:.8e}" for value in EEG[0]]),
        table(EEG[0] / 1000, above=["ch1 [mV]"]),
        table(COUNT / 100, EEG[0] / 1000, above=["t,ch1", "s,mV"]),
        table(COUNT / 100, EEG[0], above=["t,ch1", "-,-"]),
        table(["#DIV/0!", *COUNT[1:] / 100], EEG[0], ZERO, above=["t,ch1,marker"]),
    ],
    ids=range(10),
)
def test_plain_tables_of_one_channel(opened, text):
    check(opened(text, rate=100), ["ch1"], 100)


def test_millivolts_without_a_unit_are_pointed_out(opened, caplog):
    load(opened(table(EEG[0] / 1000), rate=100))
    assert "--unit mV" in caplog.text
    check(opened(table(EEG[0] / 1000), rate=100, unit="mV"), ["ch1"], 100)


@pytest.mark.parametrize("layout", ["gui 6", "brainflow ganglion", "emotivpro", "muse-lsl", "bare"])
@pytest.mark.parametrize("lost", [12, 600])
def test_lost_rows_keep_their_place(opened, layout, lost):
    text, _, rate_hz = LAYOUTS[layout]
    rows = text.splitlines()
    del rows[len(rows) - N + 400 : len(rows) - N + 400 + lost]
    recording = opened("\n".join(rows) + "\n")
    summary = summarise(recording)
    assert (recording.info.rate_hz, summary.samples, summary.gaps) == (rate_hz, N - lost, 1)
    assert summary.lost_s * rate_hz == pytest.approx(lost, abs=0.5)


@pytest.mark.parametrize("step_s", [12.3, 3600, -3600])
@pytest.mark.parametrize("packet", [1, 10])
def test_a_clock_that_was_set_is_no_gap_where_the_counter_runs_on(opened, step_s, packet):
    times = 1.7e9 + COUNT // packet * packet / 250 + step_s * (COUNT >= 400)
    check(opened(table(COUNT % 256, EEG[0], times, above=[GUI[2], "index,Cz,time"])), ["Cz"], 250)


@pytest.mark.parametrize(("minute", "gap_s"), [("03:00", 0), ("01:00", 0), ("03:05", 3900)])
def test_summer_time_is_no_gap(opened, minute, gap_s):
    times = [f"01:59:{56 + t:.2f}" if t < 4 else f"{minute}:{t - 4:05.2f}" for t in COUNT / 100]
    summary = summarise(opened(table(times, EEG[0], above=["time,Cz"])))
    assert summary.lost_s == pytest.approx(gap_s)


def test_whole_rounds_of_the_counter_are_a_gap(opened):
    text = table(stamps(128), COUNT % 128, EEG[0], above=["Timestamp,EEG.Counter,EEG.AF3"])
    rows = text.splitlines()
    summary = summarise(opened("\n".join(rows[:400] + rows[400 + 3 * 128 :])))
    assert summary.lost_s == pytest.approx(3, abs=0.001)


@pytest.mark.parametrize("counted", COUNTED)
@pytest.mark.parametrize("saved", ["as it is", "semicolons", "capitals", "empty rows"])
@pytest.mark.parametrize(
    "above",
    [
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,MOT.InterpolatedMems",
        "title:a, sampling:128, labels:TIME_STAMP_s COUNTER INTERPOLATED AF3 T7 GYROX, chan:6",
    ],
    ids=["emotivpro", "testbench"],
)
def test_emotivs_interpolated_samples_are_lost_once(opened, above, saved, counted):
    sent = interpolated(counted)
    recording = opened(SAVED[saved](table(*sent.columns.values(), np.ones(512), above=[above])))
    sent.check(list(recording.blocks()))
    assert summarise(recording)[:3] == (512, 3, pytest.approx(33 / 128))


def test_an_empty_cell_is_a_lost_sample_and_a_row_of_remarks_is_none(opened):
    text = "Fp1,O1,Elements\n" + "1,2\n" * 20 + ",,/muse/blink\n3,\nNaN,4\n5,6\n"
    samples = load(opened(text, rate=100))[1]
    np.testing.assert_array_equal(samples[:, 20:], [[3, np.nan, 5], [np.nan, 4, 6]])


def test_a_number_cut_short_is_left_out(opened, caplog):
    check(opened(table(EEG[0]) + "42", rate=100), ["ch1"], 100)
    assert "cut short" in caplog.text


HEX = table(
    [f"{n % 256:02X}" for n in COUNT],
    *([f"{v:06X}" for v in row] for row in (-EEG * 100).round().astype(int) % 2**24),
)


@pytest.mark.parametrize("saved", SAVED)
def test_an_sd_card_with_a_daisy(opened, saved):
    info, samples = load(opened(SAVED[saved](f"%START AT\n0001\n{HEX}")))
    assert info.rate_hz == 250
    np.testing.assert_allclose(samples, -EEG * 2.2351744, rtol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Dear diary,\nI slept well.\n", "no table of numbers"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        (table(*EEG[:2]), "does not state its sampling rate.*--rate"),
        (table(4 * COUNT, EEG[0], above=["time,Cz"]), "unit of time.*--rate"),
        (table(stamps(1), EEG[0], above=["time,Cz"]), r"1 row\(s\) a second"),
        (table(stamps(128), *EEG[:2], above=["time,POW.AF3.Theta,Alpha_TP9"]), "holds no raw EEG"),
        (LAYOUTS["bare"][0].replace("\n2,", "\n2,oops"), "line 401 has 'oops.*' where a number"),
        (LAYOUTS["bare"][0].replace("\n6,", "\n6,1,"), r"line 1201 has 5 cell\(s\)"),
        (HEX.replace("\n80,", "\n80,x", 1), "line 129 is not a row of hexadecimal"),
        (table(*np.ones((1100, 3))), "1100 channels.*up to 1024"),
        (table(*np.ones((6000, 3))), "6,000 columns"),
        ("1," * 200_000, "line of over 200,000"),
    ],
    ids=range(13),
)
def test_what_cannot_be_used_is_refused_with_the_reason(opened, content, message):
    with pytest.raises(BrainsongError, match=message):
        load(opened(content))


@pytest.mark.slow
@settings(max_examples=400)
@given(
    st.sampled_from([HEX, *(text for text, _, _ in LAYOUTS.values())]),
    st.lists(
        st.tuples(
            st.integers(0, 400) | st.integers(0, 9000),
            st.integers(0, 40),
            st.binary(max_size=4) | st.text('0123456789,.;e-\n"% \t:', max_size=12).map(str.encode),
        ),
        max_size=5,
    ),
    st.integers(0, 9000),
    st.sampled_from([None, 100]),
)
def test_a_damaged_table_gives_samples_or_a_message(opened, text, edits, length, rate_hz):
    content = bytearray(text.encode()[:length])
    for place, count, new in edits:
        content[place : place + count] = new
    try:
        outcome = summarise(opened(bytes(content), rate=rate_hz)).samples > 0
    except BrainsongError as error:
        outcome = "a.dat" in str(error)
    assert outcome


def test_stamps_of_arrival_in_bunches_make_no_gaps(tmp_path):
    rows = np.arange(9000)
    seconds = 1.7e9 + rows // 12 * 12 / 256 + rows % 12 * 2e-5
    text = (f"{t:.6f},{np.sin(row):.3f}" for row, t in enumerate(seconds))
    (path := tmp_path / "a.csv").write_text("time,Cz\n" + "\n".join(text))
    recording = FileRecording(path)
    assert recording.info.rate_hz == 256
    assert not any(block.gap_s for block in recording.blocks())
