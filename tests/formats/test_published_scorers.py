"""Simulated scorers' files, in the layouts of public data sets."""

import json
from datetime import datetime, timedelta, timezone

import edfio
import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.core.lights import lights_in
from brainsong.core.wall_clock import Change
from brainsong.formats.catalogue import FileRecording
from brainsong.formats.hypnogram import read_scorer
from brainsong.formats.hypnogram.reader import lay_out
from brainsong.formats.hypnogram.scoring import Recorded
from brainsong.formats.hypnogram.settings import ScorerSettings
from brainsong.formats.hypnogram.words import stage_described
from tests.harness.scorers import (
    BEGAN,
    CODES,
    EDF,
    FROM_THE_START,
    LENGTH_S,
    NIGHT,
    PLAIN,
    rows,
    spelled,
)

OFF, ON = "lights off", "lights on"
HOUR_S = 3600
MACHINE = ["W", *NIGHT[:-1]]
FIVE = spelled("0,1,2,3,4")
EAR = spelled("1,3,4,5,2")
EAR_LEVELS = {"1": "Wake", "2": "REM", "3": "N1", "4": "N2", "5": "N3"}
EAR_TABLE = "onset\tduration\tstaging\n" + rows("{a}\t30\t{s}", EAR)


@pytest.fixture
def read(tmp_path):
    def read(content, sidecar=None, recorded=None, name="sub-1_task-sleep_events.tsv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if sidecar is not None:
            text = sidecar if isinstance(sidecar, str) else json.dumps(sidecar)
            path.with_suffix(".json").write_text(text, "utf-8")
        given = ScorerSettings(**{f"scorer_{key}": value for key, value in options.items()})
        return lay_out(path, given, recorded or Recorded(BEGAN, LENGTH_S))

    return read


def table(heading, form, words=PLAIN):
    """`h` is the human's stage and `m` the machine's, and `f` is a flag."""
    lines = [
        form.format(a=30 * n, n=n + 1, h=words[human], m=words[machine], f=int(n % 7 == 0))
        for n, (human, machine) in enumerate(zip(NIGHT, MACHINE, strict=True))
    ]
    return "\n".join([heading, *lines] if heading else lines) + "\n"


def edf(signals=(), notes=None, began=BEGAN, record_s=None):
    return edfio.Edf(
        list(signals),
        annotations=notes and [edfio.EdfAnnotation(*note) for note in notes],
        recording=edfio.Recording(startdate=began.date()),
        starttime=began.time(),
        data_record_duration=record_s,
    ).to_bytes()


def signal(label, per_epoch, stages=NIGHT, **ranges):
    codes = np.repeat([float(CODES[stage]) for stage in stages], per_epoch)
    return edfio.EdfSignal(codes, per_epoch / 30, label=label, **ranges)


@pytest.mark.parametrize(
    "column",
    [
        {"Levels": EAR_LEVELS},
        {"levels": {f"s{code}": name for code, name in EAR_LEVELS.items()}},
        {"Levels": {code: {"Description": name} for code, name in EAR_LEVELS.items()}},
        {"Levels": {name: int(code) for code, name in EAR_LEVELS.items()}},
        {"Description": "Stages (1: Awake, 2: REM sleep, 3: Non-REM 1, 4: Non-REM 2, 5: Deep)."},
        {"LongName": "1=W 2=R 3=N1 4=N2 5=N3"},
        {"Description": "Wake (1), REM (2), N1 (3), N2 (4) and N3 (5)"},
        "1 - wake; 2 - REM; 3 - stage 1; 4 - stage 2; 5 - stage 3",
    ],
    ids=lambda value: "",
)
def test_a_sidecar_gives_the_meaning_of_the_codes(read, column):
    found = read(EAR_TABLE, {"Staging": column, "StimulusPresentation": {"SoftwareName": 3}})
    assert (found.stages, found.doubts) == (NIGHT, [])


@pytest.mark.parametrize(
    ("words", "stage"),
    [
        ("Non-REM stage 2", "N2"),
        ("NonREM sleep stage 1 (N1)", "N1"),
        ("Non-rapid eye movement sleep, stage III", "N3"),
        ("N3 sleep (slow wave)", "N3"),
        ("Light sleep (N2)", "N2"),
        ("Stage 2 with spindles", "N2"),
        ("N1: the transition from wake to sleep", "N1"),
        ("Rapid eye movement (REM) sleep", "REM"),
        ("The participant is awake", "W"),
        ("Artefact", "?"),
        ("Artifacts and missing data", "?"),
        ("PSG disconnection (e.g., a break)", "?"),
        ("Arousal from N2", "?"),
        ("Light sleep", None),
        ("Non-REM sleep", None),
        ("N1 or N2", None),
        ("Stage 4 (REM)", None),
        ("Transition from wake to sleep", None),
    ],
)
def test_a_stage_is_known_by_its_description(words, stage):
    assert stage_described(words) == stage


def test_the_nearest_sidecar_in_the_data_set_counts_for_each_column(read, tmp_path):
    (tmp_path / "sub-1/eeg").mkdir(parents=True)
    files = {
        "dataset_description.json": {},
        "events.json": {"staging": {"Levels": {"1": "N3", "2": "W"}}, "onset": {"Units": "ms"}},
        "task-sleep_events.json": {"staging": {"Levels": EAR_LEVELS}},
        "sub-1/task-rest_events.json": {"staging": {"Levels": {"1": "N1", "2": "N2"}}},
    }
    for name, content in files.items():
        (tmp_path / name).write_text(json.dumps(content), "utf-8")
    text = "onset\tduration\tstaging\n" + rows("{a}000\t30\t{s}", EAR)
    found = read(text, name="sub-1/eeg/sub-1_task-sleep_acq-psg_events.tsv")
    assert (found.stages, found.doubts) == (NIGHT, [])


def test_the_users_codes_win_over_the_sidecars(read):
    found = read(EAR_TABLE, {"staging": {"Levels": EAR_LEVELS}}, codes="3=W")
    assert found.stages == [stage.replace("N1", "W") for stage in NIGHT]
    assert "--scorer-codes makes it W" in found.doubts[0]


def test_the_sidecar_shows_the_column_among_events_and_empty_cells(read):
    events = "".join(f"{at}\tn/a\t{at % 4}\tn/a\n" for at in range(1, 600, 10))
    text = "onset\tduration\tvalue\tx\n" + rows("{a}\t30\t7\t{s}", EAR) + events
    text = text.replace("90\t30\t7\t3", "90\t30\t7\t11")
    found = read(text, {"x": {"Levels": EAR_LEVELS | {"11": "Bathroom"}}})
    assert (found.stages, found.doubts) == ([stage.replace("N1", "?") for stage in NIGHT], [])


def test_a_second_scoring_borrows_the_codes_of_the_first(read):
    found = read(EAR_TABLE.replace("staging", "Scoring2"), {"Scoring1": {"Levels": EAR_LEVELS}})
    assert (found.stages, "'scoring1'" in found.doubts[0]) == (NIGHT, True)


def test_a_level_that_is_not_one_stage_is_refused_and_not_read_as_usual(read):
    text = "onset\tduration\tstage\n" + rows("{a}\t30\t{s}", spelled("0,1,1,3,5"))
    sidecar = {"stage": {"Levels": {"0": "Wake", "1": "Light sleep", "3": "Deep", "5": "REM"}}}
    with pytest.raises(BrainsongError, match=r"'Light sleep'.*--scorer-codes 1=N2"):
        read(text, sidecar)
    assert read(text, sidecar, codes="1=N2").stages == [s.replace("N1", "N2") for s in NIGHT]


def test_a_sidecar_is_not_read_in_its_tables_place(read):
    with pytest.raises(BrainsongError, match="only describes a table"):
        read(json.dumps({"staging": {"Levels": EAR_LEVELS}}, indent=1), name="events.json")


def test_a_sidecar_that_cannot_be_read_is_named(read):
    with pytest.raises(BrainsongError, match=r"events\.json.*line 1.*--scorer-codes"):
        read(EAR_TABLE, '{"staging": {')
    found = read(FROM_THE_START["bids"], "{")
    assert (found.stages, "events.json" in found.doubts[0]) == (NIGHT, True)


@pytest.mark.parametrize("words", [PLAIN, CODES], ids=["words", "codes"])
@pytest.mark.parametrize(
    ("heading", "form", "taken"),
    [
        ("onset,duration,offset,stage_ai,stage_hum", "{a},30,0,{m},{h}", "'stage_hum'"),
        ("onset,duration,offset,majority,ai_psg", "{a},30,0,{h},{m}", "'majority'"),
        ("Epoch;AutoStage;ManualStage", "{n};{m};{h}", "'ManualStage'"),
        ("epoch,stage,expert", "{n},{m},{h}", "'expert'"),
        ("epoch,predicted stage,stage", "{n},{m},{h}", "'stage'"),
        ("epoch,U-Sleep,JS", "{n},{m},{h}", "'JS'"),
        ("epoch,value,model", "{n},{h},{m}", "'value'"),
        ("", ",{h}", None),
        ("yasa,human", "{m},{h}", "'human'"),
        ("epoch,scorer1,scorer2,consensus", "{n},{m},{m},{h}", "'consensus'"),
        ("epoch,scorer 2,stage", "{n},{m},{h}", "'stage'"),
        ("onset,arousal,stage_hum,confidence_ai", "{a},{f},{h},0.{n}", "'stage_hum'"),
        ("artefact,stage_hum", "{f},{h}", "'stage_hum'"),
        ("epoch,manual,stage,p_W,p_N1", "{n},{f},{h},0.5,0.{n}", None),
        ("", "{h}\t{f}", None),
    ],
    ids=lambda value: "",
)
def test_the_humans_stages_are_taken_and_named(read, heading, form, taken, words):
    found = read(table(heading, form, words))
    assert found.stages == NIGHT
    assert all("its numbers" in doubt for doubt in found.doubts)
    assert not taken or f"column {taken}" in found.notes[0]


def test_the_sidecar_may_say_whose_the_stages_are(read):
    levels = {code: stage for stage, code in FIVE.items()}
    sidecar = {
        "a": {"Description": "Stages by an automatic algorithm", "Levels": levels},
        "b": {"Description": "Stages by an expert", "Levels": levels},
    }
    found = read(table("onset\ta\tb", "{a}\t{m}\t{h}", FIVE), sidecar)
    assert (found.stages, found.doubts) == (NIGHT, [])


def test_of_two_scorers_the_first_is_taken_with_a_warning(read):
    found = read(table("onset,Scoring1,Scoring2", "{a},{h},{m}"))
    assert found.stages == NIGHT
    assert "the first, 'Scoring1'" in found.doubts[0]
    assert "a machine's" in read(table("onset,stage_ai", "{a},{h}")).notes[0]


@pytest.mark.parametrize("column", ["stage_ai", "STAGE_AI", "3"])
def test_the_user_can_choose_the_column(read, column):
    text = table("onset,stage_hum,stage_ai", "{a},{h},{m}")
    assert read(text, column=column).stages == MACHINE
    with pytest.raises(BrainsongError, match="1 onset, 2 stage_hum, 3 stage_ai"):
        read(text, column="4")


def test_columns_that_nothing_tells_apart_are_refused_with_the_option(read):
    with pytest.raises(BrainsongError, match=r"'left' and 'right'.*--scorer-column"):
        read(table("left,right", "{h},{m}"))
    assert read(table("left,right", "{h},{m}"), column="right").stages == MACHINE


@pytest.mark.parametrize(
    ("label", "per_epoch", "record_s", "ranges"),
    [
        ("Hypnogram", 1, 30, {"physical_range": (0, 9), "digital_range": (0, 9)}),
        ("hypno", 1, 600, {}),
        ("Sleep stage", 30, 1, {"physical_range": (-1000, 1000)}),
        ("Stage", 3000, 0.5, {"physical_range": (-3, 10), "digital_range": (-128, 127)}),
    ],
)
def test_stages_are_read_from_a_signal(read, label, per_epoch, record_s, ranges):
    eeg = edfio.EdfSignal(np.arange(60_000.0), 100, label="Fz")
    for others in ([], [eeg]):
        found = read(edf([*others, signal(label, per_epoch, **ranges)], record_s=record_s))
        assert (found.stages, found.notes) == (
            NIGHT,
            [f"The stages are those of the signal '{label}'."],
        )


def test_of_two_signals_the_humans_is_read_unless_another_is_named(read):
    signals = [signal("Hypnogram auto", 30, MACHINE), signal("Hypnogram", 30)]
    content = edf(signals, [(40, None, "Lights off")], BEGAN + timedelta(seconds=60))
    found = read(content)
    assert (found.stages, found.lights) == (["?", "?", *NIGHT], [(100, OFF)])
    assert read(content, column="hypnogram auto", offset=0).stages == MACHINE


def test_a_signal_in_24_bits_is_read(read):
    codes = np.repeat([float(CODES[stage]) for stage in NIGHT], 30)
    content = edfio.Bdf([edfio.BdfSignal(codes, 1, label="Hypnogram")]).to_bytes()
    assert read(content).stages == NIGHT


@pytest.mark.parametrize(
    "words",
    [
        "SRO:Wake,SRO:Stage1Sleep,SRO:Stage2Sleep,SRO:Stage34Sleep,SRO:RapidEyeMovement",
        "SDO:WakeState,{0}-N1,{0}-N2,{0}-N4,SDO:RapidEyeMovementSleep",
        "Wake stage,StageNREM1,NREM2 sleep,SRO_Stage4Sleep,REM|5",
    ],
)
def test_lunas_labels_are_known(read, words):
    words = spelled(words.format("SDO:NonRapidEyeMovementSleep"))
    for form in ("{s}", "{s}\t.\t.\t{a}\t{b}\t."):
        found = read(rows(form, words))
        assert (found.stages, found.doubts) == (NIGHT, [])


def event(name, at_s, tag="EventConcept"):
    return f"<ScoredEvent><{tag}>{name}</{tag}><Start>{at_s}</Start></ScoredEvent>"


STAGED = [(30 * n, 30, EDF[stage]) for n, stage in enumerate(NIGHT)]
LIT = ["L", "L", *NIGHT[2:-1], "L"]
WITH_LIGHTS = {
    "edf": edf(notes=[*STAGED, (60, 0, "Lights off@@EEG F4-A1"), (570, 0, "Lights on@@EEG Fz")]),
    "edf, as a stretch": edf(notes=[*STAGED, (60, 510, "Lights out")]),
    "hmc": "Date, Time, Recording onset, Duration, Annotation, Linked channel\n"
    + rows("{t:%d.%m.%y}, {t:%H.%M.%S}, {a}, 30, {s}, ", EDF)
    + "03.04.21, 23.56.10, 60, 0, Lights off, Fz\n04.04.21, 00.04.40, 570, 0, Lights on, Fz\n",
    "by the clock": "Zeit;Stadium\n23:56:10;Licht aus\n0:04:40;Licht an\n" + rows("{t:%X};{s}"),
    "bids": "onset\tduration\ttrial_type\tstage\n60\t0\tlights_off\tn/a\n570\tn/a\tLightsOn\tn/a\n"
    + rows("{a}\t30\tn/a\t{s}"),
    "remarks": "epoch,stage,remark\n"
    + rows("{n},{s},").replace("3,W,", "3,W,LOff").replace("20,W,", "20,W,LOn"),
    "title": "Lights off:\t23:56:10\nLights on time:\t00:04:40\n\nstage\n" + rows("{s}"),
    "eannot": "\n".join(LIT),
    "anphy": "".join(f"{stage}\t{30 * n}\t30\n" for n, stage in enumerate(LIT)),
    "annot": rows("{s}\t.\t.\t{a}\t{b}\t.")
    + "lights_off\t.\t.\t60\t60\t.\nlights_on\t.\t.\t570\t600\t.",
    "nsrr": FROM_THE_START["nsrr"].replace(
        "<ScoredEvents>", "<ScoredEvents>" + event("Lights Off", 60) + event("Lights On", 570)
    ),
    "profusion": FROM_THE_START["profusion"].replace(
        "<SleepStages>",
        event("Lights Off", 60, "Name") + event("Lights On", 570, "Name") + "<SleepStages>",
    ),
}


@pytest.mark.parametrize("name", WITH_LIGHTS)
def test_the_lights_are_read_and_move_with_the_stages(read, name):
    found = read(WITH_LIGHTS[name])
    assert (found.lights, found.doubts) == ([(60, OFF), (570, ON)], [])
    assert found.stages[2:19] == NIGHT[2:19]
    if name != "title":
        assert read(WITH_LIGHTS[name], offset=30).lights == [(90, OFF), (600, ON)]


def test_a_sidecar_may_have_codes_for_the_lights(read):
    levels = {"staging": {"Levels": EAR_LEVELS | {"8": "Lights on", "9": "Lights off"}}}
    lit = "".join(f"{30 * n}\t30\t{EAR.get(stage, 8)}\n" for n, stage in enumerate(LIT))
    for text in ("onset\tduration\tstaging\n" + lit, EAR_TABLE + "60\t0\t9\n570\t0\t8\n"):
        assert read(text, levels).lights == [(60, OFF), (570, ON)]


def test_an_l_that_the_user_makes_a_stage_is_not_the_lights(read):
    assert read(rows("{s}", spelled("W,L,L,N3,R")), codes="L=N2").lights == []


def test_the_lights_are_known_in_six_languages():
    off = ["Licht aus", "Lumières éteintes", "Luces apagadas", "Luci spente", "Licht uit"]
    on = ["Licht an", "Lumière allumée", "Luz encendida", "Luce accesa", "Lichten aan"]
    others = ["Light sleep", "Licht ausser", "Long apnea", "Lucid"]
    assert list(map(lights_in, off + on + others)) == [OFF] * 5 + [ON] * 5 + [None] * 4


def two_sleeps(apart_h, form, between, night=NIGHT):
    """The lines of a file, and its stages."""
    stages = night + ["?"] * round(120 * apart_h) + night
    times = (BEGAN + timedelta(seconds=30 * n) for n in range(len(stages)))
    pairs = zip(times, stages, strict=True)
    return [f"{time:{form}},{stage}\n" for time, stage in pairs if between or stage != "?"], stages


@pytest.mark.parametrize("apart_h", [3, 12.9, 16, 23.75])
@pytest.mark.parametrize("form", ["%H:%M:%S", "%d/%m/%Y %H:%M:%S"])
@pytest.mark.parametrize("between", [True, False])
def test_two_sleeps_lie_as_far_apart_as_their_times_of_day(read, apart_h, form, between):
    lines, stages = two_sleeps(apart_h, form, between)
    found = read("".join(lines), recorded=Recorded(BEGAN, 30 * len(stages)))
    assert (found.stages, found.doubts) == (stages, [])


def test_two_nights_may_have_the_same_times_of_day(read):
    lines, stages = two_sleeps(16, "%H:%M:%S", False, NIGHT * 50)
    assert read("".join(lines), recorded=Recorded(BEGAN, 30 * len(stages))).stages == stages
    lines[1000] = lines[1000].replace("W", "N1")
    with pytest.raises(BrainsongError, match="scored twice"):
        read("".join(lines), recorded=Recorded(BEGAN, 9 * HOUR_S))


@pytest.mark.parametrize("length_s", [LENGTH_S * 20, 24 * HOUR_S, 72 * HOUR_S])
def test_rows_out_of_order_or_repeated_are_no_days_jump(read, length_s):
    lines, stages = two_sleeps(0, "%H:%M:%S", False, NIGHT * 10)
    by_stage = sorted(lines, key=lambda line: line[9:])
    for mixed in (sorted(lines), lines[::-1], by_stage, lines[:50] + lines[40:]):
        assert read("".join(mixed), recorded=Recorded(BEGAN, length_s)).stages == stages


def test_a_discontinuous_recording_is_as_long_as_its_gaps_make_it(tmp_path):
    lines, stages = two_sleeps(16, "%H:%M:%S", False)
    samples = np.repeat([float(CODES[stage]) for stage in NIGHT * 2], 3000)
    signals = [edfio.EdfSignal(samples, 100, label=label) for label in ("Fz", "Hypnogram")]
    content = edf(signals, [(0, None, "A remark that leaves room")], record_s=600)
    content = content.replace(b"EDF+C", b"EDF+D").replace(b"+600\x14\x14\0\0", b"+58200\x14\x14")
    (night := tmp_path / "night.edf").write_bytes(content)
    (tmp_path / "a.csv").write_text("".join(lines), "utf-8")
    found = read_scorer(tmp_path / "a.csv", FileRecording(night), ScorerSettings())
    assert (found.stages, found.doubts) == (stages, [])
    assert read_scorer(night, FileRecording(night), ScorerSettings()).stages == stages


def through_the_change(forward_h, form, runs=False, late=0):
    """A night in whose fifth minute the clock is set, and its recording."""
    old = datetime(2021, 3, 28, 2 if forward_h > 0 else 3)
    began, new = old - timedelta(seconds=240), old + timedelta(hours=forward_h)
    lines = []
    for line in rows("{a} {b} {s}", runs=runs, late=late).splitlines():
        *seconds, stage = line.split()
        t, u = ((old if int(s) < 240 else new) + timedelta(seconds=int(s) - 240) for s in seconds)
        lines.append(form.format(t=t, u=u, d=int(seconds[1]) - int(seconds[0]), s=stage) + "\n")
    offsets = timezone(timedelta(0)), timezone(timedelta(hours=forward_h))
    change = Change(240, old.replace(tzinfo=offsets[0]), new.replace(tzinfo=offsets[1]))
    return "".join(lines), Recorded(began, LENGTH_S, (change,))


@pytest.mark.parametrize("forward_h", [1, -1])
@pytest.mark.parametrize(
    ("heading", "form", "runs", "needs_zone"),
    [
        ("time,stage", "{t:%X},{s}", False, False),
        ("start,end,stage", "{t:%F %X},{u:%F %X},{s}", False, False),
        ("start,duration,stage", "{t:%X},{d},{s}", True, False),
        ("start,end,stage", "{t:%X},{u:%X},{s}", True, True),
        ("time,stage", "{t:%X},{s}", True, True),
    ],
)
def test_the_stages_stay_with_the_samples_when_the_clock_is_set(
    read, forward_h, heading, form, runs, needs_zone
):
    text, recorded = through_the_change(forward_h, form, runs)
    assert read(f"{heading}\n{text}", recorded=recorded).stages == NIGHT
    if not needs_zone or forward_h < 0:
        found = read(f"{heading}\n{text}", recorded=Recorded(recorded.began, LENGTH_S))
        assert (found.stages, "summer time" in found.doubts[0]) == (NIGHT, True)


def test_a_scoring_may_begin_after_the_clock_was_set(read):
    text, recorded = through_the_change(1, "{t:%X},{s}", late=10)
    assert read(text, recorded=recorded).stages == ["?"] * 10 + NIGHT[10:]


def test_an_hour_that_the_recording_has_is_a_pause(read):
    text, recorded = through_the_change(1, "{t:%X},{s}")
    found = read(text, recorded=Recorded(recorded.began, LENGTH_S + HOUR_S))
    assert found.stages == NIGHT[:8] + ["?"] * 120 + NIGHT[8:]
