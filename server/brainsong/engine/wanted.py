"""What is asked of a pipeline."""

from collections.abc import Callable, Container, Sequence

from brainsong.core.frames import Frame
from brainsong.dsp.conditioning import Tick
from brainsong.events import ChannelQuality
from brainsong.staging.hindsight import Hindsight

_SWITCHES = (
    "stage",
    "midi",
    "bands",
    "signal",
    "scalogram",
    "quality",
    "detection",
    "channel_bands",
)


class Wanted:
    def __init__(self) -> None:
        self.stage = self.midi = self.bands = True
        self.signal = self.scalogram = self.quality = self.detection = self.channel_bands = False
        self.provisional = True  # Whether `stage` brings the provisional stages too.
        self.fixed = False
        self.frame_listeners: list[Callable[[Frame, Sequence[ChannelQuality]], None]] = []
        self.tick_listeners: list[Callable[[Tick], None]] = []
        self.absence_listeners: list[Callable[[range], None]] = []
        self.hindsight: Hindsight | None = None  # If set, it gives the stages instead.

    def want(self, topics: Container[str], fixed: bool = False) -> None:
        """Set every switch at once. If it is `fixed`, idle parts need not keep up."""
        for name in _SWITCHES:
            setattr(self, name, name in topics)
        self.fixed = fixed
