"""The table of sources, and the way from a source's name to the source."""

from pathlib import Path

from brainsong.core.errors import BrainsongError
from brainsong.core.parts import Table
from brainsong.core.wiring import Wiring
from brainsong.formats.base import Recording
from brainsong.formats.catalogue import UPLOADS, FileRecording
from brainsong.formats.native.reader import folder_of
from brainsong.sources.base import Source, SourceKind, SourceSettings
from brainsong.sources.demo import DEMO, simulated_night
from brainsong.sources.headsets import advice_for
from brainsong.sources.replay import FILE

SOURCES = Table(
    SourceKind,
    "brainsong.sources",
    "brainsong.sources.demo:DEMO",
    "brainsong.sources.lsl:LSL",
    "brainsong.sources.cortex.source:CORTEX",
    "brainsong.sources.brainflow:BRAINFLOW",
    "brainsong.sources.replay:FILE",
)


def usage(kind: SourceKind) -> str:
    """How to name this kind of source on the command line, such as `lsl, lsl:NAME`."""
    if kind is FILE:
        return "PATH"
    forms = [] if kind.found_only else [kind.name]
    if kind.detail:
        forms.append(f"{kind.name}:{kind.detail}")
    return ", ".join(forms)


def kind_of(source: str) -> SourceKind:
    """The kind that a source's name begins with. Any other name is a file's path."""
    name, colon, _ = source.partition(":")
    kind = SOURCES.get(name, FILE)
    return FILE if colon and not kind.detail else kind


def shown_source(source: str) -> str:
    """A source's name as clients see it, which for a file leaves out the folder."""
    return f"file:{Path(source).name}" if kind_of(source) is FILE else source


def make_source(source: str, settings: SourceSettings) -> Source:
    kind = kind_of(source)
    if kind.own_pace and settings.speed != 1:
        raise BrainsongError("A headset runs at its own pace.", "own_pace", "Leave out --speed.")
    SOURCES.refuse_strays(settings, [kind])
    if kind is FILE:
        _refuse_unless_a_recording(source)
        return kind.open(source, settings)
    return kind.open(source.partition(":")[2], settings)


def _refuse_unless_a_recording(source: str) -> None:
    """Refuse a path that is absent, with advice if it looks like a headset or a misspelt source.

    An existing file wins over a headset of the same name. A folder without a recording does not.
    """
    path = Path(source).expanduser()
    if path.exists() and (not path.is_dir() or folder_of(path)):
        return
    if path.is_absolute() and path.parent.name == UPLOADS:
        raise BrainsongError(f"{path.name} is no longer on the server. Send it again.")
    name, colon, detail = source.partition(":")
    advice = advice_for(source)
    if kind_of(lower := f"{name.lower()}{colon}{detail}") is not FILE:
        advice = f"Run 'brainsong serve {lower}'."
    if not (advice or path.exists()):
        others = ", ".join(usage(each) for each in SOURCES.values() if each is not FILE)
        advice = f"Give {others}, or the path of a recording."
    if advice:
        raise BrainsongError(f"There is no file or source '{source}'.", "no_source", advice)


def open_recording(name: str, settings: Wiring) -> Recording:
    """A file, or the simulated night for `demo`."""
    if name == DEMO.name:
        return simulated_night(settings)
    return FileRecording(Path(name).expanduser(), settings)
