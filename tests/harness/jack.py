"""A JACK server of our own, and a second client that notes what it receives."""

import contextlib
import os
import subprocess
import sys
import time

import rtmidi

from tests.harness.server import wait_for


@contextlib.contextmanager
def jack_server():
    """Runs under the name in JACK_DEFAULT_SERVER, which `hide_midi_systems` sets."""
    name = os.environ["JACK_DEFAULT_SERVER"]
    # Synchronous, so that on a busy machine a late client delays a cycle and loses no message.
    command = f"jackd -n {name} -r -S -t 2000 -d dummy -r 48000 -p 256".split()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **quiet) as process:
        try:
            wait_for(_answers, "JACK to start")
            yield process
        finally:
            process.terminate()


def _answers():
    # In another process, because JACK's library prints five lines at each failure.
    probe = "import rtmidi; rtmidi.MidiOut(rtmidi.API_UNIX_JACK).delete()"
    return subprocess.run([sys.executable, "-c", probe], capture_output=True).returncode == 0


class Receiver:
    def __init__(self, port="in"):
        self.messages = []
        self.times = []
        self._client = rtmidi.MidiIn(rtmidi.API_UNIX_JACK, "synth")
        self._client.set_callback(self._receive)
        if port:
            self._client.open_virtual_port(port)

    def connect(self, name):
        self._client.open_port(self._client.get_ports().index(name))

    def close(self):
        self._client.close_port()
        self._client.delete()

    def _receive(self, event, _):
        self.times.append(time.monotonic())
        self.messages.append(tuple(event[0]))
