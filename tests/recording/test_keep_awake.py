"""Against a real message bus of the test's own, on which a stand-in answers as GNOME does."""

import contextlib
import gc
import shutil
import subprocess
import threading

import pytest

from tests.harness.recording import counted
from tests.harness.server import wait_for
from tests.harness.session import bed

jeepney = pytest.importorskip("jeepney", reason="only Linux keeps awake through D-Bus")
INHIBIT_SUSPEND = 4
# With no folder of services, so that it can start none of the computer's own.
CONFIG = """<busconfig><listen>unix:path={}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""


@pytest.fixture
def bus(tmp_path_factory, monkeypatch):
    if not shutil.which("dbus-daemon"):
        pytest.skip("dbus-daemon is not installed")
    config = tmp_path_factory.mktemp("bus") / "bus.conf"
    config.write_text(CONFIG.format(config.with_name("socket")))
    line = ["dbus-daemon", f"--config-file={config}", "--print-address"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as daemon:
        monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", daemon.stdout.readline().strip())
        monkeypatch.delenv("WAKEPY_FAKE_SUCCESS")
        yield
        daemon.terminate()


@pytest.fixture
def asked(bus):
    """What the desktop has been asked."""
    from jeepney.io.blocking import open_dbus_connection

    calls, done = [], threading.Event()

    def answer():
        while not done.is_set():
            with contextlib.suppress(TimeoutError):
                call = connection.receive(timeout=0.05)
                if call.header.message_type is jeepney.MessageType.method_call:
                    name = call.header.fields[jeepney.HeaderFields.member]
                    calls.append((name, call.body[-1]))
                    cookie = ("u", (7,)) if name == "Inhibit" else ()
                    connection.send(jeepney.new_method_return(call, *cookie))

    with open_dbus_connection() as connection:
        connection.send_and_get_reply(jeepney.message_bus.RequestName("org.gnome.SessionManager"))
        (desktop := threading.Thread(target=answer)).start()
        yield calls
        done.set()
        desktop.join()


def wear(live):
    live.device.send(counted(0, 200).repeat(2, axis=0))


def test_the_computer_is_kept_awake_for_just_as_long_as_a_headset_is_recorded(tmp_path, asked):
    with bed(tmp_path) as live:
        wear(live)
        assert wait_for(lambda: asked, "the request") == [("Inhibit", INHIBIT_SUSPEND)]
        live.soon(live.session.change({"record": False})).result(30)
        wait_for(lambda: asked[1:] == [("Uninhibit", 7)], "its end")
    assert not any("awake" in event["message"] for event in live.of("recorder"))


# When it is refused, wakepy leaves its connection to the garbage collector.
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_with_no_desktop_to_ask_it_says_so_and_records(tmp_path, bus, caplog):
    with bed(tmp_path) as live:
        wear(live)
        warned = wait_for(lambda: [e for e in live.of("recorder") if "awake" in e["message"]], "it")
        assert len(live.close()) == 1
    wait_for(lambda: all(each.name != "keep-awake" for each in threading.enumerate()), "its end")
    gc.collect()
    assert [each["state"] for each in warned] == ["recording"]
    assert caplog.text.count("cannot keep this computer awake") == 1
