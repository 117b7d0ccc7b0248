import logging
import socket
import time

import mne
import numpy as np
import pylsl
import pytest

from brainsong.sources.base import Source
from brainsong.sources.lsl import LslSource
from brainsong.sources.lsl_markers import MarkerStreams
from brainsong.sources.lsl_sender import local_stamp
from tests.harness.lsl import make_outlet
from tests.harness.server import Server, rendered_events, unnumbered, wait_for


def marker_outlet(name, form="string", kind="Markers", rate_hz=0, channels=1):
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, kind, channels, rate_hz, form, name))


@pytest.fixture
def listen(stream_name):
    """Gives the marker streams beside an EEG stream whose latest sample has this stamp."""
    opened = []

    def listen(choice="auto", stamp=0.0, host=None):
        outlet, source = make_outlet(stream_name), LslSource(stream_name)
        source.open()
        outlet.push_sample([1], stamp)
        wait_for(source.read, "a sample")
        source.lsl_host = host or source.lsl_host
        opened.append(MarkerStreams(choice, source, logging.LoggerAdapter(logging.getLogger())))
        opened[-1].open()
        opened[-1].note_samples()
        return opened[-1]

    yield listen
    for each in opened:
        each.close()


def pulled(streams, count):
    markers = []
    wait_for(lambda: markers.extend(streams.pull()) or len(markers) >= count, "the markers")
    return markers


@pytest.mark.slow
def test_markers_are_recorded_on_the_eegs_clock_from_a_late_and_restarted_stream(
    stream_name, simulated, tmp_path
):
    def send(start, stop):
        samples = simulated[start:stop, None].astype("float32")
        eeg.push_chunk(samples, began + np.arange(start, stop) / 100)
        wait_for(lambda: server.ask("GET", "sessions/default").json()["t"] >= stop / 100, "it")

    expected = [(1.23, "late"), (3.5, "early"), (4.0, "7"), (4.25, "no EEG")]
    with Server(f"lsl:{stream_name}", "--lsl-out") as server, server.client() as client:
        eeg, began = make_outlet(stream_name), pylsl.local_clock()
        assert eeg.wait_for_consumers(60)
        send(0, 200)
        outlet = marker_outlet("stimuli")
        assert outlet.wait_for_consumers(60)
        for at, label in expected[:2]:
            outlet.push_sample([label], began + at)
        client.until("marker", label="early")
        del outlet
        outlet = marker_outlet("stimuli", "int32")
        assert outlet.wait_for_consumers(60)
        send(200, 500)
        outlet.push_sample([7], began + 4)
        client.until("marker", label="7")
        eeg = None
        client.until("status", state="lost")
        outlet = marker_outlet("more", kind="events")
        assert outlet.wait_for_consumers(60)
        outlet.push_sample(["no EEG"], began + 4.25)
        client.until("marker", label="no EEG")
        server.stop()
        (folder,) = server.data_dir.glob("recordings/*")
        notes = mne.read_annotations(folder / "eeg.bdf")
        rendered = [e for e in rendered_events(folder, tmp_path) if e["type"] == "marker"]
    assert [(e["at"], e["label"]) for e in client.of("marker")] == expected
    assert [(n["onset"], n["description"]) for n in notes if not n["duration"]] == expected
    assert unnumbered(rendered) == unnumbered(client.of("marker"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("choice", "host", "taken"),
    [
        ("auto", None, {"cues", "keys"}),
        ("keys, odd,brainsong-bed-markers", "elsewhere", {"keys", "odd"}),
        ("auto", "elsewhere", set()),
        ("off", None, set()),
    ],
)
def test_which_streams_are_taken(listen, choice, host, taken):
    kinds = {"cues": "Markers", "keys": "marker", "odd": "Misc", "brainsong-bed-markers": "Markers"}
    outlets = {name: marker_outlet(name, kind=kind) for name, kind in kinds.items()}
    outlets["control"] = marker_outlet("control", kind="Misc")
    listen(choice, host=host)
    listen("control")  # Which looks as long, and so tells when to judge.
    for name in {*taken, "control"}:
        assert outlets[name].wait_for_consumers(60)
    assert {name for name, each in outlets.items() if each.have_consumers()} == {*taken, "control"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "sent", "labels"),
    [
        ({}, [[b"Gr\xf6\xdfe\n1"], [""], ["x" * 300]], ["Größe 1", "x" * 200]),
        ({"form": "float32"}, [[0], [2], [2], [2.5]], ["0", "2", "2", "2.5"]),
        ({"form": "int16", "rate_hz": 500}, [[0], [3], [3], [0], [3], [4]], ["3", "3", "4"]),
        ({"channels": 3}, [["tone", "", "left"]], ["tone, left"]),
    ],
)
def test_what_counts_as_a_marker(listen, options, sent, labels):
    outlet, streams = marker_outlet("cues", **options), listen()
    assert outlet.wait_for_consumers(60)
    for sample in sent:
        outlet.push_sample(sample)
    assert [label for label, _ in pulled(streams, len(labels))] == labels


@pytest.mark.slow
@pytest.mark.parametrize("dated", ["eeg", "markers", "both"])
def test_stamps_on_a_senders_own_clock_do_not_misplace_a_marker(listen, dated):
    outlet, began, date = marker_outlet("cues"), pylsl.local_clock(), time.time()
    streams = listen(stamp=0 if dated == "markers" else date)
    assert outlet.wait_for_consumers(60)
    outlet.push_sample(["cue"], 0 if dated == "eeg" else date + 2)
    ((_, after_s),) = pulled(streams, 1)
    assert after_s == 2 if dated == "both" else 0 < after_s < pylsl.local_clock() - began


def test_another_computers_stamps_are_corrected_without_waiting(stream_name):
    _outlet = marker_outlet(stream_name)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", stream_name, timeout=60)[0])
    assert local_stamp(inlet, "elsewhere", 0) == 0
    inlet.time_correction = lambda timeout: -40  # On one computer, LSL finds no difference.
    assert local_stamp(inlet, "elsewhere", 100) == 60
    assert local_stamp(inlet, socket.gethostname(), 100) == 100


def test_another_device_takes_a_stream_that_is_named(stream_name):
    outlet = marker_outlet(stream_name)
    unasked = MarkerStreams("auto", Source(), logging.LoggerAdapter(logging.getLogger()))
    unasked.open()
    with (
        Server("brainflow:synthetic", "--markers", stream_name) as server,
        server.client() as client,
    ):
        client.until("quality")
        assert outlet.wait_for_consumers(60)
        outlet.push_sample(["cue"])
        assert client.until("marker")["label"] == "cue"
    unasked.note_samples()
    assert not unasked.pull()
