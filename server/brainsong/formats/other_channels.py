"""The channels that a source has beside its EEG, which are recorded and not analysed."""

import re
from collections.abc import Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.kinds import interpolated_row, is_counter, kinds_of, microvolts_per
from brainsong.core.stream import MAX_CHANNELS, OtherChannel, Others
from brainsong.core.wiring import Scale
from brainsong.formats.markers import marker_row

_ELECTRODES = ("eye", "chin", "leg", "muscle")
_ECG = re.compile("e[ck]g", re.IGNORECASE)
_TIME = re.compile(r"(original|unix|lsl)?[ _]?time([ _]?stamp.*)?", re.IGNORECASE)
_VOLTAGES = {1e-3: "nV", 1.0: "uV", 1e3: "mV", 1e6: "V"}


class OtherChannels:
    """A source's channels other than the EEG. `eeg` and `scale` are the EEG's rows and scale.

    Time stamps, the counter, the flag on made-up samples and the marker channel are left out,
    because a recording has those as its time axis, its gaps and its annotations.
    """

    def __init__(
        self,
        labels: Sequence[str],
        units: Sequence[str],
        eeg: Sequence[int],
        scale: Scale,
        types: Sequence[str] = (),
    ) -> None:
        taken = {*eeg, marker_row(labels), interpolated_row(labels)}
        self.rows = [
            row
            for row, label in enumerate(labels)
            if not (row in taken or is_counter(label) or _TIME.fullmatch(label))
        ][:MAX_CHANNELS]
        units = [_VOLTAGES.get(microvolts_per(unit) or 0, unit) for unit in units]
        kinds, channels = kinds_of(labels, types=types), []
        self._scale, self._factors = scale, np.ones((len(self.rows), 1))
        self._like_eeg = np.zeros((len(self.rows), 1), bool)
        for place, row in enumerate(self.rows):
            unit, named = units[row], f"{labels[row]} {types[row] if types else ''}"
            if kinds[row] in _ELECTRODES or _ECG.search(named):
                # One amplifier measures both, so a unit that is given or guessed holds for both.
                if unit in ("", *(units[each] for each in eeg[:1])):
                    self._like_eeg[place], unit = True, "uV"
                elif unit == "V":
                    self._factors[place], unit = 1e6, "uV"
            channels.append(OtherChannel(labels[row], unit))
        self._channels = tuple(channels)

    def of(self, values: Floats) -> Others | None:
        """Label and scale the values of `rows`. Call it after the scale has seen the same EEG."""
        if not self.rows:
            return None
        with np.errstate(over="ignore"):
            factors = np.where(self._like_eeg, self._scale.factor, self._factors)
            return Others(self._channels, values * factors)
