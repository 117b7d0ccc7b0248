"""A real session in this process, so that a test can make one of its parts fail."""

import asyncio
import contextlib
import json
import queue
import threading
from itertools import pairwise

from brainsong import Block, StreamInfo
from brainsong.api.service import Service
from brainsong.events import TOPICS
from brainsong.live.settings import ServeSettings
from brainsong.live.store import SessionStore
from brainsong.recording.recorder import wait_for_recorders
from brainsong.sources.base import Source, SourceKind, SourceUnavailable
from brainsong.sources.catalogue import SOURCES
from tests.harness.server import wait_for


class Device(Source):
    """It gives, or raises, what the test puts into `coming`."""

    def __init__(self):
        self.info, self.coming = StreamInfo(("Fp1", "C3", "O1", "O2"), 100), queue.Queue()

    def open(self):
        return self.info

    def read(self, wanted=1):
        # It never reports a silence, which on a busy machine the test may not have meant.
        item = self.coming.get()
        if isinstance(item, Exception):
            raise item
        return [item] if item else []

    def send(self, samples, size=100):
        for start in range(0, samples.shape[1], size):
            self.coming.put(Block(samples[:, start : start + size]))

    def return_as(self, info):
        self.info = info
        self.coming.put(SourceUnavailable("It is away."))


class Bed:
    def __init__(self, device, settings, topics):
        self._topics = topics
        self.device, self.events, self._settings = device, [], settings
        self.service = Service(settings, SessionStore(settings.data_dir))
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        try:
            self._listening = self.soon(self._begin()).result(60)
        except BaseException:
            self._end_loop()
            raise

    def soon(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop)

    def do(self, name, *arguments, session="default"):
        """Call a method of a session's bedside, and wait until its outcome is stored."""

        async def on_the_loop():
            own = self.service.sessions[session]
            result = getattr(self.service.bedsides[own], name)(*arguments)
            await own.disk.flush()
            return result

        return self.soon(on_the_loop()).result(60)

    def of(self, type):
        return [event for event in self.events.copy() if event["type"] == type]

    def runs(self):
        """The events, parted before each `hello`."""
        events = self.events.copy()
        starts = [at for at, event in enumerate(events) if event["type"] == "hello"]
        return [events[start:stop] for start, stop in pairwise([*starts, None])]

    def until(self, t):
        wait_for(lambda: any(event["t"] >= t for event in self.of("stage")), f"{t} s")

    def until_status(self, words):
        found = wait_for(lambda: [e for e in self.of("status") if words in e["message"]], words)
        return found[0]

    def close(self):
        """Gives the recordings."""
        if not self._loop.is_closed():
            closing = self.soon(self._close())
            wait_for(lambda: self.device.coming.put(None) or closing.done(), "the end")
            closing.result()
            wait_for_recorders(60)
            self._end_loop()
        return sorted(self._settings.data_dir.glob("recordings/*"))

    async def _begin(self):
        """As `Service.begin`, but with a listener from the first event on, and with no repair."""
        stored = {"default": None} | self.service.store.load()
        await self.service.restore("default", stored.pop("default"))
        self.session = self.service.sessions["default"]
        listening = contextlib.ExitStack()
        listener = listening.enter_context(self.session.bus.listen(self._topics))
        task = asyncio.create_task(self._listen(listening, listener))
        for name, saved in stored.items():
            await self.service.restore(name, saved)
        return task

    async def _listen(self, listening, listener):
        with listening:
            async for texts in listener:
                self.events += map(json.loads, texts)

    async def _close(self):
        await self.service.close()
        await self._listening

    def _end_loop(self):
        self.soon(self._loop.shutdown_default_executor()).result(30)
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@contextlib.contextmanager
def bed(folder, device=None, topics=TOPICS, **settings):
    device = device or Device()
    SOURCES["device"] = SourceKind(name="device", title="", description="", open=lambda *_: device)
    try:
        chosen = ServeSettings(source="device", midi="off", data_dir=folder, **settings)
        with contextlib.closing(Bed(device, chosen, topics)) as made:
            yield made
    finally:
        del SOURCES["device"]
