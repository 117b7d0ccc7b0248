"""The contact quality that an Emotiv headset reports for each sensor."""

import contextlib
import math
import time
from collections.abc import Iterable
from typing import Any

from brainsong.core.liblsl import load_pylsl
from brainsong.formats.lsl_header import LslHeader

_POOR = 1  # Of 0 to 4: its software shows 0 as black and 1 as red.
_STALE_S = 5.0
_LOOK_S = 2.0
_EEG, _CONTACT = "-EEG", "-Contact-Quality"


class Contact:
    """The labels of the sensors with poor contact, forgotten if no report has come for a while."""

    def __init__(self) -> None:
        self._poor: frozenset[str] = frozenset()
        self._updated = -math.inf

    def update(self, labels: Iterable[str], values: Iterable[float]) -> None:
        self._poor = frozenset(
            n for n, value in zip(labels, values, strict=False) if value <= _POOR
        )
        self._updated = time.monotonic()

    def poor(self) -> frozenset[str]:
        return self._poor if time.monotonic() - self._updated < _STALE_S else frozenset()


class LslContact(Contact):
    """Reads the contact stream that EmotivPRO may send beside an EEG stream, at any time."""

    def __init__(self, eeg: Any) -> None:
        super().__init__()
        self._lsl, self._host = load_pylsl(), eeg.hostname()
        self._inlet: Any = None
        self._resolver = None
        self._looked = -math.inf
        if eeg.name().endswith(_EEG) and "'" not in eeg.name():
            name = eeg.name().removesuffix(_EEG) + _CONTACT
            self._resolver = self._lsl.ContinuousResolver("name", name)

    def poor(self) -> frozenset[str]:
        try:
            if self._inlet:
                if samples := self._inlet.pull_chunk(0, 64)[0]:
                    self.update(self._labels, samples[-1])
            elif self._resolver and time.monotonic() - self._looked > _LOOK_S:
                self._looked = time.monotonic()
                self._connect(self._resolver.results())
        except (self._lsl.util.LostError, self._lsl.util.TimeoutError):
            self._inlet = None
        return super().poor()

    def _connect(self, streams: list[Any]) -> None:
        numeric = [each for each in streams if each.channel_format() != self._lsl.cf_string]
        # A stream from another computer is another person's.
        if own := [each for each in numeric if each.hostname() == self._host]:
            inlet = self._lsl.StreamInlet(own[0], recover=False)
            with contextlib.suppress(ValueError):
                self._labels = LslHeader.parse(inlet.info(0.5).as_xml()).labels
                self._inlet = inlet
