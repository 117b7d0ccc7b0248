"""The server's own speaker, on a real JACK server and a real recorder."""

import os
import signal

import psutil
import pytest

from tests.harness.server import Server, command, refusal, wait_for
from tests.harness.sound import SPEAKER, level_db, record, speaker_port


def speaker_of(server, session="default"):
    return server.ask("GET", f"sessions/{session}").json()["speaker"]


def process_of(server):
    children = psutil.Process(server.process.pid).children()
    return next(each for each in children if each.cmdline()[-1].endswith("sound.device"))


def test_it_plays_under_its_ceiling_and_falls_silent_at_a_stop(jack, tmp_path):
    def heard(seconds):
        return record(speaker_port(), tmp_path / "a.wav", seconds)

    with Server("--speaker", "default", "--mode", "performance") as server:
        assert wait_for(lambda: speaker_of(server)["delay_s"], "the delay") < 0.1
        assert speaker_of(server)["name"] == SPEAKER
        assert server.ask("GET", "speakers").json()["names"] == [SPEAKER]
        wait_for(lambda: level_db(heard(1)) > -40, "sound")
        assert server.change(speaker_ceiling=-40).status_code == 200
        assert 1e-4 < abs(heard(3)[24_000:]).max() <= 0.01
        assert server.change(speaker_ceiling=3).status_code == 422
        server.change(speaker_ceiling=0)
        server.ask("POST", "sessions/default/stop")
        assert abs(heard(3)[-4800:]).max() < 1e-3
        server.change(speaker="off")
        assert speaker_of(server)["state"] == "off"
        wait_for(lambda: not speaker_port(), "the stream's end")


def test_it_returns_after_a_crash_a_hang_and_the_loss_of_its_device(jack, tmp_path):
    from tests.harness.jack import jack_server

    def returns():
        client.until("speaker", state="open")
        wait_for(lambda: level_db(record(speaker_port(), tmp_path / "a.wav", 1)) > -50, "sound")

    jack.terminate()  # It would wait long for each client that dies.
    jack.wait()
    with (
        jack_server(synchronous=False) as first,
        Server("--speaker", "default") as server,
        server.client("speaker,stage") as client,
    ):
        for number in (signal.SIGKILL, signal.SIGSTOP):
            os.kill(process_of(server).pid, number)
            client.until("speaker", state="lost")
            returns()
        first.terminate()
        first.wait()
        assert SPEAKER in client.until("speaker", state="lost")["message"]
        client.until("stage")
        with jack_server():
            returns()
            server.stop()


def test_a_session_has_its_own_speaker_and_a_wrong_name_changes_nothing(jack):
    with Server("--speaker", SPEAKER) as server:
        assert server.ask("POST", "sessions", id="other").json()["speaker"] is None
        answer = server.change(speaker="Bedroom")
        assert answer.status_code == 422
        assert f"no speaker 'Bedroom'. Use one of: '{SPEAKER}', default, off" in answer.text
        assert server.change("other", speaker="SYS").status_code == 200
        assert {speaker_of(server, each)["state"] for each in ("default", "other")} == {"open"}


def test_a_speaker_that_is_missing_after_a_restart_is_waited_for(jack, tmp_path):
    from tests.harness.jack import jack_server

    with Server("--data-dir", tmp_path) as server:
        server.change(speaker=SPEAKER, speaker_ceiling=-20)
    jack.terminate()
    jack.wait()
    with Server("--data-dir", tmp_path) as server, server.client("speaker") as client:
        assert speaker_of(server)["state"] == "lost"
        with jack_server():
            client.until("speaker", state="open")
            assert (
                server.ask("GET", "sessions/default").json()["settings"]["speaker_ceiling"] == -20
            )
            server.stop()


def test_doctor_lists_the_speakers_and_plays_a_test_sound(jack):
    said = command("doctor", "--speaker", "default").stdout
    assert f"the default first: '{SPEAKER}'" in said
    assert f"from left to right on '{SPEAKER}'. Its delay is" in said
    assert "Licence: " in said


@pytest.mark.slow
def test_no_speaker_and_no_library_are_each_named(tmp_path):
    line = "serve", "--port", 0, "--midi", "off", "--speaker", "default", "--data-dir", tmp_path
    assert "has no speaker" in refusal(*line)
    # As sounddevice fails on a computer without the library.
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    assert "apt install libportaudio2" in refusal(*line, env=os.environ | {"PYTHONPATH": path})
