"""`brainsong watch`."""

import contextlib
import math
from collections import deque
from collections.abc import Iterable
from datetime import timedelta
from itertools import chain
from typing import Annotated

import typer
from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from brainsong import events
from brainsong.cli.console import printable
from brainsong.cli.options import option
from brainsong.core.errors import BrainsongError
from brainsong.core.stages import EPOCH_S
from brainsong.music.keys import KEYS
from brainsong.music.midi import is_note_on

_HEIGHTS = {"W": "█", "REM": "▆", "N1": "▄", "N2": "▂", "N3": "▁"}
_BAR_WIDTH = 30


def watch(
    server: Annotated[
        str, typer.Argument(metavar="ADDRESS", help="The address that serve printed.")
    ] = "http://127.0.0.1:8765",
    session: Annotated[str, option("ID", "Default: default.")] = "default",
) -> None:
    """Follow a running server in the terminal. Into a pipe, it prints a line an epoch."""
    from brainsong_clients import Client, ClientError

    terminal = Console()
    topics = ["stage", "status", "marker", "port", "speaker", "recorder"]
    if terminal.is_terminal:
        topics += ["bands", "quality", "midi", "settings"]
    try:
        stream = Client(server, session).events(topics)
        stream_begun = chain([next(stream)], stream)  # So that a refusal draws no empty screen.
        with contextlib.suppress(KeyboardInterrupt):
            if terminal.is_terminal:
                _draw(stream_begun, terminal)
            else:
                for line in filter(None, map(_line, stream_begun)):
                    print(printable(line), flush=True)
    except ClientError as error:
        raise BrainsongError(str(error)) from None


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=int(seconds)))


def _bar(power_uv2: float) -> str:
    """A band's power as a bar on a logarithmic scale, padded to the full width."""
    length = min(_BAR_WIDTH, round(6 * math.log10(1 + 10 * power_uv2)))
    return ("■" * length).ljust(_BAR_WIDTH)


def _line(event: events.Event) -> str | None:
    match event:
        case events.Hello():
            return _line(event.state.status)
        case events.Stage(final=True):
            sure = f"{event.probabilities.get(event.stage, 0):.0%}"
            return f"{_clock(event.epoch * EPOCH_S)} {event.stage} {event.reason or sure}"
        case events.Status() | events.Port() | events.Speaker() | events.Recorder():
            return f"{_clock(event.t)} {event.message}"
        case events.Marker():
            return f"{_clock(event.at)} Marker: {event.label}"
    return None


def _draw(stream: Iterable[events.Event], terminal: Console) -> None:
    screen = _Screen()
    with Live(console=terminal, get_renderable=lambda: screen.table(terminal.width)):
        for event in stream:
            screen.update(event)


class _Screen:
    def __init__(self) -> None:
        names = "Time", "Source", "Stage", "Night", "Signal", "Bands", "Mode", "Notes", "MIDI"
        self._rows = dict.fromkeys((*names, "Disk", "Marker"), "")
        self._stages: dict[int, str] = {}
        self._notes: deque[str] = deque(maxlen=12)

    def update(self, event: events.Event) -> None:
        rows = self._rows
        match event:
            case events.Hello(state=state):
                self._stages = dict(enumerate(state.hypnogram))
                rows.update(dict.fromkeys(rows, ""), Mode=event.settings["mode"])
                parts = state.status, state.stage, state.port, state.speaker, state.recorder
                for part in filter(None, [*parts, *state.markers]):
                    self.update(part)
            case events.Status():
                rows["Source"] = event.message
                if event.state != "streaming":
                    rows.update(Stage="", Signal="", Bands="")
            case events.Stage():
                shares = "  ".join(f"{name} {p:.0%}" for name, p in event.probabilities.items())
                rows["Stage"] = f"{event.stage}   {event.reason or f'({shares})'}"
                if event.final:
                    self._stages[event.epoch] = event.stage
            case events.Quality():
                bad = [f"{c.label} {', '.join(c.flags)}" for c in event.channels if c.flags]
                rows["Signal"] = " ".join(["; ".join(bad) or "good", *event.advice.values()])
            case events.Bands():
                rows["Bands"] = "\n".join(
                    f"{band:6}{_bar(power)}{power:8.1f} µV²" for band, power in event.power.items()
                )
            case events.Midi(bytes=message) if is_note_on(message):
                self._notes.append(f"{KEYS[message[1] % 12]}{message[1] // 12 - 1}")
                rows["Notes"] = " ".join(self._notes)
            case events.SettingsChange():
                rows["Mode"] = event.settings["mode"]
            case events.Port():
                rows["MIDI"] = event.message
            case events.Speaker():
                rows["Sound"] = event.message
            case events.Recorder():
                rows["Disk"] = event.message
            case events.Marker():
                rows["Marker"] = f"{event.label} at {_clock(event.at)}"
        rows["Time"] = _clock(event.t)

    def table(self, width: int) -> Table:
        night = list(self._stages.values())
        thinned = night[:: math.ceil(len(night) / max(1, width - 10)) or 1]
        rows = self._rows | {"Night": "".join(_HEIGHTS.get(stage, " ") for stage in thinned)}
        table = Table.grid(padding=(0, 2))
        for name, text in rows.items():
            lines = text.split("\n") if name == "Bands" else [text]
            table.add_row(Text(name, "bold"), Text("\n".join(map(printable, lines))))
        return table
