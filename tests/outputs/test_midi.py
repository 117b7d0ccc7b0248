import contextlib
import os
import signal
import subprocess
import threading
import time
from unittest.mock import Mock

import pytest

from brainsong import BrainsongError
from brainsong.live.playback import Playback
from brainsong.live.settings import ServeSettings
from brainsong.outputs.midi.output import MidiOutput, list_ports
from brainsong.outputs.midi.port import MidiPort, NoMidi, match_port
from tests.harness.data import sounding
from tests.harness.server import Server, refusal, wait_for

PANIC = [(0xB0, 64, 0), (0xB0, 123, 0), (0xB0, 120, 0)]


@pytest.fixture
def playing(receiver):
    synth = receiver()
    with contextlib.closing(MidiOutput(ServeSettings(midi="synth"), "brainsong", print)) as player:
        yield player, synth


@pytest.mark.parametrize(
    ("names", "wanted", "index"),
    [
        (["Bus 10", "Bus 1"], "Bus 1", 1),
        (["IAC:Bus 10", "IAC:Bus 1"], "bus 1", 1),
        (["Loop:Bus 10 128:0", "Loop:Bus 1 128:1"], "Bus 1", 1),
        (["Midi Through 14:0", "FLUID Synth (812):Synth input port 128:0"], "fluid", 1),
        (["Keys:Keys MIDI 10 24:0", "Keys:Keys MIDI 1 28:0"], "Keys:Keys MIDI 1 24:0", 1),
        (["Bus 10 2", "Bus 1 3"], "Bus 1", 1),
    ],
)
def test_a_whole_name_wins_over_a_part(names, wanted, index):
    assert match_port(names, wanted) == index


def test_an_ambiguous_name_lists_its_matches():
    with pytest.raises(BrainsongError, match="'Bus 1', 'Bus 10'"):
        match_port(["Bus 1", "Bus 10", "Piano"], "Bus")


def test_an_unknown_port_lists_those_that_exist(receiver):
    receiver()
    assert "'synth:in', virtual, off" in refusal("serve", "--port", 0, "--midi", "piano")


def test_messages_wait_for_their_time_and_keep_its_order(playing):
    player, synth = playing
    started = time.monotonic()
    player.play([(0.6, (0x80, 60, 0)), (0.3, (0x90, 60, 70))], 0, 0, 0, 2)
    wait_for(lambda: len(synth.messages) == 2, "both messages")
    assert synth.messages == [(0x90, 60, 70), (0x80, 60, 0)]
    assert synth.times[0] >= started + 0.3
    assert synth.times[1] >= started + 0.6


def test_silence_releases_notes_and_drops_those_to_come_but_not_their_instrument(playing):
    player, synth = playing
    player.play([(0, (0x90, 60, 70)), (60, (0xC0, 8)), (60, (0x90, 62, 70))], 0, 0, 0, 2)
    wait_for(lambda: synth.messages, "the first note")
    player.silence()
    wait_for(lambda: synth.messages[-3:] == PANIC, "the release")
    assert synth.messages[:-3] == [(0x90, 60, 70), (0xC0, 8), (0x80, 60, 0)]


def test_the_demos_head_start_is_not_played_in_a_rush(receiver):
    synth = receiver()
    with Server("--midi", "synth") as server, server.client("stage") as client:
        client.past("stage", 35)
    assert 0 < sum(message[0] == 0x90 for message in synth.messages) < 20


@pytest.mark.unmeasured
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_stopping_in_mid_note_leaves_nothing_sounding(receiver, number):
    synth = receiver(port=None)
    own_group = {
        "process_group": 0,
        "preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    }
    with Server("--midi", "virtual", **own_group) as server, server.client("midi,status") as client:
        synth.connect("brainsong:brainsong")
        client.until_note()
        wait_for(lambda: sounding(synth.messages), "a note")
        os.killpg(server.process.pid, number)  # As a terminal does it.
        assert server.process.wait(15) == 0
        client.until("status", state="stopped")
        assert "Traceback" not in server.output
    wait_for(lambda: synth.messages[-3:] == PANIC, "the release")
    assert not sounding(synth.messages)
    assert not sounding(client.midi())


def test_even_a_killed_server_leaves_nothing_sounding(receiver):
    synth = receiver()
    with Server("--midi", "synth") as server:
        wait_for(lambda: sounding(synth.messages), "a note")
        server.stop(signal.SIGKILL)
    wait_for(lambda: synth.messages[-3:] == PANIC, "the release")
    assert not sounding(synth.messages)


def test_staging_outlives_the_jack_server_and_the_port_returns_with_it(jack):
    from tests.harness.jack import jack_server

    with (
        Server("--midi", "virtual", "--speed", 300) as server,
        server.client("stage,port") as client,
    ):
        client.until("stage")
        jack.terminate()
        jack.wait()
        # rtmidi goes on until its buffer for JACK is full, and then hangs.
        client.until("port", state="lost")
        client.until("stage")
        with jack_server():
            client.until("port", state="open")
            assert server.output.count("was lost") == 1
            assert server.stop() == 0


def test_an_unplugged_port_is_played_again_with_its_instrument(receiver):
    synth = receiver()
    with Server("--midi", "synth", "--instrument", "harp") as server, server.client() as client:
        wait_for(lambda: sounding(synth.messages), "a note")
        synth.close()
        assert "when it is back" in client.until("port", state="lost")["message"]
        again = receiver()
        client.until("port", state="open")
        wait_for(lambda: sounding(again.messages), "a note")
    assert again.messages[0] == (0xC0, 46)


def test_a_change_of_port_leaves_the_old_one_silent(receiver):
    first, second = receiver("Bus 10", "first"), receiver("Bus 1", "second")
    with Server("--midi", "Bus 10", "--instrument", "harp") as server:
        wait_for(lambda: sounding(first.messages), "a note")
        ports = server.ask("GET", "midi-ports").json()
        assert ports["outputs"] == ["first:Bus 10", "second:Bus 1"]
        refused = server.change(midi="piano", mode="tonal").json()["detail"][0]
        assert (refused["loc"], "second:Bus 1" in refused["msg"]) == (["body", "midi"], True)
        view = server.change(midi="Bus 1").json()
        assert (view["port"]["name"], view["settings"]["mode"]) == ("second:Bus 1", "melody")
        wait_for(lambda: first.messages[-3:] == PANIC and sounding(second.messages), "the change")
        assert not sounding(first.messages)
        assert second.messages[0] == (0xC0, 46)

        server.ask("POST", "sessions/default/midi/setup")
        wait_for(lambda: second.messages.count((0xC0, 46)) >= 2, "the instrument again")
        server.ask("POST", "sessions/default/all-notes-off")
        wait_for(lambda: PANIC[-1] in second.messages, "all notes off")
        assert not sounding(second.messages[: second.messages.index(PANIC[-1])])


@pytest.mark.parametrize("how", ["chosen", "plugged in again"])
def test_a_port_that_joins_busy_music_gets_its_instrument_first_and_no_old_pedal(receiver, how):
    first, second = receiver(), receiver(name="other")
    outputs, states, done = Playback(None, print, None), [], threading.Event()

    def play_to(name):
        port = MidiOutput(ServeSettings(midi=name), "ours", lambda news: states.append(news.state))
        outputs.swap({"midi": port})
        port.start()

    def trill():
        while not done.wait(0.002):
            outputs.play_now([(0x90, 60, 70), (0x80, 60, 0)])

    with contextlib.closing(outputs):
        play_to("synth")
        outputs.play_now([(0xC0, 46), (0xB0, 64, 127), (0x90, 48, 70)])
        outputs.silence()
        threading.Thread(target=trill, daemon=True).start()
        try:
            if how == "chosen":
                play_to("other")
            else:
                first.close()
                wait_for(lambda: "lost" in states, "the loss")
                second = receiver()
            wait_for(lambda: (0x90, 60, 70) in second.messages, "a note")
        finally:
            done.set()
    assert second.messages[:2] == [(0xC0, 46), (0xB0, 64, 0)]


def test_one_controller_is_sent_alone_for_midi_learn(receiver):
    synth = receiver()
    with Server("--midi", "synth", "--controllers") as server:
        wait_for(lambda: sounding(synth.messages), "a note")
        server.ask("POST", "sessions/default/midi/learn", controller=2, seconds=2)
        wait_for(lambda: (0xBF, 22, 127) in synth.messages, "the top of the sweep")
        top = synth.messages.index((0xBF, 22, 127))
        wait_for(lambda: sounding(synth.messages[top:]), "the music to resume")
    sweep = synth.messages[top - 20 : top + 21]
    assert {message[:2] for message in sweep} == {(0xBF, 22)}
    assert sweep[0][2] == sweep[-1][2] == 0
    assert not sounding(synth.messages[:top])


def test_the_ports_are_listed_though_the_first_process_to_ask_dies(receiver, monkeypatch):
    receiver()
    start = subprocess.Popen

    def start_and_kill(*arguments, **options):
        monkeypatch.setattr(subprocess, "Popen", start)
        (process := start(*arguments, **options)).kill()
        return process

    monkeypatch.setattr(subprocess, "Popen", start_and_kill)
    assert list_ports() == (["synth:in"], [])


def test_a_system_without_virtual_ports_says_how_to_make_one(monkeypatch):
    windows = Mock(**{"open_virtual_port.side_effect": NotImplementedError})
    monkeypatch.setattr("brainsong.outputs.midi.port._clients", lambda name, inputs: [windows])
    monkeypatch.setattr("brainsong.outputs.midi.port.sys", Mock(platform="win32"))
    with pytest.raises(NoMidi, match="loopMIDI"):
        MidiPort("virtual", "brainsong")
    monkeypatch.undo()
    windows.delete.assert_called_once()


def test_with_no_midi_system_it_serves_and_says_so_once():
    with Server("--midi", "virtual") as server, server.client("midi") as client:
        client.until_note()
        lines = [line for line in server.output.splitlines() if "JACK" in line.upper()]
    assert len(lines) == 1
    assert "No MIDI system" in lines[0]
