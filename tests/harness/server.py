"""The real command, in a process of its own, on a real socket."""

import contextlib
import json
import os
import re
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import httpx
from websockets.sync.client import connect

from tests.harness import forks, windows

BIN = Path(sys.executable).parent
WINDOWS = sys.platform == "win32"
_MODULES = {"brainsong": "brainsong.cli.main", "brainsong-train": "brainsong_models.training.cli"}
# The waits here only end a hang. Beside the browsers, a test can take five times as long as alone.
_START_S = 120
# onnxruntime says it under Wine, where it finds no graphics.
_WINES_NOISE = "Failed to create DXGI factory.\n"
# Or httpx reads all the system's certificates for each request.
_TRUST = ssl.create_default_context()


def hide_midi_systems(jack_name="brainsong-tests"):
    """Keep this process and its children away from the developer's own synths and speakers."""
    os.environ["JACK_DEFAULT_SERVER"] = jack_name
    os.environ["JACK_NO_AUDIO_RESERVATION"] = "1"
    os.environ["ALSA_CONFIG_PATH"] = str(Path(__file__).with_name("no_alsa.conf"))


def wait_for(condition, what, timeout_s=90):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def launcher(program="brainsong", bin_dir=BIN):
    """On Windows a script is a process of its own, and killing that is not killing ours."""
    if not WINDOWS:
        return [bin_dir / program]
    script = f"import sys, {_MODULES[program]} as cli; sys.argv[0] = '{program}'; cli.main()"
    return [sys.executable, "-P", "-c", script]


def command(*arguments, program="brainsong", timeout=900, fresh=False, **options):
    """A `fresh` run has a hash seed and a random state of its own, and no coverage is measured."""
    if fresh:
        options.setdefault("env", untraced())
    line = [*launcher(program), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as stdout, tempfile.TemporaryFile("w+") as stderr:
        process = forks.start(line, stdout, stderr, **options)
        try:
            process.wait(timeout)
        finally:
            process.kill()
            process.wait()
        stdout.seek(0)
        stderr.seek(0)
        said = stderr.read().replace(_WINES_NOISE, "")
        return subprocess.CompletedProcess(line, process.returncode, stdout.read(), said)


def untraced():
    """The environment for a program that measuring coverage would only slow down."""
    return {name: value for name, value in os.environ.items() if name != forks.MEASURE}


def refusal(*arguments, **options):
    """Run a command that must fail with one line and no traceback, and give that line."""
    result = command(*arguments, **options)
    assert result.returncode == 1, result.stderr
    (line,) = result.stderr.splitlines()
    assert line.startswith("Error: ")
    return line


class Server:
    """`brainsong serve` on a free port, with MIDI off unless the arguments say otherwise."""

    def __init__(self, *arguments, bin_dir=BIN, **options):
        self._folder = tempfile.TemporaryDirectory()
        self.data_dir = Path(self._folder.name, "data")
        self._log = Path(self._folder.name, "output")
        defaults = ["--port", 0, "--midi", "off", "--data-dir", self.data_dir]
        line = [*launcher(bin_dir=bin_dir), "serve", *map(str, [*defaults, *arguments])]
        with self._log.open("w") as log:
            self.process = forks.start(line, log, log, **options)

    def __enter__(self):
        try:
            wait_for(
                lambda: "Events: ws" in self.output or self.process.poll() is not None,
                "a start",
                _START_S,
            )
            found = re.search(r"https?://(\S+):(\d+)", self.output)
            assert found, self.output
        except BaseException:
            self.__exit__()
            raise
        self.url, self.port = found[0], int(found[2])
        return self

    def __exit__(self, *error):
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.stop()
        self.process.kill()
        self.process.wait()
        self._folder.cleanup()

    @property
    def output(self):
        return self._log.read_text()

    def stop(self, number=signal.SIGINT, timeout_s=60):
        if not WINDOWS:
            self.process.send_signal(number)
        elif self.process.poll() is None:
            for each in windows.pythons(self.process.pid):
                with contextlib.suppress(OSError):  # It has ended meanwhile.
                    windows.console_event(each.pid, windows.CTRL_BREAK)
        return self.process.wait(timeout_s)

    def ask(self, method, path, headers=None, **body):
        """A request to the REST API."""
        url = f"{self.url}/api/v1/{path}"
        options = {"trust_env": False, "timeout": 60, "verify": _TRUST}
        return httpx.request(method, url, json=body or None, headers=headers, **options)

    def change(self, session="default", **settings):
        return self.ask("PATCH", f"sessions/{session}", **settings)

    def stream_url(self, topics="", session="default"):
        return f"ws{self.url[4:]}/api/v1/sessions/{session}/stream?topics={topics}"

    def bare_client(self, stalled=False, session="default", topics=""):
        """A socket that has asked for events. A stalled one holds little of them."""
        client = socket.socket()
        if stalled:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        client.connect(("127.0.0.1", self.port))
        client.sendall(
            f"GET /api/v1/sessions/{session}/stream?topics={topics} HTTP/1.1\r\n".encode()
            + b"Host: 127.0.0.1\r\nUpgrade: websocket\r\n"
            b"Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\n"
            b"Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
        )
        return client

    @contextlib.contextmanager
    def client(self, topics="", session="default"):
        with connect(self.stream_url(topics, session), max_queue=None, proxy=None) as opened:
            yield Client(opened)


class Client:
    def __init__(self, socket):
        self.socket = socket
        self.events = []

    def until(self, type, timeout_s=120, **fields):
        """Read up to the next event of this type with these fields, and give it."""
        deadline = time.monotonic() + timeout_s
        while True:
            event = json.loads(self.socket.recv(max(0, deadline - time.monotonic())))
            self.events.append(event)
            if event["type"] == type and all(event[key] == fields[key] for key in fields):
                return event

    def past(self, type, t):
        """For a client that may have joined too late for the event at `t` itself."""
        while (event := self.until(type))["t"] < t:
            pass
        return event

    def until_note(self):
        while (event := self.until("midi"))["bytes"][0] >> 4 != 9:
            pass
        return event

    def of(self, type):
        return [event for event in self.events if event["type"] == type]

    def midi(self):
        return [tuple(event["bytes"]) for event in self.of("midi")]


def unnumbered(events):
    return [{key: value for key, value in event.items() if key != "seq"} for event in events]


def rendered_events(file, folder, *options, fresh=False):
    path = Path(folder, "rendered.jsonl")
    result = command("render", file, "-o", path, *options, fresh=fresh)
    assert result.returncode == 0, result.stderr
    return [json.loads(line) for line in path.read_text().splitlines()]
