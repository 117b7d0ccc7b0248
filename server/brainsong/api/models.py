"""What the REST routes take, and those of their answers that no client reads as a class."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from brainsong.core.settings import Name
from brainsong.core.views import ModeView
from brainsong.events import SourceState
from brainsong.live.settings import CHANGEABLE, OPTIONS, ServeSettings
from brainsong.live.store import SESSION_ID
from brainsong.modes.catalogue import MODES

SessionId = Annotated[str, Field(pattern=SESSION_ID)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


def request_type(name: str) -> Any:
    option, field = OPTIONS[name], ServeSettings.model_fields[name]
    if option.request or option.path or option.files:
        return option.request or Name
    return field.rebuild_annotation()


def _request_field(name: str) -> Any:
    told = OPTIONS[name].help
    if OPTIONS[name].nullable:
        told += " Null clears it."
    if OPTIONS[name].path or OPTIONS[name].files:
        if any(name in mode.options for mode in MODES.values()):
            told += " Give one that `GET /modes` lists."
        elif name in ("cues", "cue_sounds"):
            told += " Give one that the session's route `cues` lists. A path is refused."
        else:
            told += " A path is refused."
    return request_type(name) | None, Field(None, description=told)


_FIELDS = {name: _request_field(name) for name in OPTIONS if name in CHANGEABLE}


class SessionChange(create_model("Changes", __base__=_Request, **_FIELDS)):  # type: ignore[misc]
    """What is left out stays as it is."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"mode": "ensemble", "key": "Eb"}]})


class NewSession(SessionChange):
    model_config = ConfigDict(json_schema_extra={"examples": [{"id": "bed-2", "source": "demo"}]})

    id: SessionId | None = None


class NewMarker(_Request):
    label: str = Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")


class TimedMarker(NewMarker):
    at: float


class Jump(_Request):
    """With neither `seconds` nor `stage`, it stays where it is."""

    seconds: float | None = Field(None, ge=0, description="From the recording's start.")
    stage: Literal["W", "N1", "N2", "N3", "REM"] | None = None
    speed: float | None = Field(None, ge=0.1, le=100_000)


_WIRING = {name: _FIELDS[name] for name in ("rate", "labels", "unit", "stream")}


class WiringRequest(create_model("Wired", __base__=_Request, **_WIRING)):  # type: ignore[misc]
    """What a file does not say, or says wrongly."""


class MidiLearn(_Request):
    controller: int = Field(ge=0, description="Its place in `settings.mapping`, from 0.")
    seconds: float = Field(5, ge=0.5, le=60)


class ModeListing(ModeView):
    voices: dict[int, str] = Field({}, description="Their names, by MIDI channel from 0.")
    sounds: dict[int, str] = Field({}, description="How those sound that play a detection.")


class Caller(BaseModel):
    role: Literal["full", "viewer"]


class Health(BaseModel):
    status: Literal["ok"]
    version: str
    sessions: dict[str, SourceState]


class Mistake(BaseModel):
    loc: list[str | int] = Field(description="Where it is, such as `body`, `mode`.")
    msg: str
    type: str
    code: str = Field(description="Why, for a program: such as `invalid` or `no_session`.")
    cause: str = Field(description="`msg`, less any advice for the command line or the API.")


class RefusalView(BaseModel):
    detail: list[Mistake]
