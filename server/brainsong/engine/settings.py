"""The pipeline's settings, assembled from its own and from every mode's."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field, model_validator

from brainsong.core.parts import with_settings_of
from brainsong.core.settings import ANY_CASE, Option, options_of
from brainsong.core.wiring import Wiring
from brainsong.cues.settings import CueSettings
from brainsong.cues.sounds import NOCTURNE
from brainsong.formats.catalogue import FORMATS
from brainsong.modes.base import InstrumentSettings
from brainsong.modes.catalogue import MODES
from brainsong.modes.ensemble.composer import EnsembleSettings
from brainsong.modes.feedback.settings import FeedbackSettings
from brainsong.modes.melody import MelodySettings
from brainsong.modes.nocturne.composer import NocturneSettings
from brainsong.modes.performance.composer import PerformanceSettings
from brainsong.modes.tones.experiment import TonesSettings
from brainsong.music.mapping import USUAL_MAPPING, Controller, each_once
from brainsong.music.mixer import FULL_VOLUME
from brainsong.staging.models import JOINT, stager_name

if TYPE_CHECKING:
    ModeName = str
else:
    ModeName = Literal[tuple(MODES)]


def with_implied(given: dict[str, Any]) -> dict[str, Any]:
    """A mapping brings the controllers, and the nocturne's cues its mode, unless they are given."""
    if given.get("cues") == NOCTURNE:
        given = {"mode": NOCTURNE} | given
    return {"controllers": True} | given if given.get("mapping") else given


class _EngineSettings(InstrumentSettings):
    """The settings that belong to no one mode."""

    mode: Annotated[ModeName, ANY_CASE, Option(f"One of: {', '.join(MODES)}.", "NAME")] = "melody"
    volume: Annotated[int, Field(ge=0, le=FULL_VOLUME), Option("From 0 to 100.", "N")] = FULL_VOLUME
    controllers: Annotated[
        bool,
        Option(
            "Send band powers, frequency and sleep depth as MIDI controllers. Default: only if "
            "--config has a mapping."
        ),
    ] = False
    mapping: Annotated[
        tuple[Controller, ...],
        Field(max_length=32),
        AfterValidator(each_once),
        Option("Which feature of the EEG moves which controller, or plays which note.", flag=None),
    ] = USUAL_MAPPING
    clean: Annotated[
        Literal["off", "wavelet", "eemd", "wavelet+eemd", "ica"],
        ANY_CASE,
        Option("Remove artefacts: wavelet, eemd, wavelet+eemd or ica.", "METHOD"),
    ] = "off"
    stager: Annotated[
        str | None,
        AfterValidator(stager_name),
        Option(
            "joint adds RobustSleepNet to our own stager. Or one that brainsong-train made.",
            "joint|FILE.onnx",
            choices=(JOINT,),
            path="model",
            nullable=True,
        ),
    ] = None
    take: Annotated[
        int, Field(ge=1), Option("Raise it to begin a feedback run or the tones again.", flag=None)
    ] = 1

    @model_validator(mode="before")
    @classmethod
    def _add_implied(cls, given: Any) -> Any:
        return with_implied(given) if isinstance(given, dict) else given


# The bases are named for the type checker, and their fields are listed from the last to the first.
# The decorator adds those of any other mode in the table.
@with_settings_of(MODES)
class Settings(
    CueSettings,
    NocturneSettings,
    TonesSettings,
    FeedbackSettings,
    EnsembleSettings,
    PerformanceSettings,
    MelodySettings,
    _EngineSettings,
):
    """What decides a pipeline's events."""


@with_settings_of(FORMATS)
class FileSettings(Wiring, Settings):
    """A pipeline's settings, with those that it takes to read a file."""


LIVE_SETTINGS = tuple(
    name for name, option in options_of(Settings).items() if option.change in ("restart", "live")
)
