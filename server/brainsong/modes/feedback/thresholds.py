"""Thresholds: fixed, taken from the baseline, set by hand, or adapted to a rate of reward."""

from collections import deque
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from brainsong.core.arrays import Flags, Floats
from brainsong.core.frames import STEP_S
from brainsong.modes.feedback.protocol import Inhibit, Protocol

_MEMORY_STEPS = round(30 / STEP_S)
_ADAPT_STEPS = round(0.5 / STEP_S)
# Reward that is owed, or was overpaid, is made good within about this long.
_REPAY_STEPS = round(8 / STEP_S)
_INHIBITED = 0.25  # The share of the level that is left while an inhibit is exceeded.


def aim_of(protocol: Protocol, by_hand: Collection[str], rate: float | None) -> float | None:
    """The rate of reward that the thresholds aim at, or None if none is set so as to reach it."""
    kinds = [rule.threshold for rule in protocol.reward if rule.label not in by_hand]
    adapts = "adaptive" in kinds or (rate and kinds)
    if adapts or ("baseline" in kinds and not by_hand):
        return rate or protocol.reward_rate
    return None


class Thresholds:
    """Each rule's threshold, kept as a score: a logarithm, signed so that higher is better."""

    def __init__(self, protocol: Protocol, baseline: Sequence[Floats]) -> None:
        self._protocol, rules = protocol, protocol.rules
        self._signs = np.array(
            [-1 if isinstance(r, Inhibit) or r.direction == "down" else 1 for r in rules]
        )
        self._rewards = np.arange(len(rules)) < len(protocol.reward)
        self._baseline = self._signs * np.log(baseline)
        self._spread = self._baseline.std(axis=0) + 1e-3
        self._recent = deque(self._baseline, maxlen=_MEMORY_STEPS)
        self._limits: Floats = np.zeros(len(rules))
        self._steps, self._owed = 0, 0.0

    @property
    def values(self) -> Floats:
        return np.asarray(np.exp(self._signs * self._limits))

    def set(self, by_hand: Mapping[str, float], rate: float | None) -> None:
        """Sets them anew. A `rate` makes every reward adaptive, but those set `by_hand` stay."""
        rules = self._protocol.rules
        self.target = rate or self._protocol.reward_rate
        self.aim = aim_of(self._protocol, by_hand, rate)
        self.kinds = [
            rule.threshold if isinstance(rule.threshold, str) else "fixed" for rule in rules
        ]
        for index, rule in enumerate(rules):
            if isinstance(rule.threshold, float):
                self._limits[index] = self._signs[index] * np.log(rule.threshold)
        free = np.array(self.kinds) != "fixed"
        self._fit(self._baseline, free, self._protocol.reward_rate)
        for index, rule in enumerate(rules):
            if rule.label in by_hand:
                self.kinds[index] = "by hand"
                self._limits[index] = self._signs[index] * np.log(by_hand[rule.label])
            elif rate and self._rewards[index]:
                self.kinds[index] = "adaptive"
        self._adaptive = np.array(self.kinds) == "adaptive"
        self._owed = 0.0
        self._adapt()

    def evaluate(self, values: Floats) -> tuple[bool, float]:
        """Whether every rule is met; and a level from 0 to 1, which passes a half when they are."""
        margins = (self._signs * np.log(values) - self._limits) / self._spread
        level = 0.5 + 0.5 * np.tanh(1.2 * margins[self._rewards].min())
        allowed = (margins[~self._rewards] > 0).all()
        return bool((margins > 0).all()), float(level if allowed else level * _INHIBITED)

    def learn(self, values: Floats, rewarded: bool) -> None:
        """Adapts the thresholds. Call it for each clean step of a block."""
        self._recent.append(self._signs * np.log(values))
        self._owed = min(max(self._owed + self.target - rewarded, -_REPAY_STEPS), _REPAY_STEPS)
        self._steps += 1
        if self._steps % _ADAPT_STEPS == 0:
            self._adapt()

    def _adapt(self) -> None:
        if self._adaptive.any():
            rate = min(max(self.target + self._owed / _REPAY_STEPS, 0.01), 0.99)
            self._fit(np.array(self._recent), self._adaptive, rate)

    def _fit(self, scores: Floats, free: Flags, rate: float) -> None:
        """Moves the free thresholds to where these scores would be rewarded at that rate."""
        ordered, last = np.sort(scores, axis=0), len(scores) - 1
        for index, rule in enumerate(self._protocol.rules):
            if free[index] and isinstance(rule, Inhibit):
                self._limits[index] = ordered[round((1 - rule.allow) * last), index]
        if not (moved := free & self._rewards).any():
            return
        # Several rewards are made equally hard: each threshold has the same rank in its scores.
        ranks = scores[:, moved].argsort(axis=0).argsort(axis=0).min(axis=1)
        ranks[~(scores > self._limits)[:, ~moved].all(axis=1)] = 0
        self._limits[moved] = ordered[np.sort(ranks)[round((1 - rate) * last)], moved]
