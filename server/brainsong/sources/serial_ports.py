"""This machine's serial ports."""

from serial.tools.list_ports import comports


def usb_ports() -> dict[str, str]:
    """The USB serial ports, which could be a board's dongle, each with its description."""
    return {port.device: port.description for port in comports() if port.vid is not None}


def port_listing() -> str:
    ports = [f"{p.device} ({p.description})" if p.vid else p.device for p in sorted(comports())]
    if not ports:
        return "This machine has no serial port now: plug in the dongle."
    return f"The serial ports here are: {', '.join(ports)}."
