"""A stand-in for Linux's Bluetooth service, with simulated Muses, on a message bus of its own."""

import contextlib
import subprocess
import threading
import time

import jeepney
import numpy as np
from jeepney.io.blocking import open_dbus_connection

# With no folder of services, so that it can start none of the computer's own.
_CONFIG = """<busconfig><listen>unix:path={}</listen><policy context="default">
<allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy></busconfig>"""
_ADAPTER = "/org/bluez/hci0"
_CONTROL, _EEG = 1, (3, 4, 5, 6)
_PACKET_S = 12 / 256


@contextlib.contextmanager
def private_bus(folder):
    """Gives its address."""
    (folder / "bus.conf").write_text(_CONFIG.format(folder / "socket"))
    line = ["dbus-daemon", f"--config-file={folder / 'bus.conf'}", "--print-address"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, text=True) as daemon:
        try:
            yield daemon.stdout.readline().strip()
        finally:
            daemon.terminate()


class BlueZ:
    """`near` has the names of the devices that are on, and `taken` of each that was connected."""

    def __init__(self, bus):
        self.near, self.taken = [], []
        self._names, self._scanning, self._connected, self._packets = {}, False, None, 0
        self._random, self._done = np.random.default_rng(0), threading.Event()
        self._bus = open_dbus_connection(bus)
        self._bus.send_and_get_reply(jeepney.message_bus.RequestName("org.bluez"))
        adapter = {"Address": ("s", "00:00:00:00:00:01"), "Powered": ("b", True)}
        self._objects = {
            "/org/bluez": {"org.bluez.AgentManager1": {}},
            _ADAPTER: {"org.bluez.Adapter1": adapter | {"Discovering": ("b", False)}},
        }
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def close(self):
        self._done.set()
        self._thread.join()
        self._bus.close()

    def _serve(self):
        due = time.monotonic()
        while not self._done.is_set():
            with contextlib.suppress(TimeoutError):
                call = self._bus.receive(timeout=max(0, due - time.monotonic()))
                if call.header.message_type is jeepney.MessageType.method_call:
                    self._bus.send(jeepney.new_method_return(call, *self._answer(call)))
            if time.monotonic() >= due:
                due += _PACKET_S
                self._broadcast()

    def _answer(self, call):
        path = call.header.fields[jeepney.HeaderFields.path]
        match call.header.fields[jeepney.HeaderFields.member]:
            case "GetManagedObjects":
                return "a{oa{sa{sv}}}", (self._objects,)
            case "GetAll":
                return "a{sv}", (self._objects[path][call.body[0]],)
            case "Get":
                return "v", (self._objects[path][call.body[0]].get(call.body[1], ("b", False)),)
            case "StartDiscovery" | "StopDiscovery" as member:
                self._scanning = member == "StartDiscovery"
                self._set(path, "Adapter1", Discovering=("b", self._scanning))
            case "StartNotify" | "StopNotify" as member:
                self._set(path, "GattCharacteristic1", Notifying=("b", member == "StartNotify"))
            case "Connect":
                self.taken.append(self._names[path])
                self._link(path, True)
            case "Disconnect":
                self._link(path, False)
        return ()

    def _link(self, path, on):
        self._connected = path if on else None
        service = f"{path}/service0001"
        if service not in self._objects:
            self._set(service, "GattService1", UUID=("s", "0000fe8d-0000-1000-8000-00805f9b34fb"))
            for number in (_CONTROL, *_EEG):
                self._set(
                    f"{service}/char{number:04x}",
                    "GattCharacteristic1",
                    UUID=("s", f"273e{number:04x}-4c4d-454d-96be-f03bac821358"),
                    Flags=("as", ["notify", "write", "write-without-response"]),
                )
        self._set(path, "Device1", Connected=("b", on), ServicesResolved=("b", on))

    def _broadcast(self):
        near = list(self.near)
        if self._connected and self._names[self._connected] not in near:
            self._link(self._connected, False)
        for name in near if self._scanning else ():
            address = name.rjust(6).encode()[-6:].hex(":").upper()
            self._names[path := f"{_ADAPTER}/dev_{address.replace(':', '_')}"] = name
            self._set(path, "Device1", Address=("s", address), Name=("s", name), RSSI=("n", -50))
        self._packets = (self._packets + 1) % 2**16
        for number in _EEG if self._connected else ():
            digits = "".join(f"{value:03x}" for value in self._random.integers(2000, 2100, 12))
            packet = ("ay", bytes.fromhex(f"{self._packets:04x}{digits}"))
            path = f"{self._connected}/service0001/char{number:04x}"
            self._set(path, "GattCharacteristic1", Value=packet)

    def _set(self, path, kind, **values):
        kind = f"org.bluez.{kind}"
        if path in self._objects:
            self._objects[path][kind] |= values
            where = jeepney.DBusAddress(path, interface="org.freedesktop.DBus.Properties")
            signal = "PropertiesChanged", "sa{sv}as", (kind, values, [])
        else:
            self._objects[path] = {kind: values}
            where = jeepney.DBusAddress("/", interface="org.freedesktop.DBus.ObjectManager")
            signal = "InterfacesAdded", "oa{sa{sv}}", (path, {kind: values})
        self._bus.send(jeepney.new_signal(where, *signal))
