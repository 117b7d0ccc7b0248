"""The key of a run of instantaneous frequencies, by the key CNN of Jalali et al. 2025b."""

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.inference import load_classifier
from brainsong.dsp.clusters import k_means
from brainsong.dsp.filters import EEG_BAND_HZ
from brainsong_models import WEIGHTS_DIR

CLUSTERS = 7
# Two for each cluster: with seven values there would be nothing to cluster or to weigh.
SEGMENT_VALUES = 2 * CLUSTERS
# The rows of the network's input.
RATIO, PLACE, WEIGHT = range(3)

# Half a semitone under C, where the octave of the training pieces begins.
_OCTAVE_START_HZ = 440 * 2 ** (-9.5 / 12)
# Changing key for a lead of a vote or two would have the music flit between near-equal keys.
_LEAD_TO_CHANGE = 1.2
_VOTES_TO_CHANGE = 4


def key_inputs(frequencies_hz: Floats) -> Floats:
    """Segments × values in, and segments × 3 × 7 out. Ratios and places are in octaves.

    Values are folded into one octave, since a key is the same in each.
    Ratios alone cannot tell 12 keys apart, so the lowest centre's place in the octave is added.
    """
    centres, weights = k_means(np.log2(frequencies_hz / _OCTAVE_START_HZ) % 1, CLUSTERS)
    place = np.broadcast_to(centres[:, :1], centres.shape)
    return np.stack([centres - place, place, weights], axis=1)


def as_music(eeg_hz: Floats) -> Floats:
    """The EEG's whole band, squeezed into one octave.

    Folded as music is, its six octaves would give the keys that random numbers give.
    """
    low, high = EEG_BAND_HZ
    octaves = np.clip(np.log(eeg_hz / low) / np.log(high / low), 0.001, 0.999)
    return np.asarray(_OCTAVE_START_HZ * 2**octaves)


def segment_key(frequencies_hz: Floats) -> int:
    """The key of one segment, as an index into `KEYS`."""
    model = load_classifier(WEIGHTS_DIR / "key.onnx")
    return int(model.run(key_inputs(frequencies_hz[None])[0]).argmax())


class KeyVote:
    """The dominant key so far. Keys are categories, so they are counted and never averaged."""

    def __init__(self) -> None:
        self.key: int | None = None
        self._votes = np.zeros(12, np.int64)
        self._segment: list[float] = []

    def push(self, frequency_hz: float) -> None:
        self._segment.append(frequency_hz)
        if len(self._segment) < SEGMENT_VALUES:
            return
        self._votes[segment_key(as_music(np.array(self._segment)))] += 1
        self._segment.clear()
        leader = int(self._votes.argmax())
        if self.key is None or (
            self._votes[leader] >= _LEAD_TO_CHANGE * self._votes[self.key] + _VOTES_TO_CHANGE
        ):
            self.key = leader
