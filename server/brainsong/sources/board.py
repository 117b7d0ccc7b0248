"""EEG from any board that BrainFlow drives."""

import contextlib
import difflib
import logging
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from brainflow.board_shim import BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError, BrainFlowExitCodes

from brainsong.core.errors import BrainsongError, ExplainedError
from brainsong.core.stream import Block, StreamInfo
from brainsong.core.wiring import Scale, Wiring
from brainsong.formats.boards import BOARDS, load_library
from brainsong.formats.drivers import driver_of
from brainsong.formats.other_channels import OtherChannels
from brainsong.sources.base import (
    READ_TIMEOUT_S,
    SILENCE_S,
    Source,
    SourceEnded,
    SourcePending,
    SourceUnavailable,
)
from brainsong.sources.bluetooth import NO_ADDRESS, Headset, recall, remember, watch_scan
from brainsong.sources.device import Timeline
from brainsong.sources.headsets import advice_for
from brainsong.sources.serial_ports import port_listing

log = logging.getLogger(__name__)

_ALIASES = {"playback": "playback_file", "daisy": "cyton_daisy"}
_POLL_S = 0.005  # BrainFlow has no blocking read.
_PACKET_S = 0.05
_RECONNECT_S = 10.0
_BUFFER_S = 60
# BrainFlow's lists of rows, each with the label of its channels.
_SENSORS = {
    "eog": "EOG",
    "emg": "EMG",
    "ecg": "ECG",
    "accel": "Accel",
    "gyro": "Gyro",
    "magnetometer": "Magneto",
    "rotation": "Rotation",
    "ppg": "PPG",
    "eda": "EDA",
    "temperature": "Temperature",
    "resistance": "Impedance",
    "analog": "Analog",
    "other": "Aux",
}
_MOTION_IN_G = ("cyton", "ganglion", "synthetic")
# On these boards the "other" rows are the packet's raw bytes and time stamps, not sensors.
_WITHOUT_AUX = ("cyton", "galea")


class BoardSource(Source):
    """One BrainFlow board. `options` are the fields of BrainFlow's `BrainFlowInputParams`."""

    may_appear_later = False

    def __init__(self, name: str, options: Mapping[str, str], wiring: Wiring | None = None) -> None:
        wiring = wiring or Wiring()
        load_library()
        self._name = _board_name(name)
        self._params = _params(options)
        if self._name == "synthetic":  # BrainFlow allows one board for each set of options.
            self._params.other_info = self._params.other_info or str(id(self))
        self._board: Any = None
        self._timeline = Timeline()
        self._has_read = self._dropped = False
        self._stalled_at = -math.inf  # When the samples were last seen to have stopped.
        # Playback and streaming boards give their data in the layout of another board.
        layout = self._name
        if self._name in ("playback_file", "streaming"):
            layout = _board_name(self._required(options, "master_board"))
        if self._name == "playback_file" and not Path(self._required(options, "file")).is_file():
            raise BrainsongError(
                f"There is no file {options['file']}.",
                "fixed_at_start",
                "Give --board-option file=PATH a recording that BrainFlow wrote.",
            )
        self.reconnects = self._name != "playback_file"
        self.simulated = layout == "synthetic"
        description = BoardShim.get_board_descr(BOARDS[layout])
        if not (rows := description.get("eeg_channels")):
            raise BrainsongError(f"BrainFlow's board {layout} has no EEG. Choose one that has.")
        self._driver = driver = driver_of(layout)
        self._wireless = bool(driver.named_by) and layout == self._name
        unnamed_device = self._wireless and not any(map(options.get, driver.named_by))
        # Where a scan cannot tell which device it is, BrainFlow takes the first that answers.
        self._scans = unnamed_device and bool(driver.name_starts)
        self._any_device = unnamed_device and not self._scans
        self._own: Headset | None = None
        self._offered: Headset | None = None
        self._memory: Path | None = None
        self._counter_row = description["package_num_channel"]
        self._stamp_row = description["timestamp_channel"]
        names = description.get("eeg_names", "").split(",")
        if len(names) != len(rows) or not names[0]:
            names = [f"ch{number + 1}" for number in range(len(rows))]
        title = f"BrainFlow board {self._name}" + (" (simulated)" if self.simulated else "")
        rate_hz = float(description.get("sampling_rate", 0))
        self._info, used = wiring.describe(title, names, rate_hz, self.simulated)
        self._rows = [rows[i] for i in used]
        self._scale = Scale(title, [driver.unit] * len(used), wiring)
        labels, units = _channels(layout, description)
        unnamed = [row for row, label in enumerate(labels) if not label]
        self._others = OtherChannels(labels, units, [*rows, *unnamed], self._scale)

    def remember_in(self, stem: Path) -> None:
        if self._scans:
            self._memory = stem.with_name(f"{stem.name}.{self._name}.json")
            self._own = recall(self._memory)
            # The server must run, or nobody could take a new headset in the old one's place.
            self.may_appear_later = self._own is not None

    def open(self) -> StreamInfo:
        if self._board is not None:
            return self._info
        if self._dropped and self._any_device:
            raise self._not_identified(SourceUnavailable)
        if self._scans:
            self._connect_to(self._own or self._only_headset())
        else:
            try:
                self._connect()
            except BrainFlowError as error:
                raise self._explained(error, BrainsongError) from None
        self._timeline.connect(self._info.rate_hz, self._driver.counter)
        self._alive, self._alive_wall = time.monotonic(), time.time()
        if self._any_device and not self._has_read:
            log.warning(
                "BrainFlow took the first %s that answered. brainsong cannot tell it from another "
                "person's, so it will NOT RECONNECT if the link drops. For a whole night, add %s.",
                self._name,
                self._id_options(),
            )
        return self._info

    def read(self, wanted: int = 1) -> list[Block]:
        give_up = time.monotonic() + READ_TIMEOUT_S
        try:
            while (count := self._board.get_board_data_count()) < wanted:
                if time.monotonic() > give_up:
                    break
                # A packet may bring a step's samples at any moment, and a cue waits for them.
                time.sleep(max(_POLL_S, ((wanted - count) / self._info.rate_hz - _PACKET_S) / 2))
            self._note_any_stall()
            if not count:
                self._check_silence()
                return []
            table = self._board.get_board_data()
        except BrainFlowError as error:
            self._stalled_at = time.monotonic()
            raise self._explained(error, SourceUnavailable) from None
        self._alive, self._alive_wall, self._has_read = time.monotonic(), time.time(), True
        samples = self._scale.apply(table[self._rows])
        counts = table[self._counter_row] if self._driver.counter else None
        others = self._others.of(table[self._others.rows])
        return self._timeline.place(samples, table[self._stamp_row], counts, others=others)

    def accept_another(self) -> None:
        self._own = self._offered or self._own
        if self._any_device:
            self._has_read = self._dropped = False

    def close(self) -> None:
        board, self._board = self._board, None
        if board is not None:
            if self._has_read:  # A user may stop a board that is streaming, and start it again.
                self._note_any_stall()
                if time.monotonic() - self._stalled_at < _RECONNECT_S:
                    self._dropped = True
            with contextlib.suppress(BrainFlowError):  # It may be unplugged, or never opened.
                board.release_session()

    def _connect(self) -> None:
        try:
            self._board = BoardShim(BOARDS[self._name], self._params)
            self._board.prepare_session()
            self._board.start_stream(max(1, round(_BUFFER_S * self._info.rate_hz)))
        except BrainFlowError:
            self.close()
            raise

    def _only_headset(self) -> Headset:
        """The one of this kind that is in reach. Among several, any could be another person's."""
        self._params.mac_address = NO_ADDRESS
        try:
            with watch_scan(self._driver.name_starts) as near:
                self._connect()
        except BrainFlowError as error:
            if not near:
                raise self._explained(error, BrainsongError) from None
        if len(near) > 1:
            raise BrainsongError(
                f"Several headsets are in reach: {_listed(near)}. Switch off all but yours, once.",
                advice=f"Or name it with {self._id_options()}.",
            )
        return near.pop()

    def _connect_to(self, headset: Headset) -> None:
        self._params.mac_address = headset.address
        try:
            with watch_scan(self._driver.name_starts) as near:
                self._connect()
        except BrainFlowError as error:
            if self._own is None:
                raise self._explained(error, BrainsongError) from None
            raise self._away(self._own, near, error) from None
        self._own, self._offered = headset, None
        if self._memory and recall(self._memory) != headset:
            log.info("%s is this session's headset from now on.", headset)
            remember(self._memory, headset)

    def _away(self, own: Headset, near: set[Headset], error: Any) -> ExplainedError:
        """Says why its own headset is not connected, and offers another that is alone in reach."""
        others = set() if own.address in {each.address for each in near} else near
        self._offered = next(iter(others)) if len(others) == 1 else None
        if not others:
            return self._explained(error, SourceUnavailable)
        cause = f"Waiting for {own}. What is in reach could be another person's: {_listed(others)}."
        if self._offered:
            advice = "If it is yours, press “Take this headset” on the dashboard."
            return SourceUnavailable(cause, "other_headset", advice)
        return SourceUnavailable(cause, advice=f"To use one, name it with {self._id_options()}.")

    def _note_any_stall(self) -> None:
        """Note a long silence. On some systems only the wall clock shows a suspend."""
        if max(time.monotonic() - self._alive, time.time() - self._alive_wall) > SILENCE_S:
            self._stalled_at = time.monotonic()

    def _check_silence(self) -> None:
        quiet_s = time.monotonic() - self._alive
        if self._name == "playback_file" and quiet_s > SILENCE_S - 1:
            if not self._has_read:
                raise BrainsongError(
                    f"BrainFlow found no samples in {self._params.file}. Check that it wrote the "
                    "file, and that master_board names the board that was recorded."
                )
            raise SourceEnded
        if quiet_s > _RECONNECT_S:
            if self._any_device and self._has_read:
                # It stays open, because some drivers return to their own device by themselves.
                raise self._not_identified(SourcePending)
            raise SourceUnavailable(
                f"{self._info.name} sends nothing. Check its power and its dongle; "
                "brainsong is reconnecting."
            )

    def _not_identified(self, kind: type[SourceUnavailable]) -> SourceUnavailable:
        return kind(
            f"{self._info.name} was lost. brainsong does not search for it, because the first "
            "that answers could be another person's.",
            "unnamed_board",
            "If no other is switched on nearby, press “Take this headset” on the dashboard. "
            f"Next time, give {self._id_options()}.",
        )

    def _id_options(self) -> str:
        return f"--board-option {' or '.join(self._driver.ways_to_name)}"

    def _required(self, options: Mapping[str, str], name: str) -> str:
        if name not in options:
            raise BrainsongError(
                f"Board {self._name} needs '{name}'.",
                "fixed_at_start",
                f"Add --board-option {name}=…",
            )
        return options[name]

    def _explained(self, error: Any, kind: type[ExplainedError]) -> ExplainedError:
        reason = BrainFlowExitCodes(error.exit_code).name.removesuffix("_ERROR")
        cause = f"Cannot use {self._own or self._info.name}: {reason.replace('_', ' ').lower()}."
        if port := self._params.serial_port:
            return kind(
                f"{cause} Check that {port} is the board's port, that no other program such as the "
                f"OpenBCI GUI is using it, and that the board is on. {port_listing()}"
            )
        if self._wireless and not self._driver.on_a_port:
            return kind(
                f"{cause} Check that it is on and within reach, and that no other program is "
                "using it.",
                advice=f"Check too that {self._id_options()} names it.",
            )
        return kind(
            f"{cause} Check that it is on.",
            advice="Say where it is: --board-option serial_port=PORT (or mac_address, or "
            f"ip_address and ip_port). {port_listing()}",
        )


def _listed(headsets: set[Headset]) -> str:
    return ", ".join(sorted(map(str, headsets)))


def _channels(board: str, description: Mapping[str, Any]) -> tuple[list[str], list[str]]:
    """A label for each row of a sensor other than the EEG, and a unit where that is known."""
    labels, units = [""] * description["num_rows"], [""] * description["num_rows"]
    if "battery_channel" in description:
        labels[description["battery_channel"]] = "Battery"
    for kind, name in _SENSORS.items():
        # An input that may be wired to anything is in several lists.
        listed = description.get(f"{kind}_channels", ())
        rows = [row for row in listed if row not in description["eeg_channels"] and not labels[row]]
        if kind == "other" and board.startswith(_WITHOUT_AUX):
            continue
        axes = kind in ("accel", "gyro", "magnetometer") and len(rows) == 3
        for place, row in enumerate(rows):
            labels[row] = f"{name} {'XYZ'[place] if axes else place + 1}"
            units[row] = "g" if kind == "accel" and board.startswith(_MOTION_IN_G) else ""
    return labels, units


def _board_name(text: str) -> str:
    name = text.strip().lower().replace("-", "_").replace("_board", "")
    by_number = {str(number): board for board, number in BOARDS.items()}
    name = by_number.get(text.strip()) or _ALIASES.get(name, name)
    if name not in BOARDS:
        if advice := advice_for(text):
            raise BrainsongError(f"BrainFlow has no board '{text}'. {advice}")
        choices = difflib.get_close_matches(name, BOARDS, n=4) or sorted(BOARDS)
        raise BrainsongError(
            f"BrainFlow has no board '{text}'. Use brainflow:BOARD with one of: "
            f"{', '.join(choices)}. (Emotiv headsets come in through lsl or cortex.)"
        )
    return name


def _params(options: Mapping[str, str]) -> Any:
    params = BrainFlowInputParams()
    for name, text in options.items():
        if name not in vars(params):
            raise BrainsongError(
                f"BrainFlow has no option '{name}'. Use one of: {', '.join(vars(params))}."
            )
        value: int | str = text
        if name == "master_board":
            value = BOARDS[_board_name(text)]
        elif isinstance(getattr(params, name), int):
            if not text.isdecimal():
                raise BrainsongError(f"Board option {name} is '{text}'. Give a whole number.")
            value = int(text)
        setattr(params, name, value)
    return params
