import re
import time

import edfio
import numpy as np
import pytest

from tests.harness.data import sounding
from tests.harness.lsl import make_outlet, send, sending
from tests.harness.server import Server, command, rendered_events, unnumbered, wait_for


@pytest.mark.unmeasured
def test_a_night_over_lsl_gives_renders_stages_and_notes(
    short_cycle, write_edf, receiver, stream_name, tmp_path
):
    night = write_edf({"EEG Fpz": short_cycle[0]})
    synth = receiver()
    # Another library reads the file, so that a fault of ours cannot cancel itself out.
    signal = edfio.read_edf(night).signals[0]
    epochs = signal.data.astype("float32").reshape(-1, 3000, 1)
    with Server("lsl", "--midi", "synth") as server, server.client("stage,midi,status") as client:
        outlet = make_outlet(stream_name, [signal.label], unit="microvolts")
        assert outlet.wait_for_consumers(30)
        # LSL drops what is six minutes behind, so the sender waits for the server.
        for index, epoch in enumerate(epochs):
            outlet.push_chunk(epoch, 1000 + 30 * index + np.arange(3000) / 100)
            client.until("stage", final=True, epoch=index)
            time.sleep(0.1)
        client.until("status", state="lost")

    rendered = rendered_events(night, tmp_path)
    for topic in ("stage", "midi"):
        expected = [event for event in rendered if event["type"] == topic]
        assert unnumbered(client.of(topic)) == unnumbered(expected)
    assert sum(event["final"] for event in client.of("stage")) == 56
    assert [message for message in synth.messages if message[0] != 0xB0] == client.midi()


def test_a_stream_that_comes_late_dies_and_returns_changed(simulated, receiver, stream_name):
    synth = receiver()
    with Server(f"lsl:{stream_name}", "--midi", "synth") as server, server.client() as client:
        wait_for(lambda: "No LSL stream" in server.output, "the message")
        outlet = make_outlet(stream_name)
        send(outlet, simulated[None, :1000], 100, speed=10)
        client.until("bands", t=10)
        wait_for(lambda: sounding(synth.messages), "a note")

        del outlet
        assert client.until("status", state="lost")["t"] == 10
        assert not sounding(client.midi())
        wait_for(lambda: (0xB0, 123, 0) in synth.messages, "the release")
        assert not sounding(synth.messages)

        outlet = make_outlet(stream_name, rate_hz=50)
        wait_for(lambda: "50 Hz" in server.output, "the unusable rate")
        del outlet
        outlet = make_outlet(stream_name, ["O1", "F3"], 250)
        with sending(outlet, simulated.reshape(2, -1), 250):
            back = client.until("status", state="streaming")
            assert (back["channel"], back["rate_hz"]) == ("F3", 250)
            assert back["gap_s"] > 0.5
            assert client.until_note()["t"] > 10 + back["gap_s"]
            wait_for(lambda: sounding(synth.messages), "the music to resume")


@pytest.mark.slow
def test_an_absent_stream_is_reported_once_while_the_server_waits(stream_name):
    with Server(f"lsl:{stream_name}") as server, server.client() as client:
        wait_for(lambda: "No LSL stream" in server.output, "the message")
        with pytest.raises(TimeoutError):
            client.until("stage", timeout_s=3)
        assert server.output.count("No LSL stream") == 1
        assert server.stop() == 0


@pytest.mark.slow
def test_a_stream_that_sends_nothing_is_reported(stream_name):
    _outlet = make_outlet(stream_name)
    with Server(f"lsl:{stream_name}") as server:
        assert wait_for(lambda: "is sending no samples" in server.output, "the message")


@pytest.mark.parametrize(
    ("rate_hz", "options", "cause"), [(50, [], "50 Hz"), (100, ["--channel", "Oz"], "one of: Fpz")]
)
def test_a_mistake_found_on_connecting_stops_the_server(stream_name, rate_hz, options, cause):
    _outlet = make_outlet(stream_name, rate_hz=rate_hz)
    result = command("serve", f"lsl:{stream_name}", "--port", 0, "--midi", "off", *options)
    assert result.returncode == 1
    assert result.stderr.count(cause) == 1
    assert cause in result.stderr.splitlines()[-1]
    assert "Traceback" not in result.stderr


@pytest.mark.slow
def test_a_wrong_rate_is_reported_with_both_figures_and_is_not_staged(stream_name, simulated):
    with Server(f"lsl:{stream_name}", "--speed", 4) as server, server.client() as client:
        outlet = make_outlet(stream_name, rate_hz=200)
        with sending(outlet, simulated[None], 4 * 110):
            stage, output = client.until("stage", final=True), server.output
    assert stage["stage"] == "?"
    for text in (stage["reason"], output):
        assert float(re.search(r"declares 200 Hz but delivers (\d+)", text)[1]) == pytest.approx(
            110, abs=6
        )


def test_emotivpros_stream_starts_without_a_thump_and_counts_its_losses(stream_name, simulated):
    count = np.arange(128 * 40)
    eeg = 4200 + simulated[12_000 : 12_000 + len(count)]
    table = np.stack([count / 128, count % 128, 0 * count, eeg, eeg[::-1], 0 * count, 0 * count])
    table[3, 2000] = np.nan
    labels = ["Timestamp", "Counter", "Interpolate", "AF3", "T7", "HardwareMarker", "Markers"]
    with Server(f"lsl:{stream_name}") as server, server.client() as client:
        outlet = make_outlet(stream_name, labels, 128)
        send(outlet, np.delete(table, [*range(1020, 1030), 3000], axis=1), 128, speed=20)
        quality = client.until("quality", t=39)
    assert client.of("status")[-1]["channels"] == ["AF3", "T7"]
    assert np.abs([event["samples"] for event in client.of("signal")[:20]]).max() < 200
    assert (quality["gaps"], quality["lost_s"]) == (2, round(11 / 128, 3))
    assert client.of("stage")[5]["stage"] != "?"
