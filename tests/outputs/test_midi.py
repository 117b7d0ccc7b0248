import contextlib
import os
import signal
import time

import pytest

from brainsong import BrainsongError
from brainsong.events import Midi
from brainsong.outputs.midi_output import MidiOutput
from brainsong.outputs.midi_port import match_port
from tests.harness.data import sounding
from tests.harness.server import Server, refusal, wait_for

PANIC = [(0xB0, 64, 0), (0xB0, 123, 0), (0xB0, 120, 0)]


@pytest.fixture
def playing(receiver):
    synth = receiver()
    with contextlib.closing(MidiOutput("synth", speed=1)) as player:
        yield player, synth


@pytest.mark.parametrize(
    ("names", "wanted", "index"),
    [
        (["Bus 10", "Bus 1"], "Bus 1", 1),
        (["IAC:Bus 10", "IAC:Bus 1"], "bus 1", 1),
        (["Loop:Bus 10 128:0", "Loop:Bus 1 128:1"], "Bus 1", 1),
        (["Midi Through 14:0", "FLUID Synth (812):Synth input port 128:0"], "fluid", 1),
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
    player.play([Midi(0, 0.6, (0x80, 60, 0)), Midi(0, 0.3, (0x90, 60, 70))], 0, 0)
    wait_for(lambda: len(synth.messages) == 2, "both messages")
    assert synth.messages == [(0x90, 60, 70), (0x80, 60, 0)]
    assert synth.times[0] >= started + 0.3
    assert synth.times[1] >= started + 0.6


def test_silence_releases_notes_and_drops_those_to_come_but_not_their_instrument(playing):
    player, synth = playing
    player.play(
        [Midi(0, 0, (0x90, 60, 70)), Midi(0, 60, (0xC0, 8)), Midi(0, 60, (0x90, 62, 70))], 0, 0
    )
    wait_for(lambda: synth.messages, "the first note")
    player.silence()
    wait_for(lambda: synth.messages[-3:] == PANIC, "the release")
    assert synth.messages[:-3] == [(0x90, 60, 70), (0xC0, 8), (0x80, 60, 0)]


def test_the_demos_head_start_is_not_played_in_a_rush(receiver):
    synth = receiver()
    with Server("--midi", "synth") as server, server.client("stage") as client:
        client.until("stage", t=35)
    assert 0 < sum(message[0] == 0x90 for message in synth.messages) < 20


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


def test_staging_outlives_the_jack_server(jack):
    with Server("--midi", "virtual", "--speed", 300) as server, server.client("stage") as client:
        client.until("stage")
        jack.terminate()
        jack.wait()
        # rtmidi goes on until its buffer for JACK is full, and then hangs.
        wait_for(lambda: "has failed" in server.output, "the warning")
        with server.client("stage") as later:
            later.until("stage")
        assert server.output.count("has failed") == 1
        assert server.stop() == 0


def test_with_no_midi_system_it_serves_and_says_so_once():
    with Server("--midi", "virtual") as server, server.client("midi") as client:
        client.until_note()
        lines = [line for line in server.output.splitlines() if "JACK" in line.upper()]
    assert len(lines) == 1
    assert "No MIDI system" in lines[0]
