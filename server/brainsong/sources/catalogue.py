"""From the name of a source to the source."""

from pathlib import Path

from brainsong.errors import BrainsongError
from brainsong.formats.edf import EdfRecording
from brainsong.formats.recording import Recording
from brainsong.settings import ServeSettings
from brainsong.sources.base import Source
from brainsong.sources.demo import HEAD_START_S, SimulatedNight
from brainsong.sources.lsl import LslSource
from brainsong.sources.replay import ReplaySource


def open_recording(name: str, rate_hz: float | None = None, seed: int = 0) -> Recording:
    """A file, or one cycle of the simulated night for `demo`."""
    if rate_hz is not None and (name == "demo" or not 0 < rate_hz < 1e6):
        raise BrainsongError(f"--rate cannot be {rate_hz:g} here. Give a file's true rate in Hz.")
    if name == "demo":
        return SimulatedNight(seed)
    return EdfRecording(Path(name).expanduser(), rate_hz)


def make_source(settings: ServeSettings) -> Source:
    kind, _, detail = settings.source.partition(":")
    if kind == "brainflow":
        from brainsong.sources.board import BoardSource  # Slow to import, and often unused.

        if settings.speed != 1:
            raise BrainsongError("A BrainFlow board runs at its own pace. Leave out --speed.")
        return BoardSource(detail, settings.board_options)
    if settings.board_options:
        raise BrainsongError("--board-option is for brainflow:BOARD sources. Leave it out.")
    if kind == "lsl":
        return LslSource(detail or None, settings.speed)
    if settings.source == "demo":
        night = SimulatedNight(settings.seed, endless=True)
        return ReplaySource(night, settings.speed, HEAD_START_S)
    if settings.source == "cortex":
        raise BrainsongError(
            "This version has no Cortex source. Turn on EmotivPRO's LSL outlet, and use lsl."
        )
    if not Path(settings.source).expanduser().exists():
        raise BrainsongError(
            f"There is no file or source '{settings.source}'. Give demo, lsl, lsl:NAME, "
            "brainflow:BOARD, or the path of an EDF or BDF file."
        )
    return ReplaySource(open_recording(settings.source), settings.speed)
