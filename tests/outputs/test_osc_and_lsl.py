import contextlib
import socket
from concurrent.futures import ThreadPoolExecutor

import pylsl
import pytest
from pythonosc.osc_message import OscMessage

from brainsong.events import Detection, Key, Marker, Quality
from brainsong.outputs.base import Host
from brainsong.outputs.lsl import LslOutput
from brainsong.outputs.osc import OscOutput
from tests.harness.server import Server, wait_for


@pytest.mark.slow
def test_osc_carries_the_stages_the_bands_and_the_notes():
    with socket.socket(type=socket.SOCK_DGRAM) as patch:
        patch.bind(("127.0.0.1", 0))
        patch.settimeout(30)
        heard = {}

        def until(name):
            while True:
                message = OscMessage(patch.recv(4096))
                kind = message.address.removeprefix("/brainsong/default/")
                heard.setdefault(kind, []).append(message.params)
                if kind == name:
                    return message.params

        def until_the_end():
            while until("status") != ["stopped"]:
                pass

        with (
            Server("--osc", patch.getsockname()[1], "--speed", 5) as server,
            ThreadPoolExecutor() as pool,
        ):
            listening = pool.submit(until_the_end)
            with server.client("stage,bands,channel_bands,quality") as client:
                server.ask("POST", "sessions/default/markers", label="Größe")
                client.past("stage", 45)
                stage, bands = client.until("stage"), client.of("bands")[-1]
            server.ask("POST", "sessions/default/stop")
            listening.result()
    assert [stage["stage"], stage["epoch"], stage["final"]] in heard["stage"]
    assert pytest.approx(list(stage["probabilities"].values())) in heard["probabilities"]
    assert pytest.approx(list(bands["power"].values())) in heard["bands"]
    (power,) = client.of("channel_bands")[-1]["power"]
    assert pytest.approx([1, "Fpz-Cz", *power.values()]) in heard["channel_bands"]
    (quality,) = client.of("quality")[-1]["channels"]
    told = [1, "Fpz-Cz", int(quality["usable"]), quality["rms_uv"], *quality["flags"]]
    assert pytest.approx(told) in heard["quality"]
    assert heard["marker"] == [["Größe"]]
    last_velocities = {(channel, pitch): velocity for channel, pitch, velocity in heard["note"]}
    assert {(channel, velocity) for (channel, _), velocity in last_velocities.items()} == {(1, 0)}


def test_osc_gives_the_scale_the_detections_and_the_bends():
    with socket.socket(type=socket.SOCK_DGRAM) as patch:
        patch.bind(("127.0.0.1", 0))
        patch.settimeout(30)
        with contextlib.closing(OscOutput(str(patch.getsockname()[1]), "bed", 1)) as output:
            found = Detection(10.5, "jaw", 7, True, 9.25, None, 80.0, None, 1, 0.75)
            quality = Quality(1, (), {}, 0, 0)
            output.write([quality, Key(0, 0, "D", "minor-pentatonic"), quality, found])
            output.player.play_now([(0xE1, 0, 0), (0xD1, 9), (0xE1, 1, 64), (0xB1, 7, 90)])
            messages = [OscMessage(patch.recv(4096)) for _ in range(7)]
    assert [[m.address.removeprefix("/brainsong/bed/"), *m.params] for m in messages] == [
        ["key", "D"],
        *[["scale", "minor-pentatonic", 2, 0, 3, 5, 7, 10]] * 2,
        ["detection", "jaw", 1, 0.75, 1.25, 1, 80, 0, 7, ""],
        ["bend", 2, -8192],
        ["bend", 2, 1],
        ["control", 2, 7, 90],
    ]


def test_lsl_stamps_a_detection_at_its_onset(stream_name):
    output = LslOutput(Host(stream_name, lambda: (100.0, 2.0), print))
    assert "detection" in output.topics
    (found,) = pylsl.resolve_byprop("name", f"brainsong-{stream_name}-detections", timeout=30)
    (inlet := pylsl.StreamInlet(found, recover=False)).open_stream(10)
    labels, before = inlet.info(10).get_channel_labels(), pylsl.local_clock()
    output.write([Detection(99.0, "blink", 3, False, 80.0, "Fp1", 120.5, None, 0.2, 0.9)])
    after, (sample, stamp) = pylsl.local_clock(), inlet.pull_sample(30)
    assert before - 10 <= stamp <= after - 10
    assert dict(zip(labels, sample, strict=True)) == {
        **{"kind": "blink", "final": "0", "id": "3", "channel": "Fp1", "size": "0.9"},
        **{"duration_s": "0.2", "amplitude_uv": "120.5", "frequency_hz": ""},
    }


def test_lsl_stamps_no_marker_in_the_future_after_a_late_block(stream_name):
    output = LslOutput(Host(stream_name, lambda: (100.0, 1.0), print))
    (found,) = pylsl.resolve_byprop("name", f"brainsong-{stream_name}-markers", timeout=30)
    (inlet := pylsl.StreamInlet(found, recover=False)).open_stream(10)
    before = pylsl.local_clock()
    output.write([Marker(100.0, 100.5, "lights off")])
    after, (_, stamp) = pylsl.local_clock(), inlet.pull_sample(30)
    assert before <= stamp <= after


@pytest.mark.slow
def test_lsl_streams_carry_stages_features_and_markers_on_lsls_clock():
    def inlet(name):
        (found,) = pylsl.resolve_byprop("name", f"brainsong-default-{name}", timeout=30)
        opened = pylsl.StreamInlet(found, recover=False)
        opened.open_stream(10)
        return opened

    with Server("--lsl-out", "--speed", 5) as server, server.client("stage,bands") as client:
        stages, features, markers = map(inlet, ("stages", "features", "markers"))
        assert features.info().get_channel_labels()[2] == "alpha"
        before = pylsl.local_clock()
        server.ask("POST", "sessions/default/markers", label="lights off")
        label, stamp = markers.pull_sample(30)
        assert label == ["lights off"]
        assert before - 0.01 < stamp < pylsl.local_clock()

        code, *shares, _final = stages.pull_sample(30)[0]
        while list(client.until("stage")["probabilities"].values()) != pytest.approx(shares):
            pass
        assert list(client.events[-1]["probabilities"])[int(code)] == client.events[-1]["stage"]
        rows, stamps = features.pull_chunk(30, 20)
        assert before - 30 < stamps[0] < stamps[-1] < pylsl.local_clock()
        while pytest.approx(rows[-1][:6]) not in [
            [*e["power"].values()] for e in client.of("bands")
        ]:
            client.until("stage")
        assert "brainsong-" not in server.ask("GET", "sources").text

        server.change(lsl_out=False)
        wait_for(lambda: not pylsl.resolve_byprop("type", "SleepStage", timeout=1), "them to go")
