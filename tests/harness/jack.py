"""A JACK server of our own, and a second client that notes what it receives."""

import contextlib
import fcntl
import gc
import os
import queue
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import rtmidi

from tests.harness.server import untraced, wait_for


@contextlib.contextmanager
def our_turn():
    """Waits until no other test on this machine uses JACK.

    A name for each server is not enough. A client's socket is called after the client alone, so two
    of one name can get in each other's way, and all of a user's servers share one database.
    """
    with Path(tempfile.gettempdir(), f"brainsong-jack-{os.getuid()}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


@contextlib.contextmanager
def jack_server(period=256, realtime=False, synchronous=True):
    """Runs under the name in JACK_DEFAULT_SERVER, which `hide_midi_systems` sets."""
    name = os.environ["JACK_DEFAULT_SERVER"]
    priority = "-R" if realtime else "-r"
    # Synchronous, so that on a busy machine a late client delays a cycle and loses no message.
    waiting = "-S -t 2000" if synchronous else ""
    command = f"jackd -n {name} {priority} {waiting} -d dummy -r 48000 -p {period}".split()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **quiet) as process:
        try:
            wait_for(_answers, "JACK to start")
            yield process
        finally:
            process.terminate()
            # jackd 1.9.21 can lock up when a client vanishes while another joins.
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(15)
            process.kill()


def _answers():
    # In another process, because JACK's library prints five lines at each failure.
    probe = "import rtmidi; rtmidi.MidiOut(rtmidi.API_UNIX_JACK).delete()"
    line = [sys.executable, "-c", probe]
    return subprocess.run(line, capture_output=True, env=untraced()).returncode == 0


class Receiver:
    """Make no JACK client while this one hears music: rtmidi would hold Python's lock and hang."""

    def __init__(self, port="in", name="synth"):
        self.messages = []
        self.times = []
        self._client = rtmidi.MidiIn(rtmidi.API_UNIX_JACK, name)
        self._client.ignore_types(timing=False)
        self._client.set_callback(self._receive)
        # Cancelling frees rtmidi's record of the callback, which JACK's thread may be about to use.
        self._callback = gc.get_referents(self._client)
        if port:
            self._client.open_virtual_port(port)

    def connect(self, name):
        self._client.open_port(self._client.get_ports().index(name))

    def close(self):
        if not self._client.is_deleted:
            self._client.cancel_callback()
            time.sleep(0.05)  # Or JACK may wait on a callback that waits for Python's lock.
            self._client.close_port()
            self._client.delete()

    def times_of(self, status):
        return [t for t, m in zip(self.times, self.messages, strict=False) if m[0] == status]

    def _receive(self, event, _):
        self.times.append(time.monotonic())
        self.messages.append(tuple(event[0]))


class Daw:
    """Sends a MIDI clock from a port called `daw:clock`, and notes when each pulse was due."""

    def __init__(self, bpm):
        self.bpm = bpm
        self.pulses = []  # Since the last Start.
        self._client = rtmidi.MidiOut(rtmidi.API_UNIX_JACK, "daw")
        self._client.open_virtual_port("clock")
        self._transport = queue.SimpleQueue()
        self._closed = False
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def start(self):
        self._transport.put(0xFA)

    def stop(self):
        self._transport.put(0xFC)

    def close(self):
        self._closed = True
        self._thread.join()
        self._client.close_port()
        self._client.delete()

    def _run(self):
        due = time.monotonic()
        while not self._closed:
            due += 60 / self.bpm / 24
            time.sleep(max(0, due - time.monotonic()))
            if not self._transport.empty():
                self._client.send_message([status := self._transport.get()])
                if status == 0xFA:
                    self.pulses = []
            self._client.send_message([0xF8])
            self.pulses.append(due)
