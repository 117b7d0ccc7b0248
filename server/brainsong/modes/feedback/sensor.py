"""From a stream's raw samples to a short window of the trained signals, and any artefact."""

from collections.abc import Sequence

import numpy as np
import scipy

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel, guard_rows
from brainsong.core.labels import may_see_blinks
from brainsong.core.stream import StreamInfo
from brainsong.dsp.conditioning import mains_hz
from brainsong.dsp.filters import Filter, notch_sections
from brainsong.events import ChannelQuality
from brainsong.modes.feedback.envelope import LENGTH_S
from brainsong.modes.feedback.gate import Gate, fault_of
from brainsong.modes.feedback.protocol import Protocol
from brainsong.modes.feedback.sites import choose_trained

_IGNORE_BAD_GUARD_AFTER_S = 10


def trained_channels(
    protocol: Protocol, labels: Sequence[str], wanted: str | None, simulated: bool = False
) -> list[Channel]:
    return choose_trained(protocol, labels, wanted, simulated)[0]


class Sensor:
    def __init__(self, channels: Sequence[Channel], info: StreamInfo, mains: str) -> None:
        self.channels = channels
        self.rate_hz = rate_hz = info.rate_hz
        self._labels = info.labels
        own = {row for each in channels for row in each.rows}
        self._electrodes = sorted(own)
        guards = [Channel(info.labels[r], r) for r in guard_rows(info.labels) if r not in own]
        self._all = [*channels, *guards]
        # A difference sees the eyes if either of its electrodes does.
        near_eyes = [any(may_see_blinks(info.labels[r]) for r in each.rows) for each in self._all]
        self._gate = Gate(len(channels), near_eyes, rate_hz)
        self._filter = Filter(
            scipy.signal.butter(1, 0.5, "highpass", fs=rate_hz, output="sos"),
            notch_sections(rate_hz, mains_hz(mains, rate_hz)),
            rows=len(self._all),
        )
        self._window: Floats = np.zeros((len(self._all), round(LENGTH_S * rate_hz)))
        self._level = np.full(len(self._all), np.nan)
        self._last: Floats = np.zeros(len(self._all))
        self._bad_s = np.zeros(len(self._all), int)
        self._trouble: str | None = None

    @property
    def window(self) -> Floats:
        """A row for each trained channel."""
        return self._window[: len(self.channels)]

    def on_quality(self, quality: Sequence[ChannelQuality]) -> None:
        """Takes each second's quality. A guard that stays bad stops barring rewards."""
        bad = {each.label: (*each.flags, "noise")[0] for each in quality if not each.usable}
        self._bad_s = (self._bad_s + 1) * np.array([each.label in bad for each in self._all])
        own = (self._labels[row] for row in self._electrodes)
        self._trouble = next((bad[label] for label in own if label in bad), None)

    def push(self, raw: Floats) -> str | None:
        """Gives the artefact that bars a reward, if there is one."""
        rows = np.array([each.of(raw) for each in self._all], float)
        if np.isnan(self._level).any():
            # Starting from its own level spares the filters a step of many millivolts.
            self._level = np.where(np.isnan(self._level), rows[:, 0], self._level)
        rows -= self._level[:, None]
        if np.isnan(rows).any():
            self._bridge(rows)
        self._last = rows[:, -1]
        new = rows.shape[1]
        self._window = np.hstack([self._window[:, new:], self._filter.push(rows)])
        fault = fault_of(raw[self._electrodes]) or self._trouble
        return self._gate.artefact(
            fault, self._window, new, self._bad_s < _IGNORE_BAD_GUARD_AFTER_S
        )

    def _bridge(self, rows: Floats) -> None:
        for row, last in zip(rows, self._last, strict=True):
            known = np.flatnonzero(~np.isnan(row))
            row[:] = np.interp(np.arange(len(row)), np.r_[-1, known], np.r_[last, row[known]])
