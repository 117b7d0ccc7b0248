"""brainsong beside its peers and beside a bare floor, each pair in one run."""

import contextlib
import json
import os
import socket
import subprocess
import sys
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from websockets.sync.client import connect

from benchmarks import floors
from benchmarks.feed import Feed, real_eeg
from benchmarks.figure import Figure
from brainsong import Block, Pipeline, StreamInfo
from brainsong.core.frames import TICK_SAMPLES
from brainsong.dsp.cwt import FREQUENCIES_HZ, SlidingCwt
from brainsong.live.settings import ServeSettings
from brainsong.outputs.midi.output import MidiOutput
from brainsong.outputs.midi.playout import MARGIN_S
from tests.harness.data import DATA, load
from tests.harness.jack import Receiver, jack_server
from tests.harness.server import BIN, Server, wait_for

PEERS, HERE = BIN.parent / "peers/bin", Path(__file__).with_name("peers")
RELAY_S, JOB_S, SETTLE_S = 60, 35, 5


def computing(folder):
    eeg = load(DATA / "sleep/dynamo_cycle.edf")[1][0, :120_000]
    np.savez(folder / "given.npz", eeg=eeg, frequencies_hz=FREQUENCIES_HZ)
    line = [PEERS / "python", HERE / "timings.py", folder / "given.npz"]
    theirs = json.loads(subprocess.check_output(line).splitlines()[-1])
    cwt = SlidingCwt(100)
    cwt.skip(eeg[:2000])
    update_s = np.median(timeit.repeat(lambda: cwt.push(eeg[:TICK_SAMPLES]), number=1, repeat=500))
    yield Figure("CWT, one update of 250 ms", 1000 * update_s, "ms")
    for peer, least in (("pywt", 100), ("ssqueezepy", 10)):
        name = f"Against {peer} on 10 s, at {1000 * theirs[peer]:.1f} ms"
        yield Figure(name, theirs[peer] / update_s, "× faster", least=least)
    yield Figure("ssqueezepy's amplitudes against pywt's, median r", theirs["alike"], least=0.99)

    pipeline, times_s = Pipeline(StreamInfo(("Fpz",), 100)), []
    pipeline.want({"stage"}, fixed=True)
    for samples in eeg.reshape(-1, 1, 500):
        started = time.perf_counter()
        (stage,) = pipeline.push(Block(samples))
        if stage.probabilities:
            times_s.append(time.perf_counter() - started)
    yield Figure("One stage, from 5 s of raw signal", 1000 * np.median(times_s), "ms")
    name = f"Against YASA on 20 min, at {1000 * theirs['yasa']:.0f} ms"
    yield Figure(name, theirs["yasa"] / np.median(times_s), "× faster", least=50)


def relay(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    feed = Feed("job", real_eeg(8, 256, RELAY_S + 1), 256)

    def delays_ms(client):
        times = [(0, 0)]
        while times[-1][0] < RELAY_S:
            text, now = client.recv(30), time.monotonic()
            times.append((json.loads(text)["t"], now))
        return [1000 * (now - feed.pushed_at(t)) for t, now in times if t > SETTLE_S]

    with (
        Server("lsl:job") as server,
        connect(server.stream_url("bands,midi,stage"), proxy=None) as ours,
        _running(sys.executable, "-m", "benchmarks.floors", "relay", port) as floor,
        floor.stdout.readline() and connect(f"ws://127.0.0.1:{port}", proxy=None) as bare,
        ThreadPoolExecutor() as pool,
    ):
        time.sleep(3)  # For both to find the stream.
        pool.submit(feed.play)
        (p50, p99), (low, high) = (
            np.percentile(d, [50, 99]) for d in pool.map(delays_ms, (ours, bare))
        )
    yield Figure("A bare relay, median", low, "ms")
    yield Figure("A bare relay, p99", high, "ms")
    yield Figure("brainsong, median", p50, "ms")
    yield Figure("brainsong, p99", p99, "ms", most=10)
    yield Figure("brainsong's median above the relay's", p50 - low, "ms", most=1.5)


def band_power(folder):
    ours = BIN / "brainsong", "serve", "lsl:job", "--lsl-out", "--midi", "off", "--no-record"
    theirs = "job-features", PEERS / "python", HERE / "mne_lsl_job.py"
    jobs = {
        "MNE-LSL, looking every 1 ms": (*theirs, 0.001),
        "MNE-LSL, every 10 ms": (*theirs, 0.01),
        "brainsong": ("brainsong-default-features", *ours, "--port", 0, "--data-dir", folder),
    }
    results = []
    for name, job in jobs.items():
        best = np.min(results, axis=0) if name == "brainsong" else (np.inf, np.inf)
        results.append(_band_power(*job))
        yield Figure(f"{name}: LSL to LSL, median", results[-1][0], "ms", most=best[0])
        yield Figure(f"{name}: processor", results[-1][1], "% of a core", most=best[1])


def _band_power(stream, *line):
    import pylsl

    feed, arrivals = Feed("job", real_eeg(8, 256, JOB_S), 256), []
    with _running(*line) as job, ThreadPoolExecutor() as pool:
        playing = pool.submit(feed.play)
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", stream, 1, 60)[0])
        wait_for(lambda: len(feed.pushed) > 32 * SETTLE_S, "the start")
        processes = [psutil.Process(job.pid), *psutil.Process(job.pid).children(recursive=True)]
        for process in processes:
            process.cpu_percent()
        while not playing.done():
            if inlet.pull_sample(0.5)[0]:
                arrivals.append(time.monotonic())
        cpu = sum(process.cpu_percent() for process in processes)
    # Each answer is to the latest quarter of a second that was complete.
    ends, arrivals = np.array(feed.pushed[7::8]), np.array(arrivals[2:])
    assert len(arrivals) > 3 * (JOB_S - 2 * SETTLE_S), "it gave too few answers"
    return 1000 * np.median(arrivals - ends[ends.searchsorted(arrivals) - 1]), cpu


def note_deadlines(folder):
    with (
        jack_server(128, realtime=True),
        contextlib.closing(Receiver()) as ours,
        contextlib.closing(Receiver(name="floor")) as bare,
        contextlib.closing(MidiOutput(ServeSettings(midi="synth"), "ours", lambda _: None)) as port,
    ):
        port.start()
        places = 3 + floors.NOTE_S * np.arange(floors.NOTES)
        messages = [(at, (0x90, 60, 64)) for at in places.tolist()]
        port.play([], 0, 0, 0, 2)  # Which sets its clock.
        due = time.monotonic() + MARGIN_S + places
        port.play(messages, 1, 1, 2, 2)
        offset_s = floors.NOTE_S / 2
        subprocess.check_call(
            [sys.executable, "-m", "benchmarks.floors", "notes", str(due[0] + offset_s)]
        )
    late, floor = (
        1000 * np.percentile(np.array(each.times_of(0x90)) - due - shift_s, 99)
        for each, shift_s in ((ours, 0), (bare, offset_s))
    )
    yield Figure("A bare rtmidi sender, p99", floor, "ms")
    yield Figure("brainsong, p99", late, "ms", most=floor + 2)


@contextlib.contextmanager
def _running(*line):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(list(map(str, line)), env=environment, **options) as process:
        try:
            yield process
        finally:
            for each in (*psutil.Process(process.pid).children(recursive=True), process):
                each.kill()
