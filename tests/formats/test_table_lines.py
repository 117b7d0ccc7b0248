"""Tables with other things among their samples, and with columns that start late."""

import logging
import time
from datetime import datetime
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats import text as texts
from brainsong.formats.catalogue import start_of
from brainsong.formats.summary import summarise
from brainsong.formats.table import head
from tests.harness.data import load
from tests.harness.tables import SAVED, open_table, table

N = 400
EEG = (np.random.default_rng(0).normal(0, 20, (6, N)) + 800).round(2) + 0.001
COUNT, UNIX = np.arange(N), 1.6e9 + np.arange(N) / 256
SITES, MUSE = ("Fp1", "Fp2", "C3", "C4"), ("TP9", "AF7", "AF8", "TP10")
TITLE = ["Sample rate = 256", ",".join(SITES)]
PLAIN = table(*EEG[:4]).splitlines()


@pytest.fixture
def opened(tmp_path, caplog, monkeypatch):
    """With a short head and small batches, so that short files reach beyond both."""
    monkeypatch.setattr(head, "_HEAD_LINES", 150)
    monkeypatch.setattr(texts, "_PIECE_BYTES", 4096)
    caplog.set_level(logging.INFO)
    return partial(open_table, tmp_path)


def text_of(*parts):
    return "".join(f"{line}\n" for part in parts for line in part)


def read(recording, labels, expected=None):
    """Checks the samples, and returns the markers."""
    blocks, marks, done = list(recording.blocks()), [], 0
    assert tuple(map(str.lower, recording.info.labels)) == tuple(map(str.lower, labels))
    assert (recording.info.rate_hz, sum(block.gap_s for block in blocks)) == (256, 0)
    expected = EEG[: len(labels)] if expected is None else expected
    np.testing.assert_allclose(np.hstack([block.samples for block in blocks]), expected)
    for block in blocks:
        marks += [(done + at, label) for at, label in block.markers]
        done += block.samples.shape[1]
    return marks


def sparse(**cells):
    return [cells.get(f"at{n}", "") for n in COUNT]


def openvibe(names="C3,Cz,C4", times=COUNT / 256, epoch=32):
    events = (
        sparse(at0="32769", at70="33025:33026", at300="769", at301="769"),
        sparse(at0="0", at70=f"{70 / 256}:{250 / 256}", at300=f"{299 / 256}"),
        sparse(at0="0", at70="0:0", at300="0"),
    )
    above = [f"Time:256Hz,Epoch,{names},Event Id,Event Date,Event Duration"]
    return table(times, COUNT // epoch, *EEG[: names.count(",") + 1], *events, above=above)


def old_openvibe(start_s=0):
    times = [f"{start_s + n / 256:.6g}" for n in COUNT]
    return table(times, *EEG[:3], sparse(at0="256"), above=["Time (s),C3,Cz,C4,Sampling Rate"])


def muse_direct(before=2, aux=",,"):
    names = "eeg_1,eeg_2,eeg_3,eeg_4,eeg_5,eeg_6,acc_1,acc_2,acc_3,blink,note,config"
    rows = [f"timestamps,{names}", f"1599999999.5{',' * 12}sample_frequency_hz 3520"]
    rows += [f"1599999999.9{',' * 11}connected,"] * before
    for n, row in enumerate(table(UNIX, *EEG[:4]).splitlines()):
        rows += [f"{row}{aux},,,,,,"] + [f"{UNIX[n]:.6f},,,,,,,0.02,-0.11,0.99,,,"] * (n % 5 == 0)
        rows += [f"{UNIX[n]:.6f}{',' * 10}1,,"] * (n % 25 == 0)
    return text_of(rows)


def log_of(form, eeg="/muse/eeg", others=("/muse/acc", "/muse/elements/horseshoe"), count=4):
    rows = []
    for n, values in enumerate(table(*EEG[:count]).splitlines()):
        rows += [form.format(UNIX[n], eeg, values, round(UNIX[n] * 1e6))]
        rows += [form.format(UNIX[n], each, "1.5,1.5,2.5,1.5", 0) for each in others if n % 3 == 0]
    return rows


PLAYER = "{:.6f}, {}, {}"
CONFIG = """1599999999.000000, /muse/config, '{"eeg_sample_frequency_hz": 3520, "preset": "14"}'"""
CHATTY = [
    *TITLE,
    *(line for row in PLAIN for line in [row, "[INFO] battery 87%"][: 1 + ("11" in row)]),
]
KINDS = {
    "openvibe": (openvibe(), ("C3", "Cz", "C4")),
    "old openvibe": (old_openvibe(), ("C3", "Cz", "C4")),
    "muse direct": (muse_direct(), MUSE),
    "muse-player": (text_of([CONFIG], log_of(PLAYER)), MUSE),
    "status lines": (text_of(CHATTY), SITES),
    "late markers": (text_of(TITLE, PLAIN[:200], (f"{row},0" for row in PLAIN[200:])), SITES),
}


@pytest.mark.parametrize("saved", sorted(set(SAVED) - {"zeros after a crash"}))
@pytest.mark.parametrize("kind", KINDS)
def test_however_it_was_saved_it_gives_the_same(opened, kind, saved):
    text, labels = KINDS[kind]
    read(opened(SAVED[saved](text)), labels)


@pytest.mark.parametrize(
    ("names", "labels", "epoch"),
    [
        ("C3,Cz,C4", ("C3", "Cz", "C4"), 1),
        ("Electrode", ("Electrode",), 8),
        ("1,2,3", ("1", "2", "3"), 32),
        ("Channel 1,Channel 2,Gyro-X", ("Channel 1", "Channel 2"), 16),
        (",", ("ch1", "ch2"), 32),
    ],
)
def test_openvibes_events_are_markers_at_their_own_times(opened, caplog, names, labels, epoch):
    marks = read(opened(openvibe(names, epoch=epoch)), labels)
    assert marks == [(0, "32769"), (70, "33025"), (250, "33026"), (299, "769"), (301, "769")]
    assert not caplog.text


def test_the_old_writers_six_digits_make_no_gaps(opened):
    read(opened(old_openvibe(998.8)), ("C3", "Cz", "C4"))


@pytest.mark.parametrize("before", [0, 100])
def test_muse_directs_auxiliary_inputs_are_not_eeg(opened, caplog, before):
    recording = opened(muse_direct(before, aux=",3.5,4.5"))
    read(recording, MUSE)
    assert start_of(recording) == datetime.fromtimestamp(UNIX[0])
    assert "auxiliary inputs" in caplog.text


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        (log_of(PLAYER, count=6), MUSE),
        (log_of(PLAYER, others=[f"/muse/eeg/{end}" for end in ("quantization", "a", "b")]), MUSE),
        (log_of(PLAYER, "Person0/eeg", ["Person0/notch_filtered_eeg"]), MUSE),
        (log_of(PLAYER, "/muse/notch_filtered_eeg"), MUSE),
        ([f"1599999999.0, /muse/acc, 1, 2, {n}" for n in range(400)] + log_of(PLAYER), MUSE),
        ([row.replace(",", " ") for row in log_of("{:.6f} {} ffff  {}")], MUSE),
        (["timestamp,osc_address,osc_type,osc_data", *log_of('{:.4f},{},ffff,"{}"')], MUSE),
        (["Timestamp,PacketType,Data", *log_of('{3},{1},"{2}"', "EEG", ["DRL_REF"])], MUSE),
        (["time,kind,Fp1,Fp2,C3,C4", *log_of(PLAYER, "EEG", ["ACC"])], SITES),
        ([*TITLE, *log_of("{1},{2}", "$EEG", ["$IMU"])], SITES),
        (log_of(PLAYER, "/board/raw", ["/board/acc"], 3), ("ch1", "ch2", "ch3")),
        (log_of(PLAYER, "/signal", [], 1), ("ch1",)),
        ([row.replace(".", ",", 1) for row in log_of("{:.6f};{};ffff;{};seen")], MUSE),
    ],
    ids=range(13),
)
def test_only_the_eegs_address_is_read_from_a_log(opened, rows, labels):
    read(opened(text_of(rows)), labels)


def test_a_logs_other_messages_are_counted_and_its_markers_kept(opened, caplog):
    rows = log_of(PLAYER, others=[])
    rows[300:300] = ["1600000001.17, /muse/annotation, 'eyes closed', 'plain'"]
    rows[9:9] = ["1600000000.03, /Marker/2, 1", "1600000000.03, /muse/batt, 9000, 4000, 3900, 30"]
    rows[:0] = ["1600000000.0, /muse/annotation, '1.5'"]
    assert read(opened(text_of(rows)), MUSE) == [(0, "marker 1.5"), (9, "2"), (300, "eyes closed")]
    assert "the rows of /muse/eeg are read, and 4 other message(s) are skipped" in caplog.text


def test_one_of_two_headsets_in_a_log_must_be_chosen(opened):
    text = text_of(log_of(PLAYER, "Person1/eeg", ["Person0/eeg"]))
    with pytest.raises(BrainsongError, match=r"EEG at Person1/eeg, Person0/eeg.*--stream"):
        opened(text)
    read(opened(text, stream="Person1/eeg"), MUSE)


MESSAGES = [
    "[INFO] battery 87%",
    "OK",
    "$$$",
    "-----",
    "# lead off",
    "Battery: 87",
    "87% battery left",
    "3 packets resent",
    "BATT,87",
    "STATUS,87,3.9,1",
    "WARN,lead off,Fp1,retrying",
    "Impedance: 5.1,6.2,7.3,8.4",
    "Battery level is 87",
    "\x1b[0;32mI (1234) wifi: connected\x1b[0m",
    '{"battery": 87, "rssi": -60}',
    "23:10:05 reconnected to the port",
    "1600000000.5 link is weak",
    "Température 31°C",
]
TABLES = {
    "named": (TITLE, EEG[:4], ",", SITES),
    "spaces": (["fs=256"], EEG[:4], " ", ("ch1", "ch2", "ch3", "ch4")),
    "one column": (["fs=256"], EEG[:1], ",", ("ch1",)),
    "timed": (["time,Cz"], [UNIX, EEG[0]], ",", ("Cz",)),
    "counted": (["fs=256", "index,Fp1,Fp2"], [COUNT % 256, *EEG[:2]], ",", SITES[:2]),
}


@pytest.mark.parametrize("first", [1, 160])
@pytest.mark.parametrize("layout", TABLES)
def test_status_lines_are_skipped_and_counted(opened, caplog, layout, first):
    above, columns, delimiter, labels = TABLES[layout]
    rows = table(*columns, delimiter=delimiter).splitlines()
    for n, message in enumerate(MESSAGES):
        rows.insert(first + 8 * n, message)
    read(opened(text_of(above, rows, ["Stopped."])), labels)
    assert f"has {len(MESSAGES) + 1} line(s) of text" in caplog.text
    assert f"The first is line {len(above) + first + 1}: '[INFO] battery 87%'" in caplog.text


@pytest.mark.parametrize(
    "rows",
    [
        [*TITLE, "[INFO] ready, 4 channels, gain x24, go", *PLAIN],
        [*TITLE, *(line for row in PLAIN for line in (row, "ack", "tick"))],
        [f"23:10:05.{n:03} -> {line}" for n, line in enumerate([*TITLE, *PLAIN])],
    ],
    ids=["before the first sample", "more than the samples", "a serial monitor's times"],
)
def test_other_captures(opened, rows):
    read(opened(text_of(rows)), SITES)


def test_a_row_of_totals_is_no_sample_and_a_bad_first_row_is_no_title(opened):
    read(opened(table(UNIX, *EEG[:4], above=[f"time,{TITLE[1]}"]) + "Total,9,9,9,9\n"), SITES)
    with pytest.raises(BrainsongError, match=r"line 3 has 'about 1\.5'"):
        opened(text_of(TITLE, ["about 1.5,2.5,3.5,4.5"], PLAIN))


def test_a_capture_that_begins_within_a_row_begins_with_the_next(opened):
    read(opened(text_of(["1.5,801.5,802.5"], PLAIN), rate=256), ("ch1", "ch2", "ch3", "ch4"))


@pytest.mark.parametrize("place", [60, 330])
@pytest.mark.parametrize(
    "bad",
    [
        "801.5,802.5,803.5",
        "801.5",
        "801.5,80,2.5,803.5,804.5",
        "801.5,802.5,803.5,804801.5,802.5,803.5,804.5",
        "801.5,oops,803.5,804.5",
        "oops,802.5,803.5,804.5",
        "801,802,,803,804",
        "-[INFO] battery 87%",
        "x801.5,803.5,804.5",
        "ERR,ERR,ERR,ERR",
        "801.5,80[INFO] battery 87%",
        "801.5,802.5,803.5,804.5[INFO] battery 87%",
        "[INFO] battery 87%801.5,802.5,803.5,804.5",
        "801.5;802.5;803.5;804.5",
        "\x02\x00k\x07",
    ],
)
def test_damage_is_no_message(opened, place, bad):
    with pytest.raises(BrainsongError, match=f"damaged: line {place + 4} has"):
        load(opened(text_of(TITLE, PLAIN[:9], ["OK"], PLAIN[9:place], [bad], PLAIN[place:])))


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("start", [2, 40, 140, 200, 395])
@pytest.mark.parametrize(("code", "rest"), [("7", ",0"), ("33025", ""), ("eyes closed", ",")])
def test_a_late_column_without_a_heading_holds_markers(opened, named, start, code, rest):
    rows = [row + (rest if n > start else "") for n, row in enumerate(table(*EEG[:2]).splitlines())]
    rows[start], rows[398] = (f"{rows[n].removesuffix(rest)},{code}" for n in (start, 398))
    text = text_of(["fs=256", "Fp1,Fp2"][: 1 + named], rows)
    marks = read(opened(text), SITES[:2] if named else ("ch1", "ch2"))
    assert marks == [(start, code), (398, code)]


@pytest.mark.parametrize("start", [5, 300])
@pytest.mark.parametrize("names", ["Cz", "Cz,Marker"])
def test_a_single_column_may_gain_markers_too(opened, names, start):
    rows = table(EEG[0]).splitlines()
    rows[start:] = [f"{rows[start]},7", *(f"{row},0" for row in rows[start + 1 :])]
    assert read(opened(text_of(["fs=256", names], rows)), ["Cz"]) == [(start, "7")]


@pytest.mark.parametrize(("names", "delimiter"), [("Fp1,Fp2", ","), ("", ", ")])
def test_two_whole_numbers_are_not_one_with_a_decimal_comma(opened, names, delimiter):
    text = table(*EEG[:2].round(), above=["fs=256", names], delimiter=delimiter)
    read(opened(text), SITES[:2] if names else ("ch1", "ch2"), EEG[:2].round())


def test_a_lost_cell_is_found_after_the_markers_have_begun(opened):
    rows = PLAIN[:200] + [f"{row},0" for row in PLAIN[200:]]
    rows[350] = "801.5,803.5,804.5,0"
    with pytest.raises(BrainsongError, match=r"line 353 has 4 cell\(s\), where the others have 5"):
        load(opened(text_of(TITLE, rows)))


@pytest.mark.parametrize("values", [EEG[4], EEG[4].round()])
def test_a_late_signal_without_a_heading_is_told(opened, caplog, values):
    rows = PLAIN[:200] + table(*EEG[:4], values).splitlines()[200:]
    assert read(opened(text_of(TITLE, rows)), SITES) == []
    assert "Column 5 of a.dat starts late and has no heading: it is left out" in caplog.text


@pytest.mark.parametrize("start", [30, 120, 300])
@pytest.mark.parametrize(
    ("labels", "late", "empty"),
    [
        (SITES, 3, ""),
        (SITES, 3, None),
        (SITES, 0, ""),
        (SITES[:2], 0, "#N/A"),
        (SITES[:2], 1, ""),
        (("left", "middle", "right"), 1, "NaN"),
        (("left", "middle", "right"), 2, ""),
        (("ch1", "ch2", "ch3"), 1, ""),
        (("ch1", "ch2", "ch3"), 2, ""),
    ],
)
def test_a_channel_that_starts_late_is_read(opened, caplog, labels, late, empty, start):
    columns, expected = [list(row) for row in EEG[: len(labels)]], EEG[: len(labels)].copy()
    columns[late][:start], expected[late, :start] = [empty or ""] * start, np.nan
    text = table(*columns, above=["fs=256", ",".join(labels)][: 1 + (labels[0] != "ch1")])
    read(opened(text.replace(",\n", "\n") if empty is None else text), labels, expected)
    assert f"Column {labels[late]} of a.dat is empty for the first {start} sample" in caplog.text


def test_a_late_channel_keeps_its_place_in_time_when_it_is_read_alone(opened):
    text = table(EEG[0], [*[""] * 200, *EEG[1, 200:]], above=["fs=256", "Fp1,Fp2"])
    read(opened(text, labels="-,O1"), ["O1"], [np.where(COUNT < 200, np.nan, EEG[1])])


@pytest.mark.parametrize(
    ("names", "empty", "labels", "said"),
    [
        ("Fp1,Fp2,C3", 2, ("Fp1", "Fp2"), "Column C3 of a.dat is empty in every row: it is left"),
        ("left,mid,right", 1, ("left", "right"), "Column mid of a.dat is empty in every row: it"),
        ("Fp1,Fp2,C3", 1, ("Fp1", "Fp2", "C3"), "Column Fp2 of a.dat is empty in every row."),
        ("", 1, ("ch1", "ch2"), "Column 2 of a.dat is empty in every row: it is left out"),
    ],
)
def test_an_empty_column_is_told(opened, caplog, names, empty, labels, said):
    columns = [*EEG[:empty], [""] * N, *EEG[empty:2]]
    assert opened(table(*columns, above=[names]), rate=256).info.labels == labels
    assert said in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(UNIX, *[[""] * N] * 2, above=["time,C3,C4"]), r"\(C3, C4\) are empty in every row"),
        (
            text_of(log_of(PLAYER, "/muse/gyro")),
            "log of messages with no raw EEG, only: /muse/gyro",
        ),
        (text_of(log_of(PLAYER, "/muse/acc", [])), "no raw EEG, only: /muse/acc"),
        (text_of(log_of(PLAYER)).replace(f",{EEG[1, 300]:.3f},", ",", 1), "damaged: line 501"),
        (openvibe().replace("256Hz,Epoch", "3x3:64,End Time"), "holds no raw EEG"),
        (openvibe(times=(COUNT - COUNT // 32 * 16) / 256), "epochs that overlap"),
    ],
    ids=range(6),
)
def test_what_cannot_be_used_is_refused_with_the_reason(opened, text, message):
    with pytest.raises(BrainsongError, match=message):
        load(opened(text))


EVENING = datetime(2024, 1, 31, 23, 10, 5, 250_000)
UTC_EVENING = 1706742605.25


@pytest.mark.parametrize(
    ("form", "began"),
    [
        ("2024-01-31 23:10:{s}", EVENING),
        ("2024-01-31T23:10:{s}+05:30", EVENING),
        ("2024/01/31,23:10:{s}", EVENING),
        ("31.01.2024 23:10:{s}", EVENING),
        ("1/31/2024 11:10:{s} PM", EVENING),
        ("31-Jan-2024 23:10:{s}", EVENING),
        ("31/01/2024 23:10:{s}", EVENING),
        ("23:10:{s},{local:.3f}", EVENING),
        ("{local:.3f}", EVENING),
        ("{local_ms:.0f}", EVENING),
        ("2024-01-31T23:10:{s}Z", datetime.fromtimestamp(UTC_EVENING)),
        ("01/02/2024 23:10:{s}", None),
        ("01/02/24 23:10:{s}", None),
        ("31/31/2024 23:10:{s}", None),
        ("23:10:{s}", None),
        ("{s}", None),
        ("1.7E+09", None),
    ],
)
def test_it_began_when_its_first_stamp_says(opened, form, began):
    local = time.mktime(EVENING.timetuple()) + 0.25
    stamps = [
        form.format(s=f"{5.25 + t:06.3f}", local=local + t, local_ms=1000 * (local + t))
        for t in COUNT[:40] / 250
    ]
    names = "date,time,Cz" if "," in form else "time,Cz"
    assert start_of(opened(table(stamps, EEG[0, :40], above=[names]), rate=250)) == began


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.sampled_from([text for text, _ in KINDS.values()]),
    st.lists(
        st.tuples(
            st.integers(0, 200) | st.integers(0, 9000),
            st.integers(0, 40),
            st.binary(max_size=4) | st.text('019,.;e-\n"/ \t:[', max_size=12).map(str.encode),
        ),
        max_size=5,
    ),
    st.integers(0, 9000),
)
def test_a_damaged_file_gives_samples_or_a_message(opened, text, edits, length):
    content = bytearray(text.encode()[:length])
    for place, count, new in edits:
        content[place : place + count] = new
    try:
        outcome = summarise(opened(bytes(content))).samples > 0
    except BrainsongError as error:
        outcome = "a.dat" in str(error)
    assert outcome
