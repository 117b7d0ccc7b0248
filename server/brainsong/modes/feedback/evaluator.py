"""Evaluates one person's signal against a protocol, step by step."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import STEP_S
from brainsong.modes.feedback.alpha_peak import alpha_peak_hz
from brainsong.modes.feedback.protocol import Protocol
from brainsong.modes.feedback.sensor import Sensor
from brainsong.modes.feedback.thresholds import Thresholds
from brainsong.modes.feedback.values import Values

_LEAST_CLEAN_SHARE = 1 / 3


class Outcome(NamedTuple):
    """What one step gave: each rule's value, any artefact, and the reward."""

    values: Floats
    artefact: str | None
    reward: bool = False
    level: float = 0.0


class Evaluator:
    """Collects a baseline, sets the thresholds from it, and then decides each step's reward."""

    def __init__(self, protocol: Protocol, sensor: Sensor) -> None:
        self.sensor = sensor
        self.peak_hz: float | None = None
        self.peak_was_known = False
        self.thresholds: Thresholds | None = None  # None until the baseline has ended.
        self.baseline: list[Floats] = []  # The values of its clean steps.
        self.values = Values(protocol.rules, sensor.rate_hz, None)
        self._protocol = protocol
        self._baseline_steps = round(protocol.baseline_s / STEP_S)
        # The filtered samples of each step of the baseline, and whether it was clean.
        self._steps: deque[tuple[Floats, bool]] = deque(maxlen=2 * self._baseline_steps)
        self._clean = 0

    @property
    def has_baseline(self) -> bool:
        return bool(self.thresholds) or self._clean >= _LEAST_CLEAN_SHARE * self._baseline_steps

    @property
    def band_note(self) -> str | None:
        """Where the bands came from, once the baseline has ended and if a peak can move any."""
        bands = {band for rule in self._protocol.rules for band in (rule.band, rule.over)}
        if not (self.thresholds and self._protocol.individual_alpha and bands & {"alpha", "theta"}):
            return None
        if not self.peak_hz:
            return "The baseline showed no clear alpha peak, so the bands are the standard ones."
        origin = (
            "kept from an earlier run" if self.peak_was_known else "from the run's own baseline"
        )
        return f"The bands are fitted to an alpha peak of {self.peak_hz:g} Hz, {origin}."

    def use(self, sensor: Sensor) -> None:
        """Goes on with a sensor of the same electrodes, in a stream that has changed."""
        if not self.thresholds:
            self._steps.clear()
            self._clean = 0
        self.sensor = sensor
        self.values = Values(self._protocol.rules, sensor.rate_hz, self.peak_hz)

    def evaluate(self, raw: Floats, in_block: bool, paused: bool = False) -> Outcome:
        artefact = self.sensor.push(raw)
        values = self.values.measure(self.sensor.window, not artefact)
        if paused:
            return Outcome(values, artefact)
        if not self.thresholds:
            if len(self._steps) == self._steps.maxlen and self._steps[0][1]:
                self._clean -= 1
            self._steps.append((self.sensor.window[:, -raw.shape[1] :].copy(), not artefact))
            if not artefact:
                self._clean += 1
        elif in_block and not artefact:
            reward, level = self.thresholds.evaluate(values)
            self.thresholds.learn(values, reward)
            return Outcome(values, None, reward, level)
        return Outcome(values, artefact)

    def end_baseline(
        self, by_hand: Mapping[str, float], rate: float | None, peak_hz: float | None
    ) -> None:
        """Sets the thresholds. The baseline is measured only now, as the alpha peak moves bands.

        A `peak_hz` that is known already is taken in place of the baseline's.
        """
        steps, clean = zip(*self._steps, strict=True)
        signals, rate_hz, size = np.hstack(steps), self.sensor.rate_hz, self.sensor.window.shape[1]
        if self._protocol.individual_alpha:
            self.peak_hz, self.peak_was_known = peak_hz, bool(peak_hz)
            if not peak_hz and signals.shape[1] > 4 * rate_hz:
                self.peak_hz = alpha_peak_hz(signals, rate_hz)
        self.values = Values(self._protocol.rules, rate_hz, self.peak_hz)
        ends = np.cumsum([step.shape[1] for step in steps])[np.array(clean)]
        self.baseline = [
            self.values.measure(signals[:, e - size : e], True) for e in ends if e >= size
        ]
        self.thresholds = Thresholds(self._protocol, self.baseline)
        self.thresholds.set(by_hand, rate)
        self._steps.clear()
