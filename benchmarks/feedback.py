"""How soon, and how truly, a reward follows the EEG."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial

import numpy as np
from scipy import signal

from benchmarks.feed import Feed
from benchmarks.figure import Figure
from brainsong.core.channels import choose_channel
from brainsong.core.frames import STEP_S
from brainsong.modes.feedback.envelope import envelope_taps
from brainsong.modes.feedback.reward import STRINGS
from tests.harness.data import DATA, load
from tests.harness.feedback import envelope_correlations, in_blocks, protocol, trained, with_bursts
from tests.harness.jack import Receiver, jack_server
from tests.harness.server import Server

EYES = (
    DATA / "headsets/eyes/eegmmidb_S001R01_open.edf",
    DATA / "headsets/eyes/eegmmidb_S001R02_closed.edf",
)
BURST_UV = 80
CHUNK = 4


def _o1(path):
    info, samples = load(path)
    return samples[choose_channel(info.labels, "O1").row, :9600]


def envelope(folder):
    for delay_ms in (0, 50, 100, 150, 200):
        ours, rectified, sliding = envelope_correlations(_o1(EYES[1]), 160, delay_ms / 1000)
        figure = partial(Figure, column=f"{delay_ms} ms")
        yield figure("Complex-valued FIR (ours)", ours, least=max(rectified, sliding))
        yield figure("Sliding FFT", sliding)
        yield figure("Butterworth, rectified", rectified)


def false_rewards(folder):
    """The filter alone, with each threshold set to reward 40% of the time."""
    recordings = [
        load(p) for each in ("epoc", "lab") for p in (DATA / "awake" / each).glob("*.edf")
    ]
    for delay_ms in (80, 60, 40):
        shares, waits = zip(*(_rewards(*each, delay_ms / 1000) for each in recordings), strict=True)
        figure = partial(Figure, column=f"{delay_ms} ms")
        yield figure("Rewards that are false", 100 * np.mean(shares), "%")
        yield figure("From a rise to its reward, median", 1000 * np.median(np.hstack(waits)), "ms")


def _rewards(info, samples, delay_s):
    """The share that is false, and how long each lasting rise of alpha at O1 waits for one."""
    rate_hz, eeg = info.rate_hz, np.nan_to_num(samples[choose_channel(info.labels, "O1").row])
    eeg = signal.lfilter(*signal.butter(1, 0.5, "highpass", fs=rate_hz), eeg - eeg[0])
    hz = np.fft.fftfreq(len(eeg), 1 / rate_hz)
    ideal = abs(np.fft.ifft(np.fft.fft(eeg) * ((hz >= 8) & (hz <= 12))))
    steps = (np.arange(2, len(eeg) / rate_hz - 2, STEP_S) * rate_hz).astype(int)
    ours = abs(signal.lfilter(envelope_taps((8.0, 12.0), rate_hz, delay_s)[::-1], 1, eeg))[steps]
    rewarded, high = steps[ours > np.quantile(ours, 0.6)], ideal > np.quantile(ideal[steps], 0.6)
    lately = signal.lfilter(np.ones(round(0.2 * rate_hz)), 1, high) > 0
    span = round(0.3 * rate_hz)
    rises = [
        at
        for at in np.flatnonzero(high[1:] > high[:-1]) + 1
        if steps[0] < at < rewarded[-1] and high[at : at + span].all() and not lately[at - 1]
    ]
    return 1 - lately[rewarded].mean(), (rewarded[rewarded.searchsorted(rises)] - rises) / rate_hz


def thresholds(folder):
    (info, opened), (_, closed) = map(load, EYES)
    keys = protocol(baseline_s=30, blocks=2, block_s=30, rest_s=0)
    blocks = trained(info, np.hstack([opened, closed]), protocol=keys)[0].task.summary().blocks
    for name, block in zip(("open", "closed"), blocks[1:], strict=True):
        yield Figure(f"Time rewarded with {name} eyes", 100 * block.reward_rate, "%")
    errors, samples = [], np.hstack([opened, closed, opened])
    for name in ("alpha-up", "smr", "theta-beta", "alpha-theta"):
        for target in (0.3, 0.5, 0.7):
            steps = in_blocks(
                trained(info, samples, protocol=protocol(name), reward_rate=target)[1]
            )
            errors.append(100 * abs(steps[-1].reward_rate - target))
    yield Figure("The adaptive runs' largest error", max(errors), "points", most=5)


@contextmanager
def burst_session(folder, *options):
    """A server that rewards bursts of alpha, with the threshold at half their size."""
    onsets_s = np.arange(12, 58, 1.513)
    _, eeg = with_bursts(_o1(EYES[0]), 160, onsets_s, BURST_UV, 0.5)
    (folder / "short.toml").write_text('baseline_s = 10\n[[reward]]\nband = "alpha"\n')
    options += "--protocol", folder / "short.toml", "--threshold", f"alpha={BURST_UV / 2}"
    name = f"burst-{time.monotonic_ns()}"
    feed = Feed(name, eeg, 160, CHUNK, ["O1"])
    with Server(f"lsl:{name}", "--mode", "feedback", *options) as server:
        yield server, feed, onsets_s


def delay(folder):
    """To the message that takes the strings past half."""
    heard = []
    with (
        jack_server(),
        closing(Receiver()) as synth,
        burst_session(folder, "--midi", "synth") as (server, feed, onsets_s),
        server.client("midi") as client,
        ThreadPoolExecutor() as pool,
    ):
        pool.submit(feed.play)
        while (event := json.loads(client.socket.recv(30)))["t"] < 59:
            heard.append((time.monotonic(), event.get("bytes", ())))
    # When the burst began at the electrode, which is before its chunk is complete.
    began = [feed.pushed_at(at) - (-at % feed.chunk_s) for at in onsets_s]
    for name, messages in (
        ("WebSocket", heard),
        ("JACK", zip(synth.times, synth.messages, strict=True)),
    ):
        loud = [t for t, m in messages if tuple(m[:2]) == (0xB0 | STRINGS, 11) and m[2] > 59]
        delays_ms = [1000 * (next((t for t in loud if t > at), np.inf) - at) for at in began]
        yield Figure("Median", np.median(delays_ms), "ms", most=100, column=name)
        yield Figure("90th percentile", np.percentile(delays_ms, 90), "ms", column=name)
