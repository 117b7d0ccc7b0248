"""The XML in which an LSL stream describes itself, live or in an XDF file."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self
from xml.etree import ElementTree

from brainsong.core.arrays import Floats
from brainsong.core.continuity import without_interpolated
from brainsong.core.kinds import interpolated_row, is_counter
from brainsong.core.wiring import Picked, Wiring
from brainsong.formats.text import decode

_MAX_CHANNELS = 100_000
# MNE-LSL states a unit as its power of ten.
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}


@dataclass(frozen=True)
class LslHeader:
    name: str
    kind: str
    form: str
    rate_hz: float
    labels: list[str]
    kinds: list[str]
    units: list[str]

    @classmethod
    def parse(cls, xml: str | bytes) -> Self:
        """Raises ValueError if it cannot be read."""
        # Senders put anything in their labels, even what XML forbids.
        given = decode(xml) if isinstance(xml, bytes) else xml
        try:
            root = ElementTree.fromstring(re.sub(r"[\0-\x08\x0b-\x1f]|&#0?[0-2]?\d;", "", given))
        except ElementTree.ParseError as error:
            raise ValueError(error) from None

        def text(element: ElementTree.Element, tag: str) -> str:
            return "".join(filter(str.isprintable, element.findtext(tag, ""))).strip()[:200]

        count, rate_hz = int(text(root, "channel_count")), float(text(root, "nominal_srate") or 0)
        if not (0 < count <= _MAX_CHANNELS and 0 <= rate_hz < math.inf):
            raise ValueError("an impossible count or rate")
        entries = root.findall("desc/channels/channel")[:count]
        entries += [ElementTree.Element("channel")] * (count - len(entries))
        return cls(
            name=text(root, "name"),
            kind=text(root, "type"),
            form=text(root, "channel_format"),
            rate_hz=rate_hz,
            labels=[text(entry, "label") or f"ch{n}" for n, entry in enumerate(entries, 1)],
            kinds=[text(entry, "type") for entry in entries],
            units=[_POWERS_OF_TEN.get(unit := text(entry, "unit"), unit) for entry in entries],
        )

    @property
    def unlabelled(self) -> bool:
        return all(
            re.fullmatch(r"(ch\w*?)?[ _]?\d+", label, re.IGNORECASE) for label in self.labels
        )

    def pick(self, wiring: Wiring) -> Picked:
        """A channel of an unknown name is kept, since a live one cannot be read again."""
        return wiring.pick(self.labels, types=self.kinds, vouched=True)

    def counter_row(self) -> int | None:
        return next((row for row, label in enumerate(self.labels) if is_counter(label)), None)

    def measured(self, samples: Floats) -> Floats:
        """All of the stream's channels, with NaN for the samples that it marks as made up."""
        return samples if self._flag is None else without_interpolated(samples, samples[self._flag])

    @cached_property
    def _flag(self) -> int | None:
        return interpolated_row(self.labels)
