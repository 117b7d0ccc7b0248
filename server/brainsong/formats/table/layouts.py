"""Which columns of a table are EEG, its counter and its time, by the program that wrote it."""

import logging
import re
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.continuity import counter_pattern
from brainsong.core.errors import BrainsongError
from brainsong.core.kinds import is_eeg_name
from brainsong.core.wiring import Wiring
from brainsong.formats.drivers import driver_of
from brainsong.formats.table.head import Head, Start
from brainsong.formats.table.message_log import MUSE_SITES
from brainsong.formats.table.names import OPENVIBE, name_and_unit
from brainsong.formats.table.rate import names_the_rate

log = logging.getLogger(__name__)

_MUSE_PACKET = re.compile(r"(acc|gyro|ppg|batt|drlref|[a-z]+_absolute)_\d|blink|jaw_clench")
# By their channels: the rate over the radio, the counter's pattern, and BrainFlow's columns.
_OPENBCI = {8: (250, (1, 1), 24), 16: (125, (2, 1), 32), 4: (200, (1, 2), 15)}


@dataclass
class Layout:
    columns: list[int]
    labels: list[str]
    units: list[str] = field(default_factory=list)
    stated_hz: float | None = None  # In a column, or in a heading.
    usual_hz: float | None = None  # The device's, for when neither the file nor its stamps tell.
    counted: bool = True  # Whether the counter, if there is one, can be believed.
    rounding: float = 0  # How far a stamp may be off, as a share of its size.


def find_layout(head: Head, wiring: Wiring) -> Layout:
    finders = (_muse, partial(_openvibe, wiring=wiring), _openbci, _emotiv, _brainflow)
    known = next(filter(None, (find(head) for find in finders)), None)
    layout = known or _named(head, wiring) or _bare(head)
    layout.units = layout.units or ["uV"] * len(layout.columns)
    if not layout.columns or not (layout := _with_values(head, layout)).columns:
        names = ", ".join(filter(None, head.names[:8]))
        if len(head.names) > 8:
            names += ", …"
        raise BrainsongError(
            f"{head.path} holds no raw EEG, only: {names or 'times, counters or markers'}. Export "
            "the raw signals, and not band powers or motion alone."
        )
    for i in range(len(head.names)):
        if names_the_rate(head.name(i)) and 0 < head.values[0, i] <= 1e6:
            layout.stated_hz = float(head.values[0, i])
    return layout


def numbered(count: int) -> list[str]:
    return [f"ch{number + 1}" for number in range(count)]


def _muse(head: Head) -> Layout | None:
    """Muse Direct's table, which has a row for each packet of any kind, or a Muse's log."""
    names = [name.lower().replace(" ", "_") for name in head.names]
    if (messages := head.text.log) and messages.of_muse:
        columns = list(range(messages.place, messages.place + messages.count))
        if any(re.match("(raw_)?(tp|af|fp)", name) for name in names):
            return None
    else:
        columns = [i for i, name in enumerate(names) if re.fullmatch(r"eeg_\d", name)]
        others = [i for i, name in enumerate(names) if _MUSE_PACKET.fullmatch(name)]
        known = np.isfinite(head.values)
        if not others or (known[:, columns].any(axis=1) & known[:, others].any(axis=1)).any():
            return None
    if len(columns) < len(MUSE_SITES) or columns[-1] >= head.width:
        return None
    if np.isfinite(head.values[:, columns[len(MUSE_SITES) :]]).any():
        log.info("%s has values from a Muse's auxiliary inputs: they are left out.", head.path.name)
    return Layout(columns[: len(MUSE_SITES)], list(MUSE_SITES), counted=False)


def _openvibe(head: Head, wiring: Wiring) -> Layout | None:
    """Its older writer gives the rate a last column, and the times as few as six digits."""
    names = [name.lower() for name in head.names]
    if names[:1] == ["time (s)"] and names[-1] == "sampling rate":
        first, end, rounding = 1, len(names) - 1, 1e-5
    elif len(names) > 2 and OPENVIBE.match(",".join(names[:3])):
        if names[1] == "end time":  # A spectrum, a matrix or features.
            return Layout([], [])
        first = 2 if names[1] == "epoch" else 1
        rounding = 0
        end = names.index("event id") if "event id" in names else len(names)
    else:
        return None
    if first == 2 and (np.diff(head.values[:, 0])[np.diff(head.values[:, 1]) > 0] < 0).sum() > 1:
        raise BrainsongError(
            f"{head.path} holds epochs that overlap. In OpenViBE, write the signal to the file "
            "before it is cut into epochs."
        )
    layout = _named(head, wiring) if any(names[first:end]) else None
    layout = layout or Layout(list(range(first, end)), numbered(end - first), [""] * (end - first))
    stated = re.fullmatch(r"time\W+(\d{1,6}(?:\.\d+)?) ?hz", names[0].replace(",", "."))
    stated_hz = float(stated[1]) if stated else None
    return replace(layout, stated_hz=stated_hz, counted=False, rounding=rounding)


def _openbci(head: Head) -> Layout | None:
    """The GUI's text of any version, even without its title; or BrainFlow's of these boards."""
    if columns := [i for i in range(head.width) if head.name(i).lower().startswith("exg chan")]:
        usual_hz = _OPENBCI.get(len(columns), [None])[0]
        return Layout(columns, [head.names[i] for i in columns], usual_hz=usual_hz)
    count = None
    if stated := re.search(r"number of channels\W+(\d{1,4})", head.title, re.IGNORECASE):
        count = int(stated[1]) if "%" in head.title else None
    elif "openbci" in head.title.lower() and not head.names:
        numbers = head.width - len(head.times) - 1
        by_width = (n for n, board in _OPENBCI.items() if abs(head.width - board[2]) <= 1)
        count = next(by_width, max((n for n in _OPENBCI if n <= numbers), default=None))
    elif head.counter == 0 and not head.names:
        count = next((count for count in _OPENBCI if _shaped_as_openbci(head, count)), None)
    if not count or count >= head.width:
        return None
    usual_hz = _OPENBCI.get(count, [None])[0]
    return Layout(list(range(1, count + 1)), numbered(count), usual_hz=usual_hz)


def _shaped_as_openbci(head: Head, count: int) -> bool:
    _, pattern, columns = _OPENBCI[count]
    if np.nanmax(head.values[:, 0]) > 255:
        return False
    if abs(head.width - columns) <= 1 and columns - 2 in head.times:
        return counter_pattern(head.values[:512, 0]) == pattern
    acceleration_g = abs(head.values[:, count + 1 : count + 4])
    before_the_times = head.width - len(head.times) == count + 4
    return before_the_times and bool((acceleration_g <= 8).all() and (acceleration_g % 1).any())


def _emotiv(head: Head) -> Layout | None:
    prefixed = [i for i, name in enumerate(head.names) if name.upper().startswith("EEG.")]
    if not head.names and "headset type" in head.title.lower():
        raise BrainsongError(f"{head.path} has lost its row of column names. Export it again.")
    if not prefixed:
        return None
    sensors = {i: name_and_unit(head.names[i][4:])[0] for i in prefixed if i < head.width}
    columns = [i for i in sensors if is_eeg_name(sensors[i])]
    layout = Layout(columns, [sensors[i] for i in columns])
    if head.counter is not None:  # It comes round once a second.
        counts = head.values[:, head.counter]
        if (np.diff(counts) < 0).any() and np.nanmax(counts) in (127, 255):
            layout.usual_hz = float(np.nanmax(counts) + 1)
    return layout


def _brainflow(head: Head) -> Layout | None:
    """Its files name no board, but few boards have so many columns and the time in that one."""
    stamped = [i for i in head.times if i and head.seconds_per_unit(i) == 1]
    if head.names or stamped != [head.width - 2]:
        return None
    from brainsong.formats.boards import descriptions  # Slow to import.

    try:
        known = descriptions()
    except BrainsongError as error:
        log.warning(
            "%s may be BrainFlow's, but its board cannot be looked up. Mark each column that is "
            "not EEG with - in --labels. %s",
            *(head.path.name, error),
        )
        return replace(_bare(head), counted=False)
    boards = {
        name: board
        for name, board in known.items()
        if (board["num_rows"], board.get("timestamp_channel")) == (head.width, stamped[0])
    }
    if not boards:
        return None
    # Where they differ, the columns that all of them call EEG are safe.
    columns = sorted(set.intersection(*(set(board["eeg_channels"]) for board in boards.values())))
    rates_hz = {float(board["sampling_rate"]) for board in boards.values()}
    drivers = [driver_of(name) for name in boards]
    units = {driver.unit for driver in drivers}
    patterns = [driver.counter.pattern for driver in drivers if driver.counter]
    return Layout(
        columns,
        numbered(len(columns)),
        [min(units) if len(units) == 1 else ""] * len(columns),
        usual_hz=min(rates_hz) if len(rates_hz) == 1 else None,
        counted=head.pattern in patterns,
    )


def _named(head: Head, wiring: Wiring) -> Layout | None:
    if not head.names:
        return None
    parts = [name_and_unit(head.name(i)) for i in range(head.width)]
    named = [i for i in _signals(head) if parts[i][0]]
    labels = [parts[i][0] for i in named]
    columns = [named[row] for row in Wiring().pick(labels, vouched=True).rows]
    if sure := [i for i in columns if is_eeg_name(parts[i][0])]:
        # An odd name among electrodes is an electrode. One beyond them is more likely a label.
        columns = [i for i in columns if sure[0] <= i <= sure[-1]]
    else:
        columns = [i for i in columns if not _is_marker(head.values[:, i])]
    columns = sorted({*columns, *(named[row] for row in wiring.asked_for(labels))})
    return Layout(columns, [parts[i][0] for i in columns], [parts[i][1] for i in columns])


def _bare(head: Head) -> Layout:
    columns = [*_signals(head), *range(head.width, min([*head.places, head.width + 64]))]
    for i, start in head.starts(i for i in columns if i >= head.width or head.is_late(i)).items():
        if not (start and _is_signal(start)):
            columns.remove(i)
        if not start and i < head.usual:
            log.warning(
                "Column %d of %s is empty in every row: it is left out.", i + 1, head.path.name
            )
    while len(columns) > 1 and columns[-1] < head.width and _is_marker(head.values[:, columns[-1]]):
        columns.pop()
    return Layout(columns, numbered(len(columns)), [""] * len(columns))


def _signals(head: Head) -> list[int]:
    """With the columns that start too late for the head to tell."""
    known = np.isfinite(head.values)
    filled = known.sum(axis=0) / (len(known) - known.argmax(axis=0))  # From its first value on.
    others = {head.counter, *head.times}
    full = filled >= known.mean(axis=0).max() / 2
    return [
        i
        for i in range(head.width)
        if i not in others
        and not (head.name(i).lower() == "epoch" or names_the_rate(head.name(i)))
        and (full[i] or is_eeg_name(head.name(i)) or head.is_late(i))
    ]


def _with_values(head: Head, layout: Layout) -> Layout:
    """Without the late columns that turn out to be empty, or to be no signal."""
    starts = head.starts(filter(head.is_late, layout.columns))
    if all(i in starts and not starts[i] for i in layout.columns):
        raise BrainsongError(
            f"{head.path} has no samples: its EEG columns ({', '.join(layout.labels[:8])}) are "
            "empty in every row. Check that the device was sending, and record it again."
        )
    kept = []
    for place, (i, label) in enumerate(zip(layout.columns, layout.labels, strict=True)):
        start = starts.get(i)
        # An empty electrode among the others stays, so that each keeps its number.
        wanted = is_eeg_name(label) and (start or i < head.usual)
        if i not in starts or wanted or (start and _is_signal(start)):
            kept.append(place)
        if i in starts and not start:
            fate = "" if wanted else ": it is left out"
            log.warning("Column %s of %s is empty in every row%s.", label, head.path.name, fate)
    return replace(
        layout,
        columns=[layout.columns[place] for place in kept],
        labels=[layout.labels[place] for place in kept],
        units=[layout.units[place] for place in kept],
    )


def _is_signal(start: Start) -> bool:
    values = np.array(start.values)
    return len(values) > 16 and np.isfinite(values).mean() >= 0.5 and not _is_marker(values)


def _is_marker(values: Floats) -> bool:
    values = values[np.isfinite(values)]
    steady = len(values) > 16 and np.mean(np.diff(values) == 0) > 0.9
    return bool(steady and not (values % 1).any() and abs(values).max() < 1000)
