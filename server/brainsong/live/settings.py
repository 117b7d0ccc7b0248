"""A server's settings, assembled from its own and from every source's and live output's."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from brainsong.core.parts import with_settings_of
from brainsong.core.settings import Name, Option, options_of
from brainsong.engine.settings import FileSettings
from brainsong.formats.catalogue import FORMATS
from brainsong.outputs.catalogue import LIVE_OUTPUTS
from brainsong.outputs.lsl import LslSettings
from brainsong.outputs.midi.output import MidiSettings
from brainsong.outputs.osc import OscSettings
from brainsong.outputs.sound.speaker import SpeakerSettings
from brainsong.sources.base import SourceSettings
from brainsong.sources.brainflow import BoardSettings
from brainsong.sources.catalogue import SOURCES, shown_source
from brainsong.sources.cortex.source import CortexSettings
from brainsong.sources.replay import ReplaySettings

_fixed = partial(Option, change="never")


def _origin(text: str) -> str:
    """An origin as browsers send it."""
    parts = urlsplit(text.strip().lower())
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.path not in ("", "/"):
        raise ValueError("Give a page's origin, such as http://localhost:8000")
    usual_port = ":80" if parts.scheme == "http" else ":443"
    return f"{parts.scheme}://{parts.netloc.removesuffix(usual_port)}"


class _ServerSettings(MidiSettings, SourceSettings, FileSettings):
    """The settings that belong to no one source or output."""

    source: Annotated[
        str, Option("One that `GET /sources` lists.", flag=None, request=Name, show=shown_source)
    ] = "demo"
    record: Annotated[
        bool | None,
        Option("Store the EEG. Default: that of a headset, and not of a file or the demo."),
    ] = None
    markers: Annotated[
        Name,
        Option(
            "LSL marker streams to take in, by name; auto for those of the EEG's computer; or off.",
            "A,B|auto|off",
            change="run",
            label=None,
        ),
    ] = "auto"
    new_night_after: Annotated[
        float,
        Field(gt=0, le=144),  # A recording holds no gap of a week.
        _fixed("Close the night once a headset has been away so long.", "HOURS"),
    ] = 2.0
    schedule: Annotated[
        dict[str, Any] | None, _fixed("When nights begin and alarms ring.", flag=None)
    ] = None
    workers: Annotated[
        Annotated[int, Field(ge=1, le=64)] | None,
        _fixed("Spread the sessions over so many processes, one for each core.", "N"),
    ] = None
    host: Annotated[Name, _fixed("The address to listen on.", "ADDRESS")] = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535), _fixed("0 takes any free port.", "N")] = 8765
    allow_origin: Annotated[
        tuple[Annotated[str, AfterValidator(_origin)], ...],
        BeforeValidator(lambda given: [given] if isinstance(given, str) else given),
        _fixed(
            "Let a page from elsewhere in, such as http://localhost:8000.",
            "ORIGIN",
            flag="--allow-origin",
        ),
    ] = ()
    require_token: Annotated[
        bool, _fixed("Ask for a token on loopback too, as behind a proxy.", flag="--require-token")
    ] = False
    show_token: Annotated[bool, _fixed("Print the links with the tokens. Default: yes.")] = True
    tls_cert: Annotated[Path | None, _fixed("Serve HTTPS with this certificate.", "FILE")] = None
    tls_key: Annotated[Path | None, _fixed("Its key, if that is a file apart.", "FILE")] = None


@with_settings_of(SOURCES, LIVE_OUTPUTS)
class ServeSettings(
    SpeakerSettings,
    LslSettings,
    OscSettings,
    BoardSettings,
    CortexSettings,
    ReplaySettings,
    _ServerSettings,
):
    """The pipeline's, with where a server's samples come from and where its events go."""


OPTIONS = options_of(ServeSettings)
# What is said of one source, and does not hold for another.
SOURCE_SETTINGS = {"source"} | {
    name
    for part in (*SOURCES.values(), *FORMATS.values())
    for name, option in part.options.items()
    if option.change != "never"
}
OF_THE_SOURCE = SOURCE_SETTINGS | {"channel"}
CHANGEABLE = {name for name, option in OPTIONS.items() if option.change != "never"}
# Changing one of these begins a new run: another time axis and another hypnogram.
RUN_SETTINGS = SOURCE_SETTINGS | {name for name, each in OPTIONS.items() if each.change == "run"}
