"""What BrainFlow's descriptions leave out about each EEG board, read from its drivers' source."""

from typing import NamedTuple

from brainsong.core.continuity import GANGLION, CounterRule


class Driver(NamedTuple):
    """`counter` is None where its rule is unknown, and `unit` is empty where that is.

    `named_by` are the options of which any one picks a single device. Without one, BrainFlow takes
    the first of the kind that answers. There are none for a board on a cable or with its own radio.
    `on_a_port` says that it needs the option `serial_port`. A driver for Bluetooth LE knows its
    devices by names that begin with one of `name_starts`.
    """

    counter: CounterRule | None
    unit: str = "uV"
    named_by: tuple[str, ...] = ()
    on_a_port: bool = False
    name_starts: tuple[str, ...] = ()

    @property
    def ways_to_name(self) -> list[str]:
        """The board options that identify one device, worded for a message."""
        values = {"serial_number": "NAME", "serial_port": "PORT"}
        return [f"{option}={values.get(option, 'ADDRESS')}" for option in self.named_by]


_BYTE = CounterRule(256)
_MUSE = CounterRule(2**16, samples=12)
# A driver that knows only one of these ignores the other, and takes any device.
_SERIAL, _MAC, _IP = ("serial_number",), ("mac_address",), ("ip_address",)
_EITHER = _SERIAL + _MAC
_ANT_NEURO = "211 212 213 214 215 221 222 223 224 225 411 430 511"

_TABLE = {
    "synthetic": Driver(_BYTE),
    "cyton freeeeg32 freeeeg128 ironbci_32": Driver(_BYTE, on_a_port=True),
    "neuropawn_knight neuropawn_knight_imu": Driver(_BYTE, on_a_port=True),
    "cyton_daisy": Driver(CounterRule(256, step=2), on_a_port=True),
    "cyton_wifi ntl_wifi": Driver(_BYTE, named_by=_IP),
    "ganglion": Driver(GANGLION, named_by=_MAC, on_a_port=True),
    "ganglion_native": Driver(GANGLION, named_by=_EITHER, name_starts=("Ganglion", "Simblee")),
    "muse_2016 muse_2 muse_s": Driver(_MUSE, named_by=_EITHER, name_starts=("Muse",)),
    "muse_2016_bled muse_2_bled muse_s_bled": Driver(_MUSE, named_by=_SERIAL, on_a_port=True),
    "brainbit_bled": Driver(CounterRule(2**11, samples=2), named_by=_MAC, on_a_port=True),
    "biolistener": Driver(CounterRule(2**32)),
    "unicorn": Driver(CounterRule(None), named_by=_SERIAL),
    " ".join(f"ant_neuro_ee_{n}" for n in _ANT_NEURO.split()): Driver(CounterRule(None), "V"),
    # The number is a packet's and a block's together, and other sensors take some of each.
    "muse_s_athena": Driver(None, named_by=_EITHER, name_starts=("MuseS",)),
    # The driver counts what it has received, which shows no loss.
    "brainbit callibri_eeg": Driver(None, named_by=_SERIAL),
    "pieeg": Driver(None),
    # The driver passes on a number, and does not show how the device counts.
    "cyton_daisy_wifi ganglion_wifi": Driver(None, named_by=_IP),
    "galea": Driver(None, named_by=_SERIAL + _IP),
    "notion_1 notion_2 crown": Driver(None, named_by=_SERIAL),
    "aavaa_v3": Driver(None, named_by=_EITHER, name_starts=("AAVAAv3",)),
    "brainalive": Driver(None, named_by=_EITHER, name_starts=("BA_FLEX",)),
    "enophone explore_4_chan explore_8_chan": Driver(None, named_by=_MAC),
    "explore_plus_8_chan explore_plus_32_chan": Driver(None, named_by=_MAC),
    # Their values come from a closed library, unscaled.
    "synchroni_uno_1_channels synchroni_trio_3_channels": Driver(None, "", _MAC),
    "synchroni_octo_8_channels synchroni_pento_8_channels": Driver(None, "", _MAC),
    "ob3000_24_channels ob5000_8_channels": Driver(None, "", _MAC),
}
DRIVERS = {board: driver for boards, driver in _TABLE.items() for board in boards.split()}
_UNKNOWN = Driver(None, "", _SERIAL + _MAC + _IP + ("serial_port",), on_a_port=True)


def driver_of(board: str) -> Driver:
    """Nothing is assumed of a board that a later BrainFlow adds."""
    return DRIVERS.get(board, _UNKNOWN)
