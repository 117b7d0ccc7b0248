import json
import shutil
import socket
from pathlib import Path

import mido
import numpy as np
import pytest
from playwright.sync_api import expect

import brainsong
from tests.harness.browser import CHROMIUM, chromium
from tests.harness.data import read_stages, sounding
from tests.harness.plugins import documented_code, documented_example, install, with_path
from tests.harness.server import Server, command, refusal, rendered_events, wait_for

pytestmark = pytest.mark.slow

PULSE = """
from typing import Literal

from brainsong.core.settings import PartSettings
from brainsong.modes.base import Composer, Mode
from brainsong.music.midi import TimedMessage, note_off, note_on


class PulseSettings(PartSettings):
    drum: Literal["kick", "snare"] = "kick"


class Pulse(Composer):
    def __init__(self, settings):
        self._pitch = {"kick": 36, "snare": 38}[settings.drum]

    def play(self, now):
        on, off = note_on(9, self._pitch, 60), note_off(9, self._pitch)
        return [TimedMessage(now, on), TimedMessage(now + 0.1, off)]


PULSE = Mode(
    name="pulse", title="A drum", description="It beats.", settings=PulseSettings, composer=Pulse
)
"""

FAULTY = """
import numpy as np
from brainsong import Block, StreamInfo, extend

class High(extend.Composer):
    def play(self, now):
        kinds = [(0x90, np.int64(60), 70.4), (0xA0, 60, 5), (0xD0, 5), (0x90, 200, 60)]
        return [(now + 0.4, (0x80, 60, 0)), *((now, each) for each in kinds)] if now % 1 else []

class Raising(extend.Composer):
    def play(self, now):
        return 1 / 0

class Spilling(extend.Writer):
    def write(self, event):
        event.colour

class Flat(extend.Source):
    def open(self):
        return StreamInfo(("Fz",), 100)
    def read(self, wanted=1):
        return [Block(np.zeros(25))]

class Ending(Flat):
    def read(self, wanted=1):
        raise extend.SourceEnded

class Reader:
    info, samples = StreamInfo(("Fz",), 100), 100
    def blocks(self):
        yield np.zeros((1, 100))

class Lamp(extend.PartSettings):
    lamp_on: bool = False

def part(kind, name, **more):
    return kind(name=name, title=name, description="", **more)

HIGH = part(extend.Mode, "high", composer=lambda settings: High())
RAISING = part(extend.Mode, "raising", composer=lambda settings: Raising())
SPILL = part(extend.FileOutput, ".spill", topics=("stage",), open=lambda *_: Spilling())
FLAT = part(extend.SourceKind, "flat", open=lambda *_: Flat())
ENDING = part(extend.SourceKind, "ending", open=lambda *_: Ending())
BARE = part(
    extend.Format, "bare", endings=(), open=lambda *_: Reader(),
    recognises=lambda path, start: start.decode("ascii") == "bare",
)
LAMP = part(extend.LiveOutput, "lamp", settings=Lamp, open=lambda s, _: s.lamp_on and 1 / 0)
"""


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    groups = {
        "modes": "HIGH RAISING",
        "file_outputs": "SPILL",
        "sources": "FLAT ENDING",
        "formats": "BARE",
        "live_outputs": "LAMP",
    }
    entries = {
        f"brainsong.{group}": {name: f"odd:{name}" for name in names.split()}
        for group, names in groups.items()
    }
    return install(tmp_path_factory.mktemp("site"), "odd", FAULTY, entries)


@pytest.fixture(scope="module")
def drone(tmp_path_factory):
    return install(tmp_path_factory.mktemp("site"), "drone", *documented_example())


def until_pitch(client, pitch):
    while client.until_note()["bytes"][1] != pitch:
        pass


def test_one_file_and_one_line_add_a_mode_to_the_help_rest_and_the_dashboard(tmp_path):
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    modes = shutil.copytree(Path(brainsong.__file__).parent, tmp_path / "brainsong") / "modes"
    (modes / "pulse.py").write_text(PULSE)
    table = (modes / "catalogue.py").read_text().removesuffix(")\n")
    (modes / "catalogue.py").write_text(f'{table}    "brainsong.modes.pulse:PULSE",\n)\n')
    env = with_path(tmp_path)

    told = " ".join(command("render", "--help", env=env).stdout.split())
    assert "pulse A drum. It beats." in told
    assert "--drum VALUE For pulse" in told
    with (
        Server("--mode", "pulse", "--drum", "snare", env=env) as server,
        server.client("midi") as client,
        chromium() as browser,
    ):
        until_pitch(client, 38)
        assert server.change(drum="gong").json()["detail"][0]["loc"] == ["body", "drum"]
        page = browser.new_page()
        page.goto(server.url)
        expect(page.locator("#mode-title")).to_have_text("A drum", timeout=30_000)
        expect(page.get_by_label("Drum")).to_have_value("snare")
        page.get_by_label("Drum").select_option("kick")
        until_pitch(client, 36)
        page.locator("[name=mode]").select_option("tonal")
        expect(page.get_by_label("Drum")).to_be_hidden(timeout=30_000)


def test_the_documented_package_reads_composes_and_writes(drone, simulated, tmp_path):
    np.save(tmp_path / "night.npy", simulated[None])
    (tmp_path / "a.toml").write_text("mode = 'drone'\ndrone_pitch = 57\nlamp_port = 9")
    outputs = ["-oa.mid", "-oa.txt", "-oa.csv"]
    result = command("render", "night.npy", "--config", "a.toml", *outputs, env=drone, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    played = [m.bytes() for m in mido.MidiFile(tmp_path / "a.mid") if not m.is_meta]
    assert {57, 45} <= {message[1] for message in played}
    assert not sounding(played)
    assert (tmp_path / "a.txt").read_text().split() == read_stages(tmp_path / "a.csv")
    wrong = refusal("render", "demo", "--drone-pitch", 5, "-oa.mid", env=drone, cwd=tmp_path)
    assert "--drone-pitch cannot be 5" in wrong


def test_it_serves_and_its_recording_outlives_it(drone, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as lamp:
        lamp.bind(("127.0.0.1", 0))
        lamp.settimeout(60)
        options = "--mode", "drone", "--lamp-port", lamp.getsockname()[1], "--data-dir", tmp_path
        with Server("wave", *options, env=drone) as server, server.client("midi") as client:
            settings = server.change(drone_pitch=50).json()["settings"]
            until_pitch(client, 50)
            assert lamp.recv(10) == b"?"
            assert "lamp_port" not in settings
            assert server.change(lamp_port=1).status_code == 422
            np.save(tmp_path / "night.npy", np.zeros((1, 10)))
            listed = {
                route: json.dumps(server.ask("GET", route).json())
                for route in ("sources", "formats", "outputs")
            }
    assert "A steady 10 Hz" in listed["sources"]
    assert "file:night.npy" in listed["sources"]
    assert "NumPy array" in listed["formats"]
    assert '"lamp"' in listed["outputs"]
    assert '".txt"' in listed["outputs"]

    (folder,) = wait_for(lambda: list(tmp_path.glob("recordings/*")), "the recording")
    assert "mode drone, which is not installed" in refusal(
        "render", folder, "-o", tmp_path / "a.mid"
    )
    assert rendered_events(folder, tmp_path, "--mode", "melody")[-1]["t"] >= 5


def test_a_part_that_is_broken_is_left_out_with_the_reason(tmp_path):
    module = """
from brainsong.extend import Mode, PartSettings
class Clashing(PartSettings):
    volume: str = "loud"
class Demanding(PartSettings):
    d_size: int
def mode(name, **more):
    return Mode(name=name, title="", description="", composer=None, **more)
A, B, C, D = 1, mode("melody"), mode("c", settings=Clashing), mode("d", settings=Demanding)
"""
    entries = {name: f"faulty:{name}" for name in "ABCDE"}
    env = install(tmp_path, "faulty", module, {"brainsong.modes": entries})
    result = command("render", "demo", "-o", tmp_path / "a.mid", env=env)
    assert result.returncode == 0
    reasons = "not a Mode", "is taken", "must be called 'c_volume'", "d_size", "no attribute 'E'"
    said = result.stderr.split("Leaving out faulty:")[1:]
    assert [reason in words for reason, words in zip(reasons, said, strict=True)] == [True] * 5


def test_the_documented_mode_rings_at_each_spindle(tmp_path):
    module = documented_code("extending.md", "class Bells")
    env = install(tmp_path, "bells", module, {"brainsong.modes": {"bells": "bells:BELLS"}})
    result = command("render", "demo", "--mode", "bells", "-oa.jsonl", env=env, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    events = [json.loads(line) for line in (tmp_path / "a.jsonl").read_text().splitlines()]
    spindles = [e["t"] for e in events if e.get("kind") == "spindle" and not e["final"]]
    notes = [e for e in events if e["type"] == "midi"]
    assert len(spindles) > 5
    assert [e["at"] for e in notes if e["bytes"][0] == 0x90] == pytest.approx(spindles)
    assert not sounding([e["bytes"] for e in notes])
    with (
        Server("--mode", "bells", "--speed", 100, env=env) as server,
        server.client("midi") as client,
    ):
        assert client.until_note()["bytes"][1] == 84


def test_a_bad_note_and_a_bad_writer_cost_no_other_file(faulty, write_edf, simulated, tmp_path):
    night = write_edf({"Fz": simulated[:9000]})
    (tmp_path / "a.spill").write_text("older")
    outputs = [f"-oa.{ending}" for ending in ("spill", "mid", "csv", "wav", "html", "jsonl")]
    result = command("render", night, "--mode", "high", *outputs, env=faulty, cwd=tmp_path)
    assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
    error = result.stderr.splitlines()[-1]
    assert "The mode 'high' of the plug-in odd failed: play gave a note of 200" in error
    assert "'.spill' of the plug-in odd failed in write (odd.py, line 16): AttributeError" in error
    assert "a.spill is not written" in error
    assert "Wrote a.mid, a.csv, a.wav, a.html, a.jsonl." in error
    assert (tmp_path / "a.spill").read_text() == "older"
    assert not list(tmp_path.glob(".*.part"))
    assert len(read_stages(tmp_path / "a.csv")) == 3
    played = [m.bytes() for m in mido.MidiFile(tmp_path / "a.mid") if not m.is_meta]
    assert played.count([0x90, 60, 70]) > 200
    assert not sounding(played)


def test_a_session_stages_and_records_though_its_mode_always_raises(faulty):
    with socket.socket(type=socket.SOCK_DGRAM) as osc:
        osc.bind(("127.0.0.1", 0))
        options = "--mode", "raising", "--speed", 30, "--record", "--osc", osc.getsockname()[1]
        with Server(*options, env=faulty) as server, server.client("stage,midi") as client:
            client.past("stage", 65)
            told = server.ask("GET", "sessions/default").json()["message"]
            assert "'raising' of the plug-in odd failed in play (odd.py, line 12)" in told
            assert "ZeroDivisionError" in told
            server.change(mode="high")
            client.past("stage", client.until_note()["t"] + 10)
            assert "a note of 200" in server.ask("GET", "sessions/default").json()["message"]
            server.change(mode="melody")
            wait_for(lambda: "plug-in" not in server.ask("GET", "sessions/default").text, "calm")
            server.stop()
            assert "Traceback" not in server.output
            (stages,) = server.data_dir.glob("recordings/*/hypnogram.csv")
            assert read_stages(stages)[:2] == ["W", "W"]


def test_a_source_a_format_or_a_sink_that_fails_is_named(faulty, tmp_path):
    def said(*arguments):
        result = command(*arguments, env=faulty, cwd=tmp_path, timeout=120)
        assert (result.returncode, "Traceback" in result.stderr) == (1, False), result.stderr
        return result.stderr

    (tmp_path / "a.bare").write_text("bare")
    assert "format 'bare' of the plug-in odd failed: it gave ndarray in place of a Block" in said(
        "render", "a.bare", "-oa.csv"
    )
    serve = "serve", "--port", 0, "--midi", "off", "--data-dir", tmp_path
    assert "live output 'lamp' of the plug-in odd failed in" in said(*serve, "--lamp-on")
    assert "1 × samples, not shaped (25,)" in said(*serve, "flat")
    with Server("ending", env=faulty) as server:
        wait_for(lambda: "has ended" in server.output, "the end")


def test_a_format_that_cannot_tell_leaves_the_file_to_the_others(faulty, simulated, tmp_path):
    np.savetxt(tmp_path / "a.txt", simulated[:6000], header="Fz µV", encoding="utf-8")
    result = command("render", "a.txt", "--rate", 100, "-oa.csv", env=faulty, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert "format 'bare' of the plug-in odd failed" in result.stderr
