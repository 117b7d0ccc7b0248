"""Adds up the steps of a run for its summary."""

from dataclasses import dataclass, field

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import STEP_S
from brainsong.core.summary import BlockSummary, block_target
from brainsong.modes.feedback.evaluator import Outcome
from brainsong.modes.feedback.thresholds import Thresholds


@dataclass
class Tally:
    """A block's sums so far."""

    block: int
    onset_s: float
    steps: int = 0
    clean: int = 0
    heard: int = 0
    earned: int = 0
    successes: int = 0
    aimed: int = 0
    aims: float = 0.0
    values: Floats = field(default_factory=lambda: np.zeros(1))
    thresholds: Floats = field(default_factory=lambda: np.zeros(1))

    @property
    def rate(self) -> float | None:
        return round(self.heard / self.clean, 3) if self.block and self.clean else None

    def count(self, own: Outcome, heard: bool, thresholds: Thresholds | None) -> None:
        self.steps += 1
        if thresholds and thresholds.aim:
            self.aimed += 1
            self.aims += thresholds.aim
        if not own.artefact:
            self.clean += 1
            if heard:
                self.heard += 1
            if own.reward:
                self.earned += 1
            self.values = self.values + own.values
            if thresholds:
                self.thresholds = self.thresholds + thresholds.values

    def summary(self, names: list[str]) -> BlockSummary:
        def means(sums: Floats) -> dict[str, float]:
            return by_name(names, sums / self.clean) if self.clean else {}

        return BlockSummary(
            block=self.block,
            onset_s=self.onset_s,
            seconds=round(self.steps * STEP_S, 2),
            artefact_share=round(1 - self.clean / max(1, self.steps), 3),
            reward_rate=self.rate,
            own_reward_rate=None if self.rate is None else round(self.earned / self.clean, 3),
            successes=self.successes,
            means=means(self.values),
            thresholds=means(self.thresholds) if self.block else {},
            target_rate=block_target(self.aims, self.aimed, self.steps),
        )


def by_name(names: list[str], values: Floats) -> dict[str, float]:
    return {name: float(f"{value:.4g}") for name, value in zip(names, values.tolist(), strict=True)}
