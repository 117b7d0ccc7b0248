"""The table of modes."""

from dataclasses import replace
from functools import partial

from brainsong.core.parts import Table
from brainsong.core.plug_ins import PlugIn
from brainsong.modes.base import Mode
from brainsong.modes.guard import Guard


class _Modes(Table[Mode]):
    def _guarded(self, part: Mode, plug_in: PlugIn) -> Mode:
        return replace(part, composer=partial(Guard, plug_in, part.composer))


MODES = _Modes(
    Mode,
    "brainsong.modes",
    "brainsong.modes.melody:MELODY",
    "brainsong.modes.tonal.composer:TONAL",
    "brainsong.modes.performance.composer:PERFORMANCE",
    "brainsong.modes.ensemble.composer:ENSEMBLE",
    "brainsong.modes.feedback.mode:FEEDBACK",
    "brainsong.modes.tones.experiment:TONES",
    "brainsong.modes.nocturne.composer:NOCTURNE",
    "brainsong.modes.quartet.composer:QUARTET",
)
