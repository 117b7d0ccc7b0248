"""The server's own speaker, as a JACK recorder hears it."""

import contextlib
import os
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import pairwise

import numpy as np
import psutil
import soundfile

from benchmarks.feed import Feed, real_eeg
from benchmarks.feedback import burst_session
from benchmarks.figure import Figure
from benchmarks.offline import LONG_NIGHT
from brainsong.modes.feedback.reward import STRINGS
from brainsong.outputs.sound.file import Sound
from brainsong.outputs.sound.instruments import instruments_of
from brainsong.outputs.sound.synth import RATE_HZ, Synth
from brainsong.schema import from_json
from tests.harness.jack import jack_server
from tests.harness.server import Server, command, wait_for
from tests.harness.sound import (
    SPEAKER,
    best_place,
    speaker_port,
    start_recording,
    timed_recording,
)

PERIOD = 512
SECONDS = int(os.environ.get("BRAINSONG_SPEAKER_S", 3600))
REPORT_EVERY_S = 120
DELAYS_S = np.arange(-4, 42, 2) / 1000
NOTE_FRAMES, SEARCH_FRAMES = RATE_HZ // 5, RATE_HZ // 2


def hour(folder):
    """Real EEG over LSL. Each note of the recording is found by the same notes played offline."""
    feed, path = Feed("hour", real_eeg(1, 256, SECONDS), 256), folder / "speaker.wav"
    with (
        jack_server(PERIOD, realtime=True, synchronous=False),
        Server("lsl:hour", "--mode", "nocturne", "--speaker", SPEAKER) as server,
        server.client("midi") as client,
        ThreadPoolExecutor() as pool,
    ):
        recorder = start_recording(wait_for(speaker_port, "the speaker"), path, SECONDS)
        time.sleep(1)
        feeding, reports = pool.submit(feed.play), 0
        children = psutil.Process(server.process.pid).children()
        (speaker,) = (each for each in children if "sound" in each.cmdline()[-1])
        speaker.cpu_percent()
        for _ in range(SECONDS // REPORT_EVERY_S):
            next_at = time.monotonic() + REPORT_EVERY_S
            reports += not command("render", LONG_NIGHT, "-o", folder / "night.html").returncode
            time.sleep(max(0, next_at - time.monotonic()))
        feeding.result()
        recorder.wait()
        state, busy = server.ask("GET", "sessions/default").json()["speaker"], speaker.cpu_percent()
        memory_mib, events = speaker.memory_info().rss / 2**20, []
        with contextlib.suppress(TimeoutError):
            while True:
                events.append(from_json(client.socket.recv(1)))
    heard = soundfile.read(path, dtype="float32")[0]
    errors_ms = 1000 * _onset_errors_s(heard, events)
    blocks = heard[: len(heard) // PERIOD * PERIOD].reshape(-1, PERIOD)[10 * RATE_HZ // PERIOD :]
    # JACK gives silence or the last buffer again for one that is late.
    around = np.minimum(abs(blocks[:-2]).max(1), abs(blocks[2:]).max(1)) > 1e-3
    broken = around & (~blocks[1:-1].any(1) | (blocks[1:-1] == blocks[:-2]).all(1))
    yield Figure("Reports rendered meanwhile", reports)
    yield Figure("Dropouts in the recording", broken.sum(), most=0)
    yield Figure("Late cycles that JACK reported, whoever caused them", state["dropouts"])
    yield Figure("Onsets timed", len(errors_ms))
    yield Figure("An onset's error, p99", np.percentile(errors_ms, 99), "ms", most=2)
    yield Figure("The output's own delay", 1000 * state["delay_s"], "ms")
    yield Figure("The speaker's process", busy, "% of a core")
    yield Figure("Its memory in the end", memory_mib, "MiB")


def _onset_errors_s(heard, events):
    """From each note's time, after one constant delay for the whole hour."""
    meant = _played(events)
    delay = best_place(meant[10 * RATE_HZ : 14 * RATE_HZ], heard[10 * RATE_HZ : 30 * RATE_HZ])
    onsets = {round(e.at * RATE_HZ) for e in events if e.type == "midi" and e.bytes[0] >> 4 == 9}
    delays = []
    for at in sorted(onsets):
        first = max(0, at + delay - SEARCH_FRAMES)
        if len(near := heard[first : at + delay + SEARCH_FRAMES]) == 2 * SEARCH_FRAMES:
            delays.append(delay := first + best_place(meant[at : at + NOTE_FRAMES], near) - at)
    return abs(np.array(delays) - np.median(delays)) / RATE_HZ


def reward(folder):
    """From the message that opens the strings to the moment that the sound has changed."""
    for period in (256, 512):
        messages = []
        with (
            jack_server(period, realtime=True, synchronous=False),
            burst_session(folder, "--speaker", SPEAKER) as (server, feed, _),
            server.client("midi") as client,
            timed_recording(wait_for(speaker_port, "the speaker")) as blocks,
            ThreadPoolExecutor() as pool,
        ):
            pool.submit(feed.play)
            while (event := from_json(client.socket.recv(30))).t < 59:
                messages.append((time.monotonic(), event))
            delay_ms = 1000 * server.ask("GET", "sessions/default").json()["speaker"]["delay_s"]
        later_ms = 1000 * _reward_delays_s(blocks, messages)
        column = f"Period of {period}"
        yield Figure("Rewards", len(later_ms), column=column)
        yield Figure("Later at the recorder, median", np.median(later_ms), "ms", column=column)
        yield Figure("The latest", later_ms.max(), "ms", most=25, column=column)
        yield Figure("The output's own delay", delay_ms, "ms", column=column)


def _reward_delays_s(blocks, messages):
    """The music is played offline with each delay, and each reward takes the one that fits best."""
    times = np.concatenate([at + np.arange(len(block)) / RATE_HZ for at, block in blocks])
    heard = np.concatenate([block for _, block in blocks])
    events = [(at, event) for at, event in messages if event.type == "midi"]
    baseline = slice(5 * RATE_HZ, 9 * RATE_HZ)
    meant = _played(event for _, event in events)[baseline]
    shift = best_place(meant, heard[: 20 * RATE_HZ]) - baseline.start
    heard, times = heard[shift:] * meant.std() / heard[shift:][baseline].std(), times[shift:]
    # When each message reached the WebSocket, on the music's clock.
    events = [(times.searchsorted(at) / RATE_HZ if e.urgent else 0, e) for at, e in events]
    strings = [(at, e.bytes[2]) for at, e in events if e.bytes[:2] == (0xB0 | STRINGS, 11)]
    rises = [at for (_, before), (at, value) in pairwise(strings) if value - before >= 20]
    windows = [slice(round((at - 0.01) * RATE_HZ), round((at + 0.05) * RATE_HZ)) for at in rises]
    misfits = []
    for delay_s in DELAYS_S:
        meant = _played(replace(e, at=at + delay_s) if e.urgent else e for at, e in events)
        misfits.append([(heard[each] - meant[each]).std() for each in windows])
    return DELAYS_S[np.argmin(misfits, axis=0)]


def _played(events):
    """The left side, offline."""
    left = []
    sound = Sound(Synth(instruments_of(None)), 1, lambda second: left.append(second[0].copy()))
    for event in events:
        sound.write(event)
    sound.finish()
    return np.concatenate(left)
