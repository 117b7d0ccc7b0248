"""Stages that are known beforehand, in place of the stager's."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from brainsong.core.frames import EPOCH_TICKS, UPDATE_TICKS, Span
from brainsong.core.stages import STAGES, UNSCORED
from brainsong.dsp.conditioning import Ticks
from brainsong.dsp.monitor import Verdicts
from brainsong.events import Stage
from brainsong.staging.stager import stage_time, staged


class StandIn(ABC):
    """Stands in for the stager, and gives each epoch's stage from its start."""

    def score(
        self, span: Span, ticks: Ticks, verdicts: Verdicts, provisional: bool = True
    ) -> dict[int, Stage]:
        due = span.ends(UPDATE_TICKS if provisional else EPOCH_TICKS)
        return {tick: self.stage(*stage_time(tick)) for tick in due}

    @abstractmethod
    def stage(self, t: float, epoch: int, final: bool) -> Stage: ...


class ScorerStages(StandIn):
    """A scorer's stage for each epoch, whatever the signal is like."""

    def __init__(self, stages: Sequence[str]) -> None:
        self._stages = stages

    def stage(self, t: float, epoch: int, final: bool) -> Stage:
        if epoch >= len(self._stages) or self._stages[epoch] == UNSCORED:
            return Stage(t, UNSCORED, {}, epoch, final, "The scorer's file has no stage here.")
        return staged(t, np.eye(len(STAGES))[STAGES.index(self._stages[epoch])], epoch, final, ())
