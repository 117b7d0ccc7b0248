"""The level and spread of each channel of a recording, in bounded memory."""

from typing import NamedTuple

import numpy as np

from brainsong.formats.recording import Recording

# Beyond this many values in all, the median comes from a random sample of them.
_MAX_KEPT = 8_000_000


class ChannelSummary(NamedTuple):
    label: str
    median_uv: float
    std_uv: float


def summarise(recording: Recording) -> list[ChannelSummary]:
    labels = recording.info.labels
    share = _MAX_KEPT / (recording.samples * len(labels))
    random = np.random.default_rng(0)
    kept, sizes, means, variances = [], [], [], []
    for block in recording.blocks():
        samples = block.samples
        kept.append(samples[:, random.random(samples.shape[1]) < share])
        sizes.append(samples.shape[1])
        means.append(samples.mean(axis=1))
        variances.append(samples.var(axis=1))
    between = (np.array(means) - np.average(means, axis=0, weights=sizes)) ** 2
    spreads = np.sqrt(np.average(between + variances, axis=0, weights=sizes))
    medians = np.median(np.hstack(kept), axis=1, overwrite_input=True)
    return [
        ChannelSummary(label, float(median), float(spread))
        for label, median, spread in zip(labels, medians, spreads, strict=True)
    ]
