"""The whole way of a night, with nothing that only one system has."""

import csv
import json

import mido
import numpy as np
import pytest

from brainsong.formats.native.manifest import read_manifest
from tests.harness.data import sounding
from tests.harness.files import midi_for_a_file
from tests.harness.lsl import make_outlet
from tests.harness.recording import read_back
from tests.harness.server import Server, command, refusal, wait_for

pytestmark = pytest.mark.slow


def test_a_file_is_rendered_to_each_kind_of_output(night, tmp_path):
    folder = tmp_path / "Nuit d'été 夜"
    folder.mkdir()
    outputs = [f"-o{folder / 'a'}.{ending}" for ending in ("csv", "mid", "html", "jsonl")]
    result = command("render", night, *outputs)
    assert result.returncode == 0, result.stderr
    assert b"\r\r" not in (folder / "a.csv").read_bytes()
    rows = list(csv.DictReader((folder / "a.csv").read_text("utf-8").splitlines()))
    events = list(map(json.loads, (folder / "a.jsonl").read_text("utf-8").splitlines()))
    assert [row["stage"] for row in rows] == [e["stage"] for e in events if e.get("final")]
    assert len(rows) == 3
    played = [m.bytes() for m in mido.MidiFile(folder / "a.mid") if not m.is_meta]
    assert played == [message for _, message in midi_for_a_file(events)] != []
    assert "Sleep efficiency" in (folder / "a.html").read_text("utf-8")


def test_a_night_from_lsl_outlives_a_kill(simulated, stream_name, synth, tmp_path):
    sent, data = simulated[:3500].astype(np.float32), ("--data-dir", tmp_path)
    outlet = make_outlet(stream_name, unit="microvolts")
    with (
        Server(f"lsl:{stream_name}", "--midi", "synth", *data, env=synth.environment) as server,
        server.client("stage") as client,
    ):
        assert outlet.wait_for_consumers(60)
        outlet.push_chunk(sent[:, None], 1000 + np.arange(len(sent)) / 100)
        client.until("stage", final=True)
        wait_for(
            lambda: [r for r in server.ask("GET", "recordings").json() if r["seconds"] >= 35],
            "the disk",
        )
        (folder,) = (tmp_path / "recordings").iterdir()
        assert server.ask("DELETE", f"recordings/{folder.name}").status_code == 409
        assert "is in use" in refusal("serve", "--midi", "off", "--port", server.port, *data)
        server.process.kill()
        server.process.wait()
    wait_for(lambda: synth.released, "the release")
    assert not sounding(synth.messages)
    assert read_manifest(folder).state == "open"

    with Server(*data) as server:
        wait_for(lambda: "Repaired" in server.output, "the repair")
        assert (read_back(folder)[0] == sent).all()
        assert "Sleep efficiency" in server.ask("GET", f"recordings/{folder.name}/report").text
        assert server.ask("DELETE", f"recordings/{folder.name}").status_code == 204
        assert server.stop() == 0
        assert "Traceback" not in server.output
    assert not folder.exists()
