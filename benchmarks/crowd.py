"""Many live sessions on one server, each with its own LSL stream and client."""

import contextlib
import json
import os
import selectors
import time

import numpy as np
import psutil

from benchmarks.dashboard import Reader
from benchmarks.feed import Feed, real_eeg
from benchmarks.figure import Figure
from benchmarks.live import peak_mib, processes_of
from tests.harness.server import Server

SETTLE_S, LIVE_S = 35, 20  # Staging begins after 30 s.
MOST = 200


def sessions(folder):
    yield from _crowd(112, workers=2)


def crowds(folder):
    for count, workers in ((48, None), (MOST, 2)):
        yield from _crowd(count, workers)


def _crowd(asked, workers):
    """The senders and clients are one process, on the same two cores."""
    eeg = real_eeg(8, 256, SETTLE_S + LIVE_S + 1)
    with contextlib.ExitStack() as stack:
        options = ["--workers", workers] if workers else []
        server = stack.enter_context(Server(*options))
        server.ask("DELETE", "sessions/default")
        empty_mib = peak_mib(server, "VmRSS")
        # Or liblsl's sending threads would take the core from this one at every sample.
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        stack.callback(os.sched_setscheduler, 0, os.SCHED_OTHER, os.sched_param(0))
        selector = stack.enter_context(selectors.DefaultSelector())
        feeds, readers = [Feed(f"bed-{number}", eeg, 256) for number in range(asked)], []
        for number in range(asked):
            made = server.ask("POST", "sessions", id=str(number), source=f"lsl:bed-{number}")
            if "at its capacity" in made.text:
                del feeds[number:]
                break
            assert made.status_code == 201, made.text
            client = server.bare_client(session=number, topics="stage,midi,bands")
            readers.append(Reader(stack.enter_context(client)))
            selector.register(client, selectors.EVENT_READ, readers[-1])
        for number, feed in enumerate(feeds):
            assert feed.outlet.wait_for_consumers(60)
            # Headsets do not begin together, so their ticks and stages are spread.
            feed.wait = round(5 * (number * 0.618 % 1) / feed.chunk_s)
        processes, started = [*processes_of(server), psutil.Process()], time.monotonic()
        for step in range(1, round((SETTLE_S + LIVE_S) / feed.chunk_s) + 1):
            if step == round(SETTLE_S / feed.chunk_s):
                for process in processes:
                    process.cpu_percent()
            for quarter in range(4):
                due = started + (step + (quarter - 4) / 4) * feed.chunk_s
                while True:
                    for key, _ in selector.select(max(0, due - time.monotonic())):
                        key.data.read()
                    if time.monotonic() >= due:
                        break
                for feed in feeds[quarter::4]:
                    if step > feed.wait:
                        # Stamped by a count, as a headset would, so a late sender makes no gap.
                        feed.push(1000 + (step - feed.wait) * feed.chunk_s)
        behind_s = time.monotonic() - due
        *cpu, senders_cpu = (process.cpu_percent() for process in processes)
        full_mib = peak_mib(server, "VmRSS")
    delays_ms, missing = [], 0
    for feed, reader in zip(feeds, readers, strict=True):
        first_s = SETTLE_S - feed.wait * feed.chunk_s
        events = [(json.loads(text), now) for text, now in reader.texts]
        late = [(e, now - feed.pushed_at(e["t"])) for e, now in events if e["t"] > first_s]
        delays_ms += [1000 * seconds for _, seconds in late]
        timely = {e["t"] for e, seconds in late if e["type"] == "bands" and seconds < 1}
        due_s = np.arange(np.ceil(first_s) + 1, first_s + LIVE_S - 1, 0.25)
        missing += len(set(due_s.tolist()) - timely)
    median_ms, p99_ms = np.percentile(delays_ms or [np.inf], [50, 99], method="nearest")
    count, column = len(feeds), f"{asked} asked for, with {workers or 'no'} workers"
    yield Figure("Sessions accepted", count, least=asked, column=column)
    yield Figure("Median delay", median_ms, "ms", column=column)
    yield Figure("p99 delay", p99_ms, "ms", most=50, column=column)
    yield Figure("`bands` events dropped or over 1 s late", missing, most=0, column=column)
    yield Figure("The server's share of one core", sum(cpu), "%", column=column)
    yield Figure("The senders' and clients' share", senders_cpu, "%", column=column)
    yield Figure("How late the senders were in the end", 1000 * behind_s, "ms", column=column)
    yield Figure("Memory with no session", empty_mib, "MiB", column=column)
    yield Figure("Memory for each session", (full_mib - empty_mib) / count, "MiB", column=column)
