from datetime import datetime, timedelta

import edfio
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brainsong import BrainsongError
from brainsong.formats.hypnogram.reader import lay_out
from brainsong.formats.hypnogram.scoring import Recorded
from brainsong.formats.hypnogram.settings import ScorerSettings
from tests.harness.scorers import (
    BEGAN,
    BY_CLOCK,
    CODES,
    EDF,
    FROM_THE_START,
    LENGTH_S,
    NIGHT,
    late_night,
    rows,
    spelled,
)

LAYOUTS = [*FROM_THE_START.values(), *BY_CLOCK.values()]
NO_START = datetime(1985, 1, 1)
MIDNIGHT = datetime(2021, 4, 4)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("scorer") / "scorer.txt"

    def read(content, began=BEGAN, length_s=LENGTH_S, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        given = ScorerSettings(**{f"scorer_{name}": value for name, value in options.items()})
        found = lay_out(path, given, Recorded(began, length_s))
        return found.stages, " ".join(found.doubts)

    return read


def annotated(began, notes=None):
    notes = notes or [(30 * n, 30, EDF[stage]) for n, stage in enumerate(NIGHT[4:])]
    return edfio.Edf(
        [],
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
        recording=edfio.Recording(startdate=began.date()),
        starttime=began.time(),
    ).to_bytes()


@pytest.mark.parametrize("name", FROM_THE_START)
def test_each_layout_gives_the_nights_stages_without_a_doubt(read, name):
    assert read(FROM_THE_START[name]) == (NIGHT, "")


@pytest.mark.parametrize("name", BY_CLOCK)
def test_a_late_scoring_is_placed_by_its_clock_across_midnight(read, name):
    assert read(BY_CLOCK[name]) == (late_night(4), "")
    assert read(BY_CLOCK[name], NO_START.replace(hour=23, minute=55, second=10)) == (
        late_night(4),
        "",
    )
    assert read(BY_CLOCK[name], None, offset=120) == (late_night(4), "")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_layout_is_read_as_windows_saves_it(read, encoding):
    for text in LAYOUTS:
        assert read(text.replace("\n", "\r\n").encode(encoding)) == read(text)


@pytest.mark.parametrize(
    ("later_s", "expected"),
    [
        (120, late_night(4)),
        (134, late_night(4)),
        (136, ["?", *late_night(4)]),
        (330, ["?"] * 7 + late_night(4)),
        (-30, NIGHT[5:]),
    ],
)
def test_an_epoch_has_the_stage_at_its_middle(read, later_s, expected):
    assert read(annotated(BEGAN + timedelta(seconds=later_s)), length_s=900) == (expected, "")


@pytest.mark.parametrize(
    ("content", "began", "expected", "doubt"),
    [
        (annotated(BEGAN + timedelta(-40, 120)), BEGAN, late_night(4), "40 day(s)"),
        (annotated(datetime(1985, 1, 1, 23, 57, 10)), BEGAN, late_night(4), ""),
        (annotated(NO_START), BEGAN, NIGHT[4:], ""),
        (annotated(datetime(2024, 5, 6, 14)), BEGAN, NIGHT[4:], "begin together"),
        (annotated(BEGAN), NO_START, NIGHT[4:], "--scorer-offset"),
        (BY_CLOCK["nox"], None, NIGHT[4:], "does not say when it began"),
        (FROM_THE_START["elapsed"], None, NIGHT, ""),
        (rows("{t:%H:%M:%S},{s}", late=4, began=MIDNIGHT), None, late_night(4), "time of day"),
        (rows("{t:%H:%M:%S},{s}", late=4, began=MIDNIGHT), BEGAN, late_night(4), "time of day"),
        (rows("{t:%H:%M:%S},{s}", late=12), BEGAN, late_night(12), ""),
        (
            rows("{t:%H:%M:%S},{s}", late=4, began=MIDNIGHT - timedelta(minutes=2)),
            MIDNIGHT - timedelta(minutes=2),
            late_night(4),
            "taken for midnight",
        ),
        ("Start: 23:57:10\n" + FROM_THE_START["elapsed"][:60], BEGAN, ["?"] * 4 + NIGHT[:4], ""),
        ("onset,clock,stage\n0,23:56:10,N2\n30,23:56:40,W", BEGAN, ["?", "?", "N2", "W"], ""),
        ("time,stage\n" + rows("{t:%d/%m/%Y %H:%M},{s}"), BEGAN, NIGHT, "no seconds"),
        ("epoch,stage\n" + rows("{n},{s}", late=4), BEGAN, late_night(4), "number 5"),
        (
            "12:59:30,W\n1:00:00,N1\n1:00:30,N1",
            MIDNIGHT.replace(minute=59),
            ["?", "W", "N1", "N1"],
            "",
        ),
        (
            "02:59:00,W\n02:59:30,W\n02:00:00,N1\n02:00:30,N1",
            MIDNIGHT.replace(hour=2, minute=59),
            ["W", "W", "N1", "N1"],
            "summer time",
        ),
    ],
    ids=lambda value: "",
)
def test_what_the_clocks_leave_open_is_said(read, content, began, expected, doubt):
    stages, doubts = read(content, began)
    assert (stages, bool(doubts)) == (expected, bool(doubt))
    assert doubt in doubts


def test_in_a_recording_of_days_the_date_tells_the_night(read):
    before, length_s = BEGAN - timedelta(days=1), 3 * 86400
    assert read(BY_CLOCK["nox"], before, length_s) == (["?"] * 2880 + late_night(4), "")
    stages, doubts = read(BY_CLOCK["clock"], before, length_s)
    assert (stages, "several days" in doubts) == (late_night(4), True)


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        ("onset,stage\n" + rows("{a},{s}", epoch_s=20), {}, ""),
        (rows("{t:%H:%M:%S};{s}", epoch_s=20), {}, ""),
        ("Epoch length (s): 20\n" + rows("{s}"), {}, ""),
        (FROM_THE_START["profusion"].replace(">30<", ">20<"), {}, ""),
        (rows("{s}"), {"epoch": 20}, ""),
        (rows("{s}"), {}, "--scorer-epoch"),
    ],
    ids=lambda value: "",
)
def test_epochs_of_20_s_are_brought_to_30(read, text, options, doubt):
    stages, doubts = read(text, length_s=400, **options)
    assert stages == [NIGHT[(30 * epoch + 15) // 20] for epoch in range(13)]
    assert (doubt in doubts, bool(doubts)) == (True, bool(doubt))


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        (rows("{s}", CODES), {}, "4=N3,5=REM"),
        (rows("{s}.0", spelled("0,1,2,3,4")), {"codes": "4=rem"}, ""),
        (rows("{n} {s}", spelled("5,3,2,1,4")), {"codes": "5=W,4=R,3=N1,2=N2,1=N3"}, ""),
        (rows("{s}", spelled("hereillä,N1,Light,N3,R")), {"codes": "Hereillä=W; light=N2"}, ""),
        ("stage,duration\n" + rows("{s},{b}", runs=True), {}, "ends of the runs"),
        (rows("{s}\t{b}", runs=True), {}, "ends of the runs"),
        ("timestamp,stage\n" + rows("1617494{a:03},{s}"), {}, "--scorer-offset"),
        (FROM_THE_START["profusion"], {"codes": "6=W"}, "--scorer-codes makes it W"),
        (rows("{s}"), {"length_s": 3000}, "belong together"),
        (FROM_THE_START["events"], {"length_s": 300}, "outside the recording"),
    ],
    ids=lambda value: "",
)
def test_codes_and_ends_are_read_with_a_word_where_they_are_assumed(read, text, options, doubt):
    stages, doubts = read(text, **options)
    assert (stages, doubt in doubts, bool(doubts)) == (NIGHT, True, bool(doubt))


def test_visbrains_second_file_explains_its_codes(tmp_path):
    (tmp_path / "a.txt").write_text(rows("{s}\n" * 29 + "{s}", spelled("0,1,2,3,4")), "utf-8")
    legend = "time 1.0\nW 0\nN1 1\nN2 2\nN3 3\nREM 4\nArt -1\n"
    (tmp_path / "a_description.txt").write_text(legend, "utf-8")
    assert lay_out(tmp_path / "a.txt", ScorerSettings(), Recorded()) == (
        NIGHT,
        0,
        False,
        [],
        [],
        [],
    )


def test_an_unknown_label_in_a_stages_place_is_named(read):
    stages, doubts = read(FROM_THE_START["ends"].replace("N1", "Drowsy"))
    assert (stages[2:5], "'Drowsy=" in doubts) == (["W", "?", "N2"], True)
    for runs in (False, True):
        assert "'Drowsy=" in read(rows("{t:%H:%M:%S};{s}", runs=runs).replace("N1", "Drowsy"))[1]


@pytest.mark.parametrize("onset", ["1.020,0", "1,020.0", "1 020", "1020,000", "0:17:00"])
def test_a_thousand_seconds_are_read_however_they_are_written(read, onset):
    assert read(f"elapsed;stage\n{onset};N2", length_s=1050) == (["?"] * 34 + ["N2"], "")


def test_the_rows_around_a_thousand_tell_what_its_mark_is(read):
    stages, _ = read("onset;stage\n990;W\n1.020;W\n1.050;N1", length_s=1080)
    assert stages == ["?"] * 33 + ["W", "W", "N1"]


def test_annotations_may_be_marks_or_revisions(read):
    marks = [(0, None, "W"), (45, None, "Movement"), (50, None, "2"), (90, 0, "N2"), (120, 0, "R")]
    assert read(annotated(BEGAN, marks), length_s=180) == (["W"] * 3 + ["N2", "REM", "REM"], "")
    stages, doubts = read(annotated(BEGAN, [(0, 90, "N2"), (30, 30, "W")]))
    assert (stages, "scored twice" in doubts) == (["N2", "W", "N2"], True)


BOMB = '<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><a><SleepStage>&c;</SleepStage></a>'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (rows("{s}", spelled("0,1,2,3,4")), "4=REM or --scorer-codes 4=N3"),
        (rows("{s}", spelled("1,3,4,5,2")), "Say what each code means"),
        (rows("{s}", spelled("Uni,N1,N2,N3,R")), "line 1: 'Uni' is not a stage"),
        (FROM_THE_START["changes"].replace("N1", "N11"), "line 3: 'N11' is not a stage"),
        ("one,two\nW,W\nN1,N2\nN2,N2", "two columns of stages"),
        (rows("{t:%H:%M:%S},{s}", began=BEGAN.replace(hour=14)), "14:55:10.*--scorer-offset"),
        ("time,stage\n" + rows("{t:%H:%M},{s}", runs=True), "no seconds"),
        ("time,stage\n23:56:00,W\n23:56:30,W\n####,N1\n23:57:30,W", "line 4"),
        ("start,end,stage\n60,30,W", "ends before it begins"),
        ("onset,duration,stage\n-90,30,W", "after the recording's start"),
        ("epoch,stage\n1,W\nx,W", "not the number of an epoch"),
        ("start_epoch,end_epoch,stage\n1,3,W\n4,9,N1\n10,12,N2", "may be missing"),
        ("end,stage\n23:56:00,W", "Add a column of onsets"),
        ("onset;stage\n1.020;W\n1.050;N1\n1.080;N1", "thousands"),
        (BOMB, "DOCTYPE"),
        (BOMB.encode("utf-16"), "DOCTYPE"),
        (FROM_THE_START["profusion"][:-30], "XML cannot be read"),
        (FROM_THE_START["profusion"].replace(">30<", ">0<"), "length of an epoch"),
        (FROM_THE_START["nsrr"].replace("90.0", "soon"), "not in seconds"),
        ("<html/>", "without a SleepStage"),
        ("<" * 1_000_001, "tags"),
        ("W\n" * 500_001, "lines"),
        ("W," * 6000, "characters"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
    ids=lambda value: "",
)
def test_a_file_that_cannot_be_trusted_is_refused_with_the_cause(read, content, message):
    with pytest.raises(BrainsongError, match=message):
        read(content)


@pytest.mark.parametrize("codes", ["4", "4=deep,4=REM", "4=N7", "=W"])
def test_wrong_codes_are_refused(codes):
    with pytest.raises(ValueError, match="as in 4=N3"):
        ScorerSettings(scorer_codes=codes)


PIECES = [*'\n\t,;:."#<>+-0149 eWR', "", "1e99", "²", "٣", "\0", "stage", "end", "00:00:00", "N2\n"]


@settings(max_examples=10 * settings().max_examples)
@given(
    st.sampled_from(LAYOUTS),
    st.lists(
        st.tuples(st.integers(0, 1500), st.integers(0, 40), st.sampled_from(PIECES)), max_size=5
    ),
    st.sampled_from([BEGAN, None]),
)
def test_a_damaged_file_gives_stages_or_a_message_that_names_it(read, text, changes, began):
    for at, size, piece in changes:
        at %= len(text) + 1
        text = text[:at] + piece + text[at + size :]
    try:
        outcome = set(read(text, began)[0])
    except BrainsongError as error:
        outcome = str(error)
    assert "scorer.txt" in outcome or {"?", *NIGHT} >= outcome > set()
