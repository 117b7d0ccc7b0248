"""An alarm that was accepted sounds, or else its answer says why it may not."""

import time
from datetime import date, datetime, timedelta

import pytest

from brainsong_clients import Client, Refused
from tests.harness.jack import jack_server
from tests.harness.server import Server, command, wait_for
from tests.harness.sound import record, speaker_port

pytestmark = pytest.mark.slow


def soon(seconds):
    return datetime.now() + timedelta(seconds=seconds)


def test_the_servers_speaker_rings_once_no_page_confirms(tmp_path, jack):
    jack.terminate()  # It would wait long for each client that leaves.
    jack.wait()
    with jack_server(1024, synchronous=False), Server() as server, server.client("midi"):
        client = Client(server.url)
        assert client.change_schedule(alarms={"daily": "3:00"}, on=False).warning is None
        assert client.lights_off(alarm_by=soon(3)).warning is None
        wait_for(lambda: client.bedtime().phase == "alarm", "the alarm")
        for _ in range(13):
            assert server.ask("POST", "sessions/default/ringing").status_code == 204
            time.sleep(1)
        assert not speaker_port()
        wait_for(lambda: "rings on this computer's speaker" in server.output, "the speaker")
        assert abs(record(speaker_port(), tmp_path / "alarm.wav", 6)).max() > 0.005
        client.lights_on()
        wait_for(lambda: not speaker_port(), "the speaker to be let go")
        assert client.read().settings["speaker"] == "off"


@pytest.mark.parametrize("workers", [[], ["--workers", 2]])
def test_the_answer_says_when_nothing_can_play_it_or_it_is_not_stored(workers):
    with Server(*workers) as server:
        client = Client(server.url)
        assert client.lights_off().warning is None
        assert "no speaker or synth" in client.change_bedtime(alarm_by=soon(600)).warning
        assert not client.schedule().on
        with server.client("midi") as page:
            page.until("hello")
            assert client.change_bedtime(alarm_by=soon(700)).warning is None
            set_up = client.change_schedule(alarms={"daily": "7:00"}, skip=[date.max])
            assert "no speaker or synth" in set_up.warning
            assert "not a headset" in set_up.warning
            with pytest.raises(Refused, match="'noday' is no day"):
                client.change_schedule(alarms={"noday": "7:00"})
            for name in ("nights", "sessions/schedules"):
                (folder := server.data_dir / name).rename(folder.with_name("moved"))
                folder.touch()
            assert "could not be stored" in client.change_bedtime(alarm_by=soon(800)).warning
            assert "could not be stored" in client.change_schedule(volume=3).warning


def test_with_a_schedule_a_missing_speaker_is_waited_for_and_a_mistake_is_refused(tmp_path):
    config = tmp_path / "bedside.toml"
    config.write_text('speaker = "USB"\n[schedule.alarms]\nMon-Fri = "6:30-7:00"\n')
    with Server("--config", config) as server:
        assert Client(server.url).schedule().alarms["fri"] == "06:30-07:00"
        wait_for(lambda: Client(server.url).read().speaker.state == "lost", "the speaker's state")
    config.write_text('[schedule.alarms]\nmon = "25:00"\n')
    refused = command("serve", "--config", config, "--port", 0, "--data-dir", tmp_path)
    assert refused.returncode
    assert "no such time of day as 25:00" in refused.stderr
