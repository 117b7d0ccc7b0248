"""The real server and BrainFlow's real drivers, with a stand-in for the radio."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import pytest

from brainsong.formats.drivers import DRIVERS
from brainsong.live.store import SessionStore
from brainsong.sources.bluetooth import Headset, recall, remember
from brainsong.sources.board import BoardSource
from tests.harness.server import Server, wait_for

bluez = pytest.importorskip("tests.harness.bluez", reason="only Linux has Bluetooth on D-Bus")
pytestmark = pytest.mark.slow

MINE, YOURS, NEW = "Muse-41D2", "Muse-77AB", "Muse-0C3E"
MUSE = ["brainflow:muse_2", "--board-option", "timeout=2", "--mode", "melody"]
HEADSET = Headset(address="00:55:DA:B0:41:D2", name=MINE)


@pytest.fixture
def air(tmp_path_factory):
    if not shutil.which("dbus-daemon"):
        pytest.skip("dbus-daemon is not installed")
    with (
        bluez.private_bus(tmp_path_factory.mktemp("bus")) as address,
        contextlib.closing(bluez.BlueZ(address)) as air,
    ):
        air.env = os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": address}
        yield air


def until(server, state, words=""):
    def reached():
        session = server.ask("GET", "sessions/default").json()
        return session["state"] == state and words in session["message"]

    wait_for(reached, f"{state}: {words}")


@pytest.mark.slowest
def test_it_keeps_to_its_headset_through_a_drop_and_a_power_cut_until_given_another(air, tmp_path):
    air.near = ["Kettle", MINE]
    with Server(*MUSE, "--data-dir", tmp_path, env=air.env) as server:
        until(server, "streaming")
        air.near = [YOURS]
        until(server, "lost", YOURS)
        air.near = [YOURS, MINE]
        until(server, "streaming")
        air.near = []
        server.stop(signal.SIGKILL)
    with Server(*MUSE, "--data-dir", tmp_path, env=air.env) as server:
        until(server, "waiting", MINE)
        server.ask("POST", "sessions/default/take-headset")  # None is on offer, so none is taken.
        air.near = [YOURS, NEW]
        until(server, "waiting", "To use one, name it")
        with server.client("status") as client:
            air.near = [NEW]
            assert NEW in client.until("status", code="other_headset")["cause"]
        assert air.taken == [MINE, MINE]
        assert server.ask("POST", "sessions/default/take-headset").status_code == 204
        until(server, "streaming")
    air.near = [MINE, YOURS, NEW]
    with Server(*MUSE, "--data-dir", tmp_path, env=air.env) as server:
        until(server, "streaming")
    assert air.taken == [MINE, MINE, NEW, NEW]


@pytest.mark.parametrize(
    ("near", "words"), [([MINE, YOURS], [MINE, YOURS, "all but yours"]), ([], ["within reach"])]
)
def test_at_first_it_takes_a_headset_only_if_there_is_just_one(air, near, words):
    air.near, server = near, Server(*MUSE, env=air.env)
    with contextlib.ExitStack() as stack:
        stack.push(server)
        assert server.process.wait(90) != 0
        assert all(each in " ".join(server.output.split()) for each in words)
    assert air.taken == []


DRIVE = """
import contextlib, sys
from brainsong.formats.boards import BOARDS, BoardShim, BrainFlowError, board_shim
from brainsong.sources.bluetooth import watch_scan
with watch_scan((sys.argv[2],)) as near, contextlib.suppress(BrainFlowError):
    BoardShim(BOARDS[sys.argv[1]], board_shim.BrainFlowInputParams()).prepare_session()
print(*(each.name for each in near))
"""


@pytest.mark.parametrize(
    ("board", "start"),
    [(each, start) for each in DRIVERS for start in DRIVERS[each].name_starts],
)
def test_each_driver_takes_and_logs_the_names_that_the_table_gives(air, board, start):
    air.near = ["Kettle", start]
    line = [sys.executable, "-c", DRIVE, board, start]
    assert subprocess.check_output(line, env=air.env, text=True).splitlines()[-1] == start
    assert set(air.taken) == {start}


def test_each_session_has_its_own_and_forgets_it_when_removed(tmp_path):
    def waits(session, board="muse_2", **options):
        source = BoardSource(board, options)
        source.remember_in(store.folder / session)
        return source.may_appear_later

    store = SessionStore(tmp_path)
    for session in ("a", "ab"):
        remember(store.folder / f"{session}.muse_2.json", HEADSET)
    assert store.load() == {}
    assert waits("a")
    assert not any([waits("b"), waits("a", "ganglion_native"), waits("a", serial_number=NEW)])
    store.remove("a")
    assert (waits("a"), waits("ab")) == (False, True)


def test_a_file_that_cannot_be_read_or_written_only_warns(tmp_path, caplog):
    (path := tmp_path / "a.json").write_text("{")
    assert recall(path) is None
    remember(path / "b.json", HEADSET)
    assert [each.levelname for each in caplog.records] == ["WARNING", "WARNING"]
