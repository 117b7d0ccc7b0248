"""Cues from real sleep over LSL, as a JACK recorder hears them from the speaker."""

import contextlib
import time

import numpy as np
from scipy import signal

from benchmarks.figure import Figure
from brainsong import Block, Pipeline, Settings, StreamInfo
from brainsong.cues.protocol import find_cues
from brainsong.schema import from_json
from tests.harness.cues import mean_and_sd, phases
from tests.harness.data import DATA, load
from tests.harness.jack import jack_server
from tests.harness.rig import Amplifier, card_delay_s, onsets
from tests.harness.server import Server, wait_for
from tests.harness.sound import SPEAKER, speaker_port, timed_recording

PERIOD, RATE_HZ, CHUNK, DELAY_S = 256, 256, 8, 0.05
# The night is rushed through until the first, and the N3 between the other two is measured.
RUSHED_S, FIRST_S, LAST_S = 1960, 2000, 2600


def live(folder):
    """There are no OFF blocks, so that every cue is heard, and no music."""
    eeg = load(DATA / "sleep/dynamo_cycle.edf")[1][0, : 100 * (LAST_S + 10)]
    samples = signal.resample_poly(eeg, RATE_HZ, 100).astype("float32")
    (protocol := folder / "all-on.toml").write_text(_without_off_blocks())
    flags = "--cues", protocol, "--cue-delay", 1000 * DELAY_S, "--polarity", "normal", "--volume", 0
    amplifier = Amplifier("cued", ["Fz"], RATE_HZ, CHUNK)
    with (
        jack_server(PERIOD, realtime=True, synchronous=False),
        Server("lsl:cued", "--speaker", SPEAKER, *flags) as server,
        server.client("cue") as client,
    ):
        amplifier.rush(samples[None, : RUSHED_S * RATE_HZ], speed=40)
        with timed_recording(wait_for(speaker_port, "the speaker")) as blocks:
            amplifier.play(samples[None, RUSHED_S * RATE_HZ :])
            time.sleep(1)
        dropouts, cues = server.ask("GET", "sessions/default").json()["speaker"]["dropouts"], []
        with contextlib.suppress(TimeoutError):
            while True:
                cues.append(from_json(client.socket.recv(1)))
        card_s = card_delay_s()
    # On the EEG's true clock, which the server does not know.
    at_ear = onsets(blocks) + card_s + DELAY_S - amplifier.zero
    at_ear = at_ear[(at_ear > FIRST_S) & (at_ear < LAST_S)]
    cues = [cue for cue in cues if cue.type == "cue" and FIRST_S < cue.at < LAST_S]
    played = np.array([cue.at for cue in cues if cue.played])
    errors_ms = 1000 * (at_ear - played[abs(at_ear[:, None] - played).argmin(axis=1)])
    rendered = [cue.at for cue in _rendered(samples, protocol) if FIRST_S < cue.at < LAST_S]
    mean, sd = mean_and_sd(phases(samples, RATE_HZ, at_ear))
    render_mean, render_sd = mean_and_sd(phases(samples, RATE_HZ, np.array(rendered)))

    yield Figure("Cues", len(cues))
    yield Figure("Those of `render`", len(rendered))
    yield Figure("Dropped as late", 100 * np.mean([cue.dropped for cue in cues]), "%", most=10)
    yield Figure("Sounds and played cues differ by", abs(len(at_ear) - len(played)), most=0)
    yield Figure("An onset's error, median", np.median(errors_ms), "ms", -2, 2)
    yield Figure("Its size, p90", np.percentile(abs(errors_ms), 90), "ms")
    yield Figure("The largest", abs(errors_ms).max(), "ms")
    yield Figure("The least lead", 1000 * (min(cue.at - cue.t for cue in cues) - DELAY_S), "ms")
    yield Figure("Late cycles that JACK reported", dropouts)
    yield Figure("Mean error of the phase", mean, "°", -15, 15)
    yield Figure("That of `render`", render_mean, "°")
    yield Figure("Circular SD", sd, "°", most=40)
    yield Figure("The SD of `render`", render_sd, "°")
    yield Figure("Live less `render`", sd - render_sd, "°", most=5)


def _without_off_blocks():
    protocol = find_cues("slow-wave").model_dump(mode="json") | {"off_s": 0}
    return "\n".join(f"{key} = {value!r}" for key, value in protocol.items())


def _rendered(samples, protocol):
    settings = Settings(cues=protocol, cue_delay=1000 * DELAY_S, polarity="normal")
    pipeline = Pipeline(StreamInfo(("Fz",), RATE_HZ), settings)
    pipeline.want({"stage"})
    return [event for event in pipeline.push(Block(samples[None])) if event.type == "cue"]
