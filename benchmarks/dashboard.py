"""What dashboards cost: many on one session, and one for a whole night."""

import contextlib
import json
import selectors
import time
from functools import partial

import numpy as np
import psutil
from scipy import signal

from benchmarks.figure import Figure
from benchmarks.live import processes_of
from benchmarks.offline import LONG_NIGHT
from tests.harness.browser import chromium, heap_mib
from tests.harness.data import load
from tests.harness.lsl import make_outlet
from tests.harness.server import Server

SUBSCRIBERS, LIVE_S, SETTLE_S = 50, 90, 2
RATE_HZ, CHUNK = 256, 8
PING, PONG = 0x89, 0x8A


def subscribers(folder):
    """They are bare sockets, read now and parsed later, so that they leave the server its core."""
    for channels, options in ((8, []), (16, ["--mode", "performance", "--controllers"])):
        info, night = load(LONG_NIGHT)
        size = round(LIVE_S * info.rate_hz)
        eeg = signal.resample_poly(night[0, : channels * size], RATE_HZ, round(info.rate_hz))
        eeg = eeg.reshape(channels, -1).T.astype("float32", order="C")
        name = f"{channels} channels"
        if options:
            name += ", `performance`, controllers"
        yield from _subscribers(name, eeg, options)


def _subscribers(name, eeg, options):
    pushed = []
    with contextlib.ExitStack() as stack:
        server = stack.enter_context(Server("lsl:many", *options))
        selector = stack.enter_context(selectors.DefaultSelector())
        readers = [
            Reader(stack.enter_context(server.bare_client())) for _ in range(SUBSCRIBERS - 1)
        ]
        for reader in readers:
            selector.register(reader.socket, selectors.EVENT_READ, reader)
        outlet = make_outlet("many", [f"ch{n}" for n in range(eeg.shape[1])], RATE_HZ)
        outlet.wait_for_consumers(30)
        (process,) = processes_of(server)
        process.cpu_percent()
        started = time.monotonic()
        for end in range(CHUNK, len(eeg) + 1, CHUNK):
            # The server cuts a stalled client off after 40 s, so there is always a next one.
            if (end - CHUNK) % (20 * RATE_HZ) == 0:
                stack.enter_context(server.bare_client(stalled=True))
            pushed.append(time.monotonic())
            outlet.push_chunk(eeg[end - CHUNK : end])
            while (wait_s := started + end / RATE_HZ - time.monotonic()) > 0:
                for key, _ in selector.select(wait_s):
                    key.data.read()
        cpu = process.cpu_percent()

    times = [(json.loads(text)["t"], now) for reader in readers for text, now in reader.texts]
    delays_ms = [
        1000 * (now - pushed[int(np.ceil(round(t * RATE_HZ / CHUNK, 6))) - 1])
        for t, now in times
        if t > SETTLE_S
    ]
    figure = partial(Figure, column=name)
    yield figure("Median delay", np.median(delays_ms), "ms")
    yield figure("p99 delay", np.percentile(delays_ms, 99), "ms", most=25)
    yield figure("The server's share of one core", cpu, "%")
    yield figure("Data sent to one dashboard", readers[0].size / LIVE_S / 1000, "kB/s", most=100)


class Reader:
    """Keeps each text of a WebSocket, with the time at which its last byte came."""

    def __init__(self, socket):
        self.socket, self.texts, self.size = socket, [], 0
        self._rest = b""

    def read(self):
        data, now = self.socket.recv(1 << 16), time.monotonic()
        assert data, "the server hung up"
        self.size += len(data)
        rest = data.partition(b"\r\n\r\n")[2] if data.startswith(b"HTTP") else self._rest + data
        while len(rest) >= 4:
            start, size = (4, int.from_bytes(rest[2:4])) if rest[1] == 126 else (2, rest[1])
            if len(rest) < start + size:
                break
            if rest[0] == PING:
                self.socket.sendall(bytes([PONG, 0x80 | size, 0, 0, 0, 0]) + rest[2 : 2 + size])
            else:
                self.texts.append((rest[start : start + size], now))
            rest = rest[start + size :]
        self._rest = rest


def page_memory(folder):
    """Six hours at 20 times real time, drawn and heard."""
    with (
        Server(LONG_NIGHT, "--speed", 20, "--mode", "tonal") as server,
        server.client("stage") as client,
        chromium() as browser,
    ):
        page = browser.new_page()
        page.goto(server.url)
        page.get_by_text("Listen").click()
        heaps, sizes = [], []
        for hour in range(1, 7):
            client.until("stage", timeout_s=600, t=3600 * hour)
            heaps.append(heap_mib(page))
            children = psutil.Process().children(recursive=True)
            renderers = [each for each in children if "--type=renderer" in " ".join(each.cmdline())]
            sizes.append(max(each.memory_info().rss for each in renderers) / 2**20)
        assert page.locator("#elapsed").inner_text() > "5:59", "the page fell behind"
    for hour in (1, 3, 6):
        figure = partial(Figure, unit="MiB", column=f"After {hour} h of EEG")
        yield figure("The page's process", sizes[hour - 1])
        most = heaps[0] + 5 if hour == 6 else np.inf
        yield figure("Its JavaScript heap", heaps[hour - 1], most=most)
