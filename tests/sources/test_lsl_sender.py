"""Streams that share a name, and which of them a lost source returns to."""

import socket
import uuid
from types import SimpleNamespace

import numpy as np
import pytest

from brainsong import BrainsongError
from brainsong.sources import lsl
from brainsong.sources.base import SourceSettings, SourceUnavailable
from brainsong.sources.lsl import LSL, LslSource
from brainsong.sources.lsl_sender import Sender
from brainsong.sources.lsl_streams import all_streams
from tests.harness.lsl import make_outlet, sending
from tests.harness.server import Server, wait_for

MINE, YOURS = "Muse00:55:DA:B0:00:01", "Muse00:55:DA:B0:00:02"
SITES = ("TP9", "AF7", "AF8", "TP10")
A, B = uuid.UUID(int=2**127 // 3), uuid.UUID(int=2**127 // 7)


def muse(source_id):
    """The outlets of muse-lsl, by type."""
    streams = {
        "EEG": ([*SITES, "Right AUX"], 256),
        "PPG": (["PPG1", "PPG2", "PPG3"], 64),
        "ACC": ("XYZ", 52),
        "GYRO": ("XYZ", 52),
    }
    return {
        kind: make_outlet("Muse", *streams[kind], kind, source_id=source_id) for kind in streams
    }


def listened_to(outlets):
    return [kind for kind, outlet in outlets.items() if outlet.have_consumers()]


@pytest.mark.slow
@pytest.mark.parametrize("name", [None, "Muse"])
def test_a_muse_is_found_again_and_never_another_persons(name):
    mine, source = muse(MINE), LslSource(name)
    assert source.open().labels == SITES
    del mine["EEG"]
    with pytest.raises(SourceUnavailable, match="was lost"):
        wait_for(source.read, "the loss")
    source.close()

    yours = muse(YOURS)
    with pytest.raises(SourceUnavailable, match="may be another person's"):
        source.open()
    assert listened_to(mine) == listened_to(yours) == []

    mine = muse(MINE)
    assert source.open().labels == SITES
    mine["EEG"].push_sample([1, 2, 3, 4, 5])
    (block,) = wait_for(source.read, "a sample")
    assert block.samples.ravel().tolist() == [1, 2, 3, 4]
    assert (listened_to(mine), listened_to(yours)) == (["EEG"], [])


@pytest.mark.slow
def test_a_served_muse_goes_on_after_a_drop():
    samples = np.random.default_rng(0).normal(0, 20, (5, 60 * 256))
    with Server("lsl") as server, server.client("status") as client:
        mine = muse(MINE)
        with sending(mine["EEG"], samples, 256):
            client.until("status", state="streaming")
        mine.clear()
        client.until("status", state="lost")
        mine = muse(MINE)
        with sending(mine["EEG"], samples, 256):
            assert client.until("status", state="streaming")["gap_s"] > 0


def test_a_silent_muse_is_not_given_up_for_its_sisters_or_a_neighbour(monkeypatch):
    mine, source = muse(MINE), LslSource()
    source.open()
    _yours = muse(YOURS)
    monkeypatch.setattr(lsl, "SILENCE_S", 0)
    assert source.read() == []
    assert listened_to(mine) == ["EEG"]


def test_the_menu_has_a_muse_once_and_two_by_their_addresses():
    def menu():
        return sorted(found.source for found in LSL.find(SourceSettings(), None))

    mine = muse(MINE)
    assert menu() == ["lsl", "lsl:Muse"]
    yours = muse(YOURS)
    assert menu() == ["lsl", f"lsl:{MINE}", f"lsl:{YOURS}"]
    source = LslSource(YOURS)
    assert source.open().labels == SITES
    wait_for(yours["EEG"].have_consumers, "the connection")
    assert listened_to(mine) == []


@pytest.mark.slow
def test_two_muses_that_stream_are_listed_with_the_way_to_choose():
    mine, yours, samples = muse(MINE), muse(YOURS), np.ones((5, 9000))
    with (
        sending(mine["EEG"], samples, 256),
        sending(yours["EEG"], samples, 256),
        pytest.raises(BrainsongError, match=f"lsl:{MINE} or lsl:{YOURS}"),
    ):
        LslSource().open()


@pytest.mark.slow
@pytest.mark.parametrize(("before", "after"), [("", ""), (str(A), str(B))])
def test_a_sender_without_a_lasting_id_is_found_again(stream_name, before, after):
    _outlet, source = make_outlet(stream_name, source_id=before), LslSource()
    source.open()
    source.close()
    _outlet = make_outlet(stream_name, ["Cz"], source_id=after)
    wait_for(lambda: len(all_streams()) == 1, "the old outlet to go")
    assert source.open().labels == ("Cz",)


def seen(source_id, host="bed-1", kind="EEG"):
    """A stream as LSL announces it, since a real one cannot come from another computer here."""
    facts = {"name": "a", "type": kind, "source_id": source_id, "hostname": host}
    facts["uid"] = uuid.uuid4()
    return SimpleNamespace(**{name: lambda value=value: value for name, value in facts.items()})


@pytest.mark.parametrize(
    ("before", "after", "same"),
    [
        ([MINE], [MINE, "laptop"], True),
        ([MINE], [YOURS], False),
        ([MINE], [MINE, "bed-1", "PPG"], False),
        ([MINE], [""], False),
        ([f"Muse{A}"], [f"Muse{A}"], True),
        ([f"Muse{A}"], [f"Muse{B}"], False),
        (["UN-2021.05.36"], ["UN-2021.05.37"], False),
        (["17010768"], ["17010769"], False),
        (["openbcigui"], ["openbcigui", "BED-1.local", "eeg"], True),
        (["openbcigui"], ["openbcigui", "bed-2"], False),
        ([""], ["", "bed-2"], False),
        ([f"{{{A}}}"], [f"{{{B}}}"], True),
        ([A.hex], [B.hex, "bed-2"], False),
        (["-4471092384710293841"], ["902384710293841123"], True),
        (["amp_1700000000.25"], ["amp_1700003600.5"], True),
    ],
)
def test_what_makes_a_stream_the_same_senders(before, after, same):
    assert Sender(seen(*before), []).sends(seen(*after)) == same


def test_a_stream_that_was_there_beside_ours_is_not_ours():
    ours, other = seen(""), seen("")
    sender = Sender(ours, [ours, other])
    assert [sender.sends(each) for each in (ours, other, seen(""))] == [True, False, True]


def test_this_computer_may_change_its_name(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "laptop.local")
    sender = Sender(seen("", "laptop.local"), [])
    monkeypatch.setattr(socket, "gethostname", lambda: "dhcp-17")
    assert sender.sends(seen("", "dhcp-17"))
