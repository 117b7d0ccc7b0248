import csv
import io
from xml.etree import ElementTree

import pytest

from brainsong.modes.feedback.reward import STRINGS
from tests.harness.data import sounding
from tests.harness.lsl import make_outlet, sending
from tests.harness.server import Server, command, refusal, wait_for

PROTOCOL = """title = "<b>&"
baseline_s = 5
blocks = 2
block_s = 10
rest_s = 1
[[reward]]
name = "=alpha"
band = "alpha"
"""


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.toml").write_text(PROTOCOL)
    return "--mode", "feedback", "--protocol", tmp_path / "short.toml"


@pytest.mark.slow
def test_a_served_run_leaves_the_summary_that_render_gives(short, write_edf, simulated, tmp_path):
    night = write_edf({"O1": simulated[:4000]})
    outputs = ["-o", tmp_path / "a.blocks.csv", "-o", tmp_path / "a.blocks.svg"]
    assert "Reward by block" in command("render", night, *short, *outputs).stderr
    table = (tmp_path / "a.blocks.csv").read_text()
    assert [row["block"] for row in csv.DictReader(io.StringIO(table))] == ["baseline", "1", "2"]
    assert "<b>&" in "".join(ElementTree.parse(tmp_path / "a.blocks.svg").getroot().itertext())
    with Server(night, *short, "--speed", 20) as server:
        wait_for(lambda: "has ended" in server.output, "the end")
        assert server.ask("GET", "sessions/default/feedback.csv").text == table
        server.stop()
        (stored,) = server.data_dir.glob("feedback/*.blocks.csv")
        assert stored.read_text() == table


def test_render_says_which_other_site_it_trained(write_edf, simulated, tmp_path):
    night, table = write_edf({"C3-A2": simulated[:7000]}), tmp_path / "a.blocks.csv"
    said = command("render", night, "--mode", "feedback", "--protocol", "smr", "-o", table).stderr
    assert "asks for C4. The source lacks that, so the run trains C3-A2 instead." in said


def test_a_summary_needs_a_feedback_run(tmp_path):
    assert "--mode feedback" in refusal("render", "demo", "-o", tmp_path / "a.blocks.csv")


def test_the_reward_reaches_a_real_port_and_ends_with_the_source(
    short, receiver, stream_name, simulated
):
    synth, outlet = receiver(), make_outlet(stream_name, ["O1"])
    options = f"lsl:{stream_name}", *short, "--midi", "synth", "--threshold", "=alpha=0.01"

    def strings():
        return [m[2] for m in synth.messages if tuple(m[:2]) == (0xB0 | STRINGS, 11)] or [0]

    with Server(*options) as server, server.client() as client:
        with sending(outlet, simulated[None, 12_000:], 100, 5):
            client.until("feedback", success=True)
            wait_for(lambda: strings()[-1] > 100, "the reward")
        assert not client.until("feedback", artefact="missing")["reward"]
        wait_for(lambda: not strings()[-1] and not sounding(synth.messages), "silence")


@pytest.mark.slow
def test_a_run_is_steered_by_rest_and_a_sham_is_logged_but_not_sent(write_edf, simulated):
    with Server("--speed", 10) as server, server.client() as client:
        assert server.ask("GET", "sessions/default/feedback").status_code == 409
        write_edf({"O1": simulated}).rename(server.data_dir / "earlier.edf")
        (server.data_dir / "protocols").mkdir()
        (server.data_dir / "protocols/mine.toml").write_text(PROTOCOL)
        (server.data_dir / "protocols/bad.toml").write_text("bloks = 1")
        for field, value, said in [
            ("protocol", "bad", "unknown key 'bloks'"),
            ("protocol", str(server.data_dir / "protocols/mine.toml"), "Use one of"),
            ("sham", "../data/earlier.edf", "Use one of"),
            ("thresholds", {"beta": 3}, "no rule 'beta'"),
            ("clean", "ica", "needs 4 channels"),
        ]:
            (mistake,) = server.change(mode="feedback", **{field: value}).json()["detail"]
            assert (mistake["loc"], said in mistake["msg"]) == (["body", field], True)
        changes = {"protocol": "mine", "sham": "earlier.edf", "thresholds": {"=alpha": 7}}
        assert "earlier" not in server.change(mode="feedback", **changes).text
        assert client.until("feedback", phase="block")["thresholds"] == {"=alpha": 7}
        client.until("feedback", phase="done")
        assert server.ask("GET", "sessions/default/feedback").json()["sham"] == "earlier.edf"
        assert "sham, from earlier.edf" in server.output
        assert "earlier" not in str(client.events)
        assert server.change(protocol="smr", sham=None).json()["settings"]["thresholds"] == {}
        client.until("feedback", phase="baseline")
