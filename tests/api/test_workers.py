"""Sessions in worker processes, behind the one address."""

import contextlib
import json
import os
import re
import signal
import socket
import time

import httpx
import psutil
import pytest
from pythonosc.osc_message import OscMessage
from websockets import ConnectionClosed

from brainsong_clients import Client, Refused
from tests.harness.data import sounding
from tests.harness.jack import Receiver
from tests.harness.server import Server, command, refusal, rendered_events, unnumbered, wait_for


def pids(server):
    """Of each worker's latest process."""
    found = re.findall(r"Worker (\d+) is process (\d+)", server.output)
    return {int(number): int(pid) for number, pid in found}


def view(server, name):
    return server.ask("GET", f"sessions/{name}").json()


def state_of(server, recording):
    return json.loads((server.data_dir / "recordings" / recording / "manifest.json").read_text())[
        "state"
    ]


def recording_of(server, name):
    return wait_for(lambda: (view(server, name)["recorder"] or {}).get("recording"), "a recording")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.slowest
def test_the_api_and_its_guards_are_the_same_for_a_session_in_any_worker(
    tmp_path, write_edf, simulated
):
    night = write_edf({"Fpz": simulated[:9000]})
    options = "--workers", 2, "--require-token", "--speed", 10, "--record"
    with Server(night, *options) as server:
        full, viewer = re.findall(r"token=(\S+)", server.output)
        headers = {"Authorization": f"Bearer {full}"}
        assert server.ask("POST", "sessions", headers, id="b", speed=5).status_code == 201
        assert server.ask("POST", "sessions", headers, id="b").status_code == 409
        assert server.ask("POST", "sessions", headers, channel="Oz").status_code == 422
        listed = server.ask("GET", "sessions", headers).json()
        assert [each["id"] for each in listed] == ["default", "b"]
        assert "default, b" in server.ask("GET", "sessions/c", headers).text
        assert server.ask("GET", "sessions/b").status_code == 401
        watching = {"Authorization": f"Bearer {viewer}"}
        assert server.ask("GET", "sessions/b", watching).status_code == 200
        assert server.ask("PATCH", "sessions/b", watching, key="D").status_code == 403
        health, metrics = (
            httpx.get(f"{server.url}/{path}", headers=headers, trust_env=False)
            for path in ("healthz", "metrics")
        )
        assert health.json()["sessions"].keys() == {"default", "b"}
        assert 'brainsong_eeg_seconds_total{session="b"}' in metrics.text

        with server.client(f"stage&since=0&token={viewer}") as client:
            client.until("stage", t=90)
        wanted = [each for each in rendered_events(night, tmp_path) if each["type"] == "stage"]
        assert unnumbered(client.of("stage")) == unnumbered(wanted)

        # The people are in this process, and their runs in a worker.
        practitioner = Client(server.url, session="b", token=full)
        person = practitioner.add_person("A").id
        practitioner.begin_run(person, "alpha-up")
        with pytest.raises(Refused, match="under way"):
            practitioner.delete_person(person)
        asking = headers | {"Keep-Run": "true"}
        assert "would_interrupt" in server.ask("POST", "sessions/b/stop", asking).text
        practitioner.step_run("end")
        practitioner.delete_person(person)
        assert server.ask("GET", "sessions/b/feedback", headers).status_code == 409

        assert server.ask("DELETE", "sessions/b", headers).status_code == 204
        assert len(server.ask("GET", "sessions", headers).json()) == 1
        assert server.stop() == 0
        assert "Traceback" not in server.output
        assert "has died" not in server.output
        assert all(map(has_ended, pids(server).values()))
        assert {state_of(server, p.name) for p in server.data_dir.glob("recordings/*")} == {
            "closed"
        }


@pytest.mark.slowest
def test_a_killed_worker_takes_only_its_sessions_which_come_back_repaired(write_edf, simulated):
    with contextlib.ExitStack() as stack:
        osc = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        osc.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        osc.bind(("127.0.0.1", 0))
        osc.settimeout(120)
        options = "--workers", 2, "--record", "--osc", osc.getsockname()[1]
        server = stack.enter_context(Server(*options))
        night = write_edf({"Fpz": simulated}).rename(server.data_dir / "night.edf")
        # They go to the two workers in turn, and the default session is in the first.
        for name in ("spared", "stopped", "other", "file", "another", "lent"):
            source = "file:night.edf" if name == "file" else "demo"
            assert server.ask("POST", "sessions", id=name, source=source).status_code == 201
        practitioner = Client(server.url, session="lent")
        before = recording_of(server, "lent")
        practitioner.begin_run(person := practitioner.add_person("A").id, "alpha-up")
        (of_the_run,) = wait_for(lambda: practitioner.latest_run().recordings, "the run's EEG")
        wait_for(lambda: state_of(server, before) == "closed", "the earlier recording")
        assert server.ask("DELETE", f"recordings/{before}").status_code == 204
        practitioner.step_run("baseline")
        wait_for(lambda: practitioner.latest_run().state == "baseline", "the baseline")
        server.ask("POST", "sessions/stopped/stop")
        assert server.change(mode="ensemble", key="D").status_code == 200
        cut_off, spared = recording_of(server, "default"), view(server, "spared")["run"]
        wait_for(lambda: (server.data_dir / "recordings" / cut_off / "eeg.bdf").exists(), "EEG")
        night.unlink()

        client = stack.enter_context(server.client("midi"))
        going_on = stack.enter_context(server.client("bands", "spared"))
        client.until_note()
        os.kill(pids(server)[1], signal.SIGKILL)
        with pytest.raises(ConnectionClosed, match="1012"):
            client.until("hello")
        assert {(0xB0 + channel, 123, 0) for channel in range(16)} <= set(client.midi()[-48:])
        numbers = [event["seq"] for event in client.events]
        assert numbers == sorted(numbers)
        deadline, message = time.monotonic() + 120, OscMessage(osc.recv(1000))
        while (message.address, message.params) != ("/brainsong/default/control", [16, 123, 0]):
            assert time.monotonic() < deadline
            message = OscMessage(osc.recv(1000))

        again = wait_for(lambda: (v := view(server, "default")).get("t") and v, "a restart", 120)
        assert (again["settings"]["mode"], again["settings"]["key"]) == ("ensemble", "D")
        assert recording_of(server, "default") != cut_off
        wait_for(lambda: state_of(server, cut_off) == "repaired", "the repair")
        assert view(server, "stopped")["state"] == "stopped"
        lent = view(server, "lent")
        assert (lent["state"], lent["settings"]["mode"]) == ("stopped", "melody")
        (run,) = practitioner.person(person).runs
        assert (run.state, run.recordings) == ("interrupted", [of_the_run])
        wait_for(lambda: state_of(server, of_the_run) == "repaired", "the run's repair")
        practitioner.delete_person(person)
        assert not list(server.data_dir.glob("recordings/*_lent"))
        assert server.ask("POST", "sessions/stopped/start").status_code == 200
        assert view(server, "spared")["run"] == spared
        going_on.past("bands", view(server, "spared")["t"])

        wait_for(lambda: "night.edf" in view(server, "file")["message"], "the missing file")
        assert view(server, "file")["state"] == "error"
        write_edf({"Fpz": simulated}).rename(night)
        wait_for(lambda: view(server, "file")["state"] == "streaming", "the file's return")
        assert server.ask("DELETE", "sessions/file").status_code == 204

        # With the server itself gone, the workers store their recordings and end.
        last = recording_of(server, "spared")
        server.process.kill()
        wait_for(lambda: all(map(has_ended, pids(server).values())), "the workers' end", 90)
        assert state_of(server, last) == "closed"


def test_a_killed_workers_port_is_released_and_plays_again(jack):
    options = "--workers", 1, "--mode", "ensemble", "--midi", "synth"
    with contextlib.closing(Receiver()) as synth, Server(*options) as server:
        wait_for(lambda: sounding(synth.messages), "a note", 60)
        worker = psutil.Process(pids(server)[1])
        (player,) = worker.children()
        assert len(worker.cpu_affinity()) == 1
        assert player.cpu_affinity() == psutil.Process().cpu_affinity()
        worker.kill()
        wait_for(lambda: has_ended(player.pid), "the port's end")
        wait_for(lambda: not sounding(synth.messages), "the release")
        wait_for(lambda: sounding(synth.messages), "the next note", 120)


@pytest.mark.slow
def test_a_mistake_in_the_first_session_ends_the_command(tmp_path):
    options = "--workers", 1, "--port", 0, "--midi", "off", "--data-dir", tmp_path
    result = command("serve", tmp_path / "absent.edf", *options)
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("Error: There is no file")
    assert "Open http" not in result.stderr
    assert "workers" in refusal("serve", "--workers", 0)
