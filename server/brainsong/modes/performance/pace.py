"""How fast and how loud each stage is played."""

import math
from collections.abc import Mapping

from brainsong.core.frames import TICK_S
from brainsong.core.stages import UNSCORED
from brainsong.modes.performance.tokens import STEP_BPM, STEP_S
from brainsong.music.styles import approach

# Moradi et al. 2020, which has no wake: it is put in the widest gap among the quick stages.
PAPER_BPM = {"W": 340, "N1": 480, "REM": 240, "N2": 120, "N3": 60, UNSCORED: 120}
# For a wearer who hears the music: always slower as sleep deepens.
GENTLE_BPM = {"W": 150, "N1": 115, "REM": 95, "N2": 72, "N3": 45, UNSCORED: 72}
VELOCITY = {"W": 76, "N1": 66, "REM": 60, "N2": 56, "N3": 48, UNSCORED: 52}

_GENTLY_SOFTER = 8
_DOUBLING_S = 8
_VELOCITY_PER_S = 1.5


class Pace:
    """Glides towards a blend of the stages, so that doubt is heard as a tempo in between."""

    def __init__(self, gentle: bool) -> None:
        self._tempi = GENTLE_BPM if gentle else PAPER_BPM
        self._softer = _GENTLY_SOFTER if gentle else 0
        self.aim({})
        self.settle()

    @property
    def step_s(self) -> float:
        return STEP_S * STEP_BPM / math.exp2(self._octaves)

    def aim(self, probabilities: Mapping[str, float]) -> None:
        shares = (probabilities or {UNSCORED: 1.0}).items()
        self._aim_octaves = sum(share * math.log2(self._tempi[stage]) for stage, share in shares)
        self._aim_velocity = sum(share * VELOCITY[stage] for stage, share in shares) - self._softer

    def settle(self) -> None:
        self._octaves, self.velocity = self._aim_octaves, self._aim_velocity

    def glide(self) -> None:
        """Move on by one tick."""
        self._octaves = approach(self._octaves, self._aim_octaves, TICK_S / _DOUBLING_S)
        self.velocity = approach(self.velocity, self._aim_velocity, TICK_S * _VELOCITY_PER_S)
