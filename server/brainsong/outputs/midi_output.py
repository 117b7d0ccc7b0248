"""A session's MIDI port, played from a process of its own.

rtmidi holds Python's lock while it sends, and waits for ever once JACK has died, which would
freeze the server. Apart from it, notes also keep time whatever the server is computing, and are
released even if the server is killed.
"""

import contextlib
import json
import logging
import subprocess
import sys
import threading
from collections.abc import Sequence

from brainsong.errors import BrainsongError
from brainsong.events import Midi
from brainsong.outputs.midi_port import NoMidi

log = logging.getLogger(__name__)

_EXIT_S = 5.0


class MidiOutput:
    """Its methods are those of `MidiPlayer`."""

    def __init__(self, wanted: str, speed: float) -> None:
        self._lock = threading.Lock()
        self._process = subprocess.Popen(
            # -P keeps files in the user's folder from standing in for modules.
            [sys.executable, "-P", "-m", "brainsong.outputs.midi_worker", wanted, str(speed)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            # ALSA and JACK print a screenful when absent; one message of ours replaces it.
            stderr=subprocess.DEVNULL,
            text=True,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._commands = self._process.stdin
        with self._process.stdout as answer:
            silent = '["absent", "The MIDI system does not answer. Restart it, then brainsong."]'
            outcome, text = json.loads(answer.readline() or silent)
        if outcome != "open":
            self.close()
            raise NoMidi(text) if outcome == "absent" else BrainsongError(text)
        self.name: str = text

    def play(self, events: Sequence[Midi], start_s: float, end_s: float) -> None:
        self._send("play", [(event.at, event.bytes) for event in events], start_s, end_s)

    def skip(self, events: Sequence[Midi], end_s: float) -> None:
        self._send("skip", [(event.at, event.bytes) for event in events], end_s)

    def silence(self) -> None:
        self._send("silence")

    def close(self) -> None:
        with self._lock, contextlib.suppress(OSError):
            self._commands.close()
        try:
            self._process.wait(_EXIT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _send(self, *command: object) -> None:
        with self._lock:
            if self._commands.closed:
                return
            try:
                print(json.dumps(command), file=self._commands, flush=True)
            except OSError:
                with contextlib.suppress(OSError):
                    self._commands.close()
                log.warning(
                    "MIDI port '%s' has failed. Staging and the WebSocket go on. To hear notes "
                    "again, check the device or JACK, and restart brainsong.",
                    self.name,
                )
