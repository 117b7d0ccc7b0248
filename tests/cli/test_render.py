import contextlib
import csv
import json
import os
import re
import subprocess

import mido
import numpy as np
import pytest

from tests.harness.data import ROOT, sounding
from tests.harness.files import midi_for_a_file
from tests.harness.server import BIN, command, refusal, rendered_events


@pytest.fixture
def night(write_edf, simulated):
    return write_edf({"O1": simulated[:10_000][::-1], "Fz": simulated[:10_000]})


def test_the_three_files_tell_one_story(night, tmp_path):
    outputs = [tmp_path / name for name in ("a.MID", "a.csv", "a.jsonl")]
    result = command("render", night, "--key", "Eb", *(f"-o{path}" for path in outputs))
    assert "using channel Fz" in result.stderr
    events = [json.loads(line) for line in outputs[2].read_text().splitlines()]
    assert (events[0]["type"], events[-1]["state"]) == ("hello", "ended")
    assert [event["seq"] for event in events] == list(range(len(events)))

    header, *rows = csv.reader(outputs[1].read_text().splitlines())
    assert header == ["epoch", "onset_s", "stage", "p_W", "p_N1", "p_N2", "p_N3", "p_REM"]
    assert [row[:2] for row in rows] == [["0", "0"], ["1", "30"], ["2", "60"]]
    finals = [[e["stage"], *e["probabilities"].values()] for e in events if e.get("final")]
    assert [[row[2], *map(float, row[3:])] for row in rows] == finals

    score = list(mido.MidiFile(outputs[0]))
    times = np.cumsum([message.time for message in score]).round(6)
    played = [(t, m.bytes()) for t, m in zip(times, score, strict=True) if not m.is_meta]
    assert played == midi_for_a_file(events)
    assert not sounding(message for _, message in played)
    assert [message.key for message in score if message.type == "key_signature"] == ["Eb"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "option", [("--channel", "O1"), ("--key", "F"), ("--seed", 1), ("--mains", 60), ("--rate", 125)]
)
def test_each_option_changes_the_result(night, tmp_path, option):
    assert rendered_events(night, tmp_path, *option)[1:] != rendered_events(night, tmp_path)[1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "option"),
    [
        ("performance", ("--style", "tanbur")),
        ("performance", ("--tempo", "gentle")),
        ("performance", ("--tempo", "beats")),
        ("performance", ("--key", "E")),
        ("ensemble", ("--driver", "formulas")),
        ("ensemble", ("--smoothing", "paper")),
        ("ensemble", ("--key", "E")),
        ("tonal", ("--speed", 2)),
    ],
)
def test_each_modes_option_changes_its_notes(night, tmp_path, mode, option):
    def played(*options):
        events = rendered_events(night, tmp_path, "--mode", mode, *options)
        return [event["bytes"] for event in events if event["type"] == "midi"]

    assert played(*option) != played()


def test_an_option_of_another_mode_is_pointed_out(night, tmp_path):
    result = command("render", night, "--tempo", "gentle", "-o", tmp_path / "a.mid")
    assert "--tempo does nothing in mode melody. It is for performance." in result.stderr


@pytest.mark.slow
def test_a_terminal_shows_a_progress_bar(night, tmp_path):
    reader, terminal = os.openpty()
    line = [BIN / "brainsong", "render", night, "-o", tmp_path / "a.csv"]
    shown = b""
    with subprocess.Popen(line, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        # As it goes, since a terminal holds little. On Linux its end is an error.
        with contextlib.suppress(OSError):
            while more := os.read(reader, 100_000):
                shown += more
    os.close(reader)
    assert process.returncode == 0
    assert b"Rendering" in shown
    assert b"100%" in shown


def test_a_flat_recording_gives_unscored_rows_and_says_why(write_edf, tmp_path):
    result = command("render", write_edf({"Cz": np.zeros(3000)}), "-o", tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines()[1:] == ["0,0,?,,,,,"]
    assert "flat" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["none.edf"], "no such file"),
        ([ROOT / "LICENSE"], "no table of numbers"),
        (["night.edf", "--channel", "Pz"], "one of: O1, Fz"),
        (["night.edf", "--rate", 20], "20 Hz"),
        (["night.edf", "--rate", 0], "--rate cannot be 0"),
        (["night.edf", "-o", "a.mp3"], ".mid, .wav, .musicxml, .csv, .jsonl"),
        (["night.edf", "--speed", 0], "from 1 to 1000"),
        (["night.edf", "--speed", "nan"], "from 1 to 1000"),
        (["night.edf", "--audify"], "Add -o NAME.wav"),
        (["night.edf", "--audify", "--speed", 5, "-o", "a.wav"], "80 or more"),
        (["night.edf", "--mode", "ensemble", "-o", "a.musicxml"], "--mode tonal or melody"),
        (["night.edf", "--mode", "jazz"], "'tonal'"),
        (["night.edf", "--mode", "performance", "--style", "lute"], "guitar, tanbur, "),
        (["night.edf", "--mode", "performance", "--style", "no.onnx"], "no such file"),
        (["night.edf", "-o", "none/a.mid"], "Cannot write none/a.mid"),
        (["night.edf", "-o", "night.edf"], "the recording itself"),
    ],
)
def test_a_mistake_gives_one_line_and_spares_older_files(night, tmp_path, arguments, message):
    (tmp_path / "old.csv").write_text("precious")
    assert message in refusal("render", "--force", "-o", "old.csv", *arguments, cwd=tmp_path)
    assert (tmp_path / "old.csv").read_text() == "precious"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["night.edf", "old.csv"]


def test_inspect_gives_the_unfiltered_level(write_edf):
    path = write_edf({"AF3": 4200 + 10 * (-1.0) ** np.arange(256)}, 128)
    assert json.loads(command("inspect", path, "--json").stdout) == {
        "rate_hz": 128,
        "samples": 256,
        "channels": [
            {
                "label": "AF3",
                "median_uv": pytest.approx(4200),
                "std_uv": pytest.approx(10),
                "kind": "EEG",
            }
        ],
        "left_out": [],
        "chosen": {
            "label": "AF3",
            "reason": "It is the only channel that is named as EEG of the scalp.",
        },
    }
    assert "4200.00" in command("inspect", path).stdout


@pytest.mark.slow
def test_no_library_keeps_an_id_of_the_machine_to_report(tmp_path):
    names = ("ORT_", "XDG_", "CI")  # onnxruntime is quiet by itself where it sees a CI.
    kept = {name: value for name, value in os.environ.items() if not name.startswith(names)}
    result = command("render", "demo", "-o", tmp_path / "a.csv", env=kept | {"HOME": str(tmp_path)})
    assert result.returncode == 0
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


def test_inspect_says_what_each_channel_is_and_which_is_chosen(write_edf, simulated):
    path = write_edf(dict.fromkeys(["E1_M2", "O1_M2", "C4_M1", "Leg L"], simulated[:1000]))
    shown = command("inspect", path).stdout
    assert re.search(r"1  O1_M2 +EEG.*E1_M2 +eye +left out.*analyse C4_M1\. .*central", shown, re.S)
    asked = json.loads(command("inspect", path, "--json", "--channel", "E1-M2").stdout)
    assert [each["kind"] for each in asked["channels"]] == ["eye", "EEG", "EEG"]
    assert asked["left_out"] == [{"label": "Leg L", "kind": "leg"}]
    assert asked["chosen"] == {"label": "E1_M2", "reason": "You named it."}


def test_a_channel_that_is_not_eeg_is_used_only_by_name(write_edf, simulated, tmp_path):
    path, out = write_edf(dict.fromkeys(["E1_M2", "Chin"], simulated[:4000])), tmp_path / "a.csv"
    assert re.search(r"E1_M2 \(eye\), Chin \(chin\).*--channel", refusal("render", path, "-o", out))
    told = command("render", path, "-o", out, "--channel", "E1_M2").stderr
    assert "does not say that it is EEG (eye)" in told


def test_when_no_epoch_is_scored_the_reason_is_that_of_the_epochs(write_edf, simulated, tmp_path):
    path = write_edf({"Cz": np.r_[np.zeros(4500), simulated[:4000]]})
    told = command("render", path, "-o", tmp_path / "a.csv").stderr
    assert "Nothing could be scored. The signal was" in told
    assert "flat" in told


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flag", "name", "content"),
    [
        ("-o", "night.csv", b"epoch,onset_s,stage\n0,0,W\n"),
        ("-o", "NIGHT.CSV", b"epoch,onset_s,stage,p_W,p_N1,p_N2,p_N3,p_REM,scorer\n"),
        ("-o", "night.blocks.csv", b"block,notes\n"),
        ("-o", "scoring.edf", b"0".ljust(512)),
        ("--detections", "night.csv", "W\nN1\n".encode("utf-16")),
        ("--table", "night.csv", b"file,age\n"),
    ],
)
def test_a_table_that_is_not_ours_is_replaced_only_by_force(
    write_edf, simulated, tmp_path, flag, name, content
):
    (path := tmp_path / name).write_bytes(content)
    line = ["render", write_edf({"Oz": simulated[:3500]}), flag, path, "--mode", "feedback"]
    assert f"Give {flag} another name, or add --force" in refusal(*line, "-o", tmp_path / "a.mid")
    assert (path.read_bytes(), (tmp_path / "a.mid").exists()) == (content, False)
    assert command(*line, "--force").returncode == 0
    assert path.read_bytes() != content
    assert command(*line).returncode == 0  # Now it is ours.


def test_one_scorers_file_stops_a_batch_before_any_work_and_force_spares_the_inputs(
    write_edf, simulated, tmp_path
):
    nights = [write_edf({"Fz": simulated[:3500]}).rename(tmp_path / f"{n}.edf") for n in "ab"]
    (tmp_path / "b.csv").write_text("W\n")
    assert "b.csv may be" in refusal("render", *nights, "-o", tmp_path / "{name}.csv")
    assert not (tmp_path / "a.csv").exists()
    assert "itself" in refusal("render", *nights, "-o", tmp_path / "{name}.edf", "--force")
