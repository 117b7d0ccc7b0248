"""The process that owns a MIDI port. `MidiOutput` starts it, and says why it is a process.

Arguments: the port, and the speed. It answers with one JSON line, then obeys one JSON line at a
time until its input closes.
"""

import contextlib
import json
import signal
import sys

from brainsong.errors import BrainsongError
from brainsong.outputs.midi_player import MidiPlayer
from brainsong.outputs.midi_port import NoMidi, open_port


def main(wanted: str, speed: str) -> None:
    # These reach a whole process group. The server decides when to stop, and closes our input.
    for number in signal.Signals:
        if number.name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
            signal.signal(number, signal.SIG_IGN)
    try:
        port = open_port(wanted)
    except (NoMidi, BrainsongError) as error:
        print(json.dumps(["absent" if isinstance(error, NoMidi) else "refused", str(error)]))
        return
    with contextlib.closing(MidiPlayer(port, float(speed))) as player:
        print(json.dumps(["open", port.name]), flush=True)
        for line in sys.stdin:
            name, *arguments = json.loads(line)
            getattr(player, name)(*arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
