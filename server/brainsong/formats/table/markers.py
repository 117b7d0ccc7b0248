"""A table's markers: in a column that says so, or in one that appears with no heading."""

import logging
from collections.abc import Callable, Mapping

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.stream import Mark
from brainsong.formats.markers import DatedEvents, MarkerChannel, marker_row
from brainsong.formats.table.head import Head
from brainsong.formats.table.layouts import Layout
from brainsong.formats.table.shape import is_marker

log = logging.getLogger(__name__)


class TableMarkers:
    """For one reading. `converters` turn the cells of its columns into numbers."""

    def __init__(self, head: Head, layout: Layout) -> None:
        self._head, self._events = head, DatedEvents()
        self.converters: dict[int, Callable[[str], float]] = {}
        self._channels: dict[int, MarkerChannel] = {}
        taken = {*layout.columns, *head.times, head.counter}
        names = [name.lower() for name in head.names]
        # BrainFlow's files have no names, and end in a time and a marker.
        bare = not names and head.width - 2 in head.times
        marker = head.width - 1 if bare else marker_row(names)
        self._dated: list[int] = []
        if names[:1] and names[0].startswith("time:") and {"event id", "event date"} <= set(names):
            self._dated = [names.index("event id"), names.index("event date")]
            self.converters = dict.fromkeys(self._dated, self._events.code)
        elif marker is not None and marker not in taken:
            self._channels[marker] = MarkerChannel()
            self.converters[marker] = self._channels[marker].code
        # The first column that has neither a heading nor a cell in the first row.
        self._spare = max(len(names), len(head.rows[0]), max(layout.columns) + 1)
        if messages := head.text.log:
            self._spare = messages.place + messages.count
        while self._spare in taken or self._spare in self.converters:
            self._spare += 1
        self._spare_channel, self._used, self._is_signal = MarkerChannel(), False, False
        self.converters[self._spare] = self._spare_code

    def _spare_code(self, cell: str) -> float:
        if not (cell := cell.strip(' "')):
            return 0
        self._used = True
        self._is_signal = self._is_signal or not is_marker(cell)
        return 0 if self._is_signal else self._spare_channel.code(cell)

    def onsets(self, columns: Mapping[int | None, Floats], times: Floats) -> list[Mark]:
        marks = [mark for i, each in self._channels.items() for mark in each.onsets(columns[i])]
        if self._dated:
            marks += self._events.onsets(columns[self._dated[0]], columns[self._dated[1]], times)
        if self._used and not self._is_signal:
            spare = self._spare_channel.onsets(codes := columns[self._spare])
            # Whole numbers that change at almost every row are no markers either.
            restless = np.count_nonzero((codes[1:] > 0) & (codes[:-1] > 0) & (np.diff(codes) != 0))
            self._is_signal = bool(restless > 16 + np.count_nonzero(codes > 0) / 2)
            if not self._is_signal:
                marks += spare
        return sorted(marks, key=lambda mark: mark[0])

    def log_warnings(self) -> None:
        problem = "Column %d of %s starts late and has no heading"
        if self._is_signal:
            log.warning(
                f"{problem}: it is left out. If it is EEG, give every column a heading.",
                *(self._spare + 1, self._head.path.name),
            )
        elif self._used and not self._head.text.log:
            log.info(f"{problem}: it is read as markers.", self._spare + 1, self._head.path.name)
