"""What only Windows does: console events, the end of a session, and files that are held."""

import contextlib
import stat

import psutil
import pytest

from brainsong.formats.native.manifest import read_manifest
from tests.harness import windows
from tests.harness.data import sounding
from tests.harness.server import Server, refusal, wait_for

ENDINGS = {
    "closing the console": lambda pid: windows.console_event(pid, windows.CTRL_CLOSE),
    "signing out": windows.end_session,
}


@pytest.fixture
def playing(synth, tmp_path):
    line = "--midi", "synth", "--record", "--data-dir", tmp_path
    with Server(*line, env=synth.environment) as server:
        wait_for(lambda: any(tmp_path.glob("recordings/*/eeg.bdf")), "a recording")
        wait_for(lambda: sounding(synth.messages), "a note")
        yield server


def states(data_dir):
    return [read_manifest(folder).state for folder in (data_dir / "recordings").iterdir()]


@pytest.mark.parametrize("order", [1, -1], ids=["player first", "server first"])
@pytest.mark.parametrize("how", ENDINGS)
def test_an_ending_releases_the_notes_and_closes_the_recording(
    playing, synth, tmp_path, how, order
):
    for process in windows.pythons(playing.process.pid)[::order]:
        with contextlib.suppress(OSError, psutil.NoSuchProcess):  # It has ended already.
            ENDINGS[how](process.pid)
            process.kill()  # As Windows does, the moment that it has its answer.
    assert (synth.released, sounding(synth.messages), states(tmp_path)) == (True, set(), ["closed"])


def test_ctrl_break_stops_it_as_ctrl_c_does(playing, synth, tmp_path):
    assert playing.stop() == 0
    assert (synth.released, sounding(synth.messages), states(tmp_path)) == (True, set(), ["closed"])


def test_a_shutdown_that_is_called_off_stops_nothing(playing, synth, tmp_path):
    for process in windows.pythons(playing.process.pid):
        windows.end_session(process.pid, cancelled=True)
    heard = len(synth.messages)
    wait_for(lambda: sounding(synth.messages[heard:]), "more music")
    assert states(tmp_path) == ["open"]


@pytest.mark.parametrize("why", ["open", "read-only"])
def test_render_refuses_a_file_that_cannot_be_replaced(night, tmp_path, why):
    (table := tmp_path / "a.csv").write_text("older")
    if why == "read-only":
        table.chmod(stat.S_IREAD)
    with table.open() if why == "open" else contextlib.nullcontext():
        said = refusal("render", night, "-oa.mid", "-oa.csv", "--force", cwd=tmp_path)
    assert "Cannot write a.csv" in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.csv", "night.edf"]


def test_render_refuses_a_name_that_windows_forbids(night, tmp_path):
    assert "Cannot write a|b.csv" in refusal("render", night, "-oa|b.csv", cwd=tmp_path)
