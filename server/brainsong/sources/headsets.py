"""The commands for someone who names a headset where a source belongs."""

import re

from brainsong.formats.drivers import DRIVERS
from brainsong.sources.serial_ports import usb_ports

_EMOTIV = re.compile(r"(emotive?|epoc|insight|flex|mn8)+(pro|plus|x)?\d?")
_MAKERS = re.compile(r"^(openbci|interaxon|neurosity|gtec|mentalab)")
# Names that stand for several of BrainFlow's boards, or that it spells otherwise.
_BOARDS_OF = {
    "muse": "muse_2 muse_s muse_s_athena muse_2016",
    "athena": "muse_s_athena",
    "museathena": "muse_s_athena",
    "openbci": "cyton cyton_daisy ganglion",
    "daisy": "cyton_daisy",
    "neurosity": "crown notion_2 notion_1",
    "gtec": "unicorn",
    "unicornhybridblack": "unicorn",
    "mentalab": "explore_4_chan explore_8_chan explore_plus_8_chan explore_plus_32_chan",
    "knight": "neuropawn_knight neuropawn_knight_imu",
}
_GUI = "the OpenBCI GUI"
_THROUGH_LSL = {"muse": "muse-lsl or BlueMuse", "cyton": _GUI, "ganglion": _GUI}


def advice_for(name: str) -> str | None:
    """Which command reads the headset of this name, or None if it names no headset."""
    plain = _plain(name)
    if _EMOTIV.fullmatch(plain):
        return (
            "For an Emotiv headset, start EmotivPRO's LSL outlet and run 'brainsong serve lsl'. "
            "Or, with a Cortex app's credentials, run 'brainsong serve cortex'."
        )
    if plain in ("muselsl", "bluemuse", "openbcigui"):
        return "Start its LSL stream, and run 'brainsong serve lsl'."
    if not (boards := _boards(plain) or _boards(_MAKERS.sub("", plain))):
        return None
    first, *others = boards
    driver = DRIVERS[first]
    needed = driver.ways_to_name[:1]
    if driver.on_a_port:
        needed.insert(0, f"serial_port={_port()}")
    command = " --board-option ".join([f"brainsong serve brainflow:{first}", *needed])
    advice = f"Run '{command}'."
    if others:
        advice += f" For another model, put one of these for {first}: {', '.join(others)}."
    if sender := _THROUGH_LSL.get(first.split("_")[0]):
        advice += f" Or stream it from {sender}, and run 'brainsong serve lsl'."
    return advice


def _boards(plain: str) -> list[str]:
    exact = _BOARDS_OF.get(plain, "").split() or [each for each in DRIVERS if _plain(each) == plain]
    begun = [each for each in DRIVERS if len(plain) >= 5 and _plain(each).startswith(plain)]
    return exact or begun


def _plain(name: str) -> str:
    return re.sub(r"[ ._+-]|board$", "", name.strip().lower())


def _port() -> str:
    ports = list(usb_ports())
    return ports[0] if len(ports) == 1 else "PORT"
