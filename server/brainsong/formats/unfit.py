"""Leaves out the channels that a recording's makers have marked as bad, or as not EEG."""

import logging
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from brainsong.core.channels import listing
from brainsong.core.stream import Block, OtherChannel, Others, StreamInfo
from brainsong.core.wiring import Wiring

log = logging.getLogger(__name__)


class UnfitChannels:
    """`marked` gives the reason for each label. A channel that the user names stays."""

    def __init__(self, info: StreamInfo, marked: Mapping[str, str], wiring: Wiring) -> None:
        asked = wiring.asked_for(info.labels) if marked else ()
        labels = dict(enumerate(info.labels))
        self._rows = [row for row in labels if labels[row] in marked and row not in asked]
        self.reasons = [(labels[row], marked[labels[row]]) for row in self._rows]
        if len(self._rows) == len(labels):
            log.warning(
                "Every channel of %s is marked as bad or as not EEG, so all are read: %s.",
                *(info.name, listing(self.reasons)),
            )
            self._rows, self.reasons = [], []
        elif self._rows:
            log.info(
                "These channels of %s are marked as bad or as not EEG, and are left out: %s. To "
                "use one, name it with --channel.",
                *(info.name, listing(self.reasons)),
            )
        kept = tuple(label for row, label in labels.items() if row not in self._rows)
        self.info = replace(info, labels=kept)

    def set_aside(self, block: Block) -> Block:
        """The block with these channels among its others, so that they are still recorded."""
        if not self._rows:
            return block
        channels = tuple(OtherChannel(label, "uV") for label, _ in self.reasons)
        values = block.samples[self._rows]
        if block.others:
            channels += block.others.channels
            values = np.vstack([values, block.others.samples])
        samples = np.delete(block.samples, self._rows, axis=0)
        return replace(block, samples=samples, others=Others(channels, values))
