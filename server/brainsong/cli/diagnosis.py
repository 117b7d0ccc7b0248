"""What is installed and what is plugged in, each failure with its remedy."""

import os
import platform
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Literal, NamedTuple

from brainsong.core.errors import BrainsongError
from brainsong.core.inference import load_classifier, load_model
from brainsong.core.liblsl import load_pylsl
from brainsong.live.settings import ServeSettings
from brainsong.outputs.midi.output import list_ports
from brainsong.outputs.sound.instruments import Instruments, usual_font
from brainsong.outputs.sound.speaker import list_speakers, play_test_sound
from brainsong.sources.cortex.credentials import load_credentials
from brainsong.sources.cortex.rpc import tls_context
from brainsong.sources.lsl_streams import all_streams, delivered_rates, listing
from brainsong.sources.serial_ports import port_listing, usb_ports
from brainsong.sources.timing import TOLERANCE
from brainsong.staging import store

_PACKAGES = (
    "brainsong numpy scipy PyWavelets onnxruntime pylsl brainflow python-rtmidi fastapi uvicorn"
)
_CLASSIFIERS = ("key", "ensemble", "hindsight")
_RECURRENT = ("staging", "melody", "tonal", "guitar", "tanbur")
_REINSTALL = "Reinstall brainsong in a new virtual environment."


class Finding(NamedTuple):
    """One line of `doctor`. A `warn` limits what brainsong can do; with a `fail` it cannot run."""

    level: Literal["ok", "warn", "fail"]
    text: str


def examine(
    settings: ServeSettings, test_sound: bool = False
) -> Iterator[tuple[str, list[Finding]]]:
    checks: dict[str, Callable[[], Iterator[Finding]]] = {
        "Versions": _versions,
        "Models": _models,
        "LSL": _lsl,
        "BrainFlow": _brainflow,
        "Emotiv Cortex": lambda: _cortex(settings),
        "MIDI": _midi,
        "Sound": lambda: _sound(settings, test_sound),
        "Data folder": lambda: _folder(settings),
    }
    for title, check in checks.items():
        findings: list[Finding] = []
        try:
            findings.extend(check())
        except BrainsongError as error:
            findings.append(Finding("warn", str(error)))
        except Exception as error:  # A broken installation fails in any way, and this must go on.
            findings.append(Finding("fail", f"{type(error).__name__}: {error}. {_REINSTALL}"))
        yield title, findings


def _versions() -> Iterator[Finding]:
    yield Finding("ok", f"Python {platform.python_version()} on {platform.platform()}")
    found = []
    for name in _PACKAGES.split():
        try:
            found.append(f"{name} {version(name)}")
        except PackageNotFoundError:
            if name != "python-rtmidi":  # It is optional, and the check of MIDI says so.
                yield Finding("fail", f"{name} is not installed. {_REINSTALL}")
    yield Finding("ok", ", ".join(found))
    import_module("brainsong.api.server")  # Fails if one of the server's dependencies is broken.


def _models() -> Iterator[Finding]:
    from brainsong_models import WEIGHTS_DIR

    loaded = []
    for name in (*_RECURRENT, *_CLASSIFIERS):
        load = load_classifier if name in _CLASSIFIERS else load_model
        try:
            load(WEIGHTS_DIR / f"{name}.onnx")
            loaded.append(name)
        except BrainsongError as error:
            yield Finding("fail", str(error))
    yield Finding("ok", f"These load: {', '.join(loaded) or 'none'}")
    uses = {"robustsleepnet": "--stager joint", store.FLUID_R3: "better instruments"}
    for name in store.MODELS:
        if (state := store.state_of(name)) not in ("installed", "not installed"):
            yield Finding("warn", f"{name} is {state}. {store.remedy(name, state)}")
        else:
            yield Finding("ok", f"{name}, for {uses[name]}, is {state}.")


def _lsl() -> Iterator[Finding]:
    number = load_pylsl().library_version()
    yield Finding("ok", f"liblsl {number // 100}.{number % 100}")
    if not (streams := sorted(all_streams(), key=lambda stream: stream.name())):
        advice = "turn on the outlet in the headset's software, and let it through the firewall"
        yield Finding("warn", f"No stream is seen. To use LSL, {advice}.")
    for stream, rate_hz in zip(streams, delivered_rates(streams), strict=True):
        declared_hz = stream.nominal_srate()
        text = f"{listing([stream])}, {stream.channel_count()} channel(s)"
        rates = f"{text}: {declared_hz:g} Hz declared, {rate_hz:.0f} delivered."
        if declared_hz < 10:
            yield Finding("ok", f"{text}: slow or irregular, so not measured.")
        elif not rate_hz:
            yield Finding("warn", f"{rates} Check that the headset is on and streaming.")
        elif abs(rate_hz / declared_hz - 1) > TOLERANCE:
            yield Finding(
                "warn", f"{rates} Check the sender's rate and its radio link, or give --rate."
            )
        else:
            yield Finding("ok", rates)


def _brainflow() -> Iterator[Finding]:
    from brainsong.formats.boards import library_version

    try:
        yield Finding("ok", f"Its library loads: {library_version()}")
    except OSError as error:
        advice = "Build BrainFlow for this system, or send the board through LSL."
        yield Finding("warn", f"Its library does not load ({error}). {advice}")
    yield Finding("ok", port_listing())
    if not (ports := usb_ports()):
        yield Finding(
            "warn", "No USB serial port is seen. For an OpenBCI board, plug in its dongle."
        )
    for port in ports:
        if os.name == "posix" and not os.access(port, os.R_OK | os.W_OK):
            yield Finding(
                "warn", f"You may not open {port}. Join the group dialout, and log in again."
            )


def _cortex(settings: ServeSettings) -> Iterator[Finding]:
    load_credentials(settings.cortex_credentials)
    tls_context(settings.cortex_ca)
    yield Finding("ok", "Credentials are set. brainsong serve cortex tries them.")
    if not settings.cortex_ca:
        yield Finding("warn", "No root certificate is named. Give cortex_ca Emotiv's rootCA.pem.")


def _midi() -> Iterator[Finding]:
    for kind, names in zip(("To play to", "To take a clock from"), list_ports(), strict=True):
        yield Finding(
            "ok", f"{kind}: {', '.join(map(repr, names)) or 'no other program has a port'}"
        )


def _sound(settings: ServeSettings, test_sound: bool) -> Iterator[Finding]:
    if settings.soundfont:
        Instruments(settings.soundfont)
        yield Finding(
            "ok", f"{settings.soundfont} plays, and the next one any instrument it lacks."
        )
    yield Finding("ok", usual_font().about)
    if names := list_speakers():
        yield Finding("ok", f"Speakers, the default first: {', '.join(map(repr, names))}")
    elif not test_sound:
        yield Finding("warn", "There is no speaker. Plug one in, or start the sound server.")
    if test_sound:
        state = play_test_sound(settings)
        if state.state == "open":
            delay = f"Its delay is {1000 * (state.delay_s or 0):.0f} ms."
            yield Finding("ok", f"Four notes rose from left to right on '{state.name}'. {delay}")
        else:
            yield Finding("warn", f"'{state.name}' was lost during the test. Check its cable.")
    elif names:
        yield Finding("ok", "To hear one, run: brainsong doctor --speaker default")


def _folder(settings: ServeSettings) -> Iterator[Finding]:
    folder = settings.data_dir.expanduser().absolute()
    # Unlike Path.exists, this does not raise for a folder that is hidden from the account.
    existing = next(filter(os.path.exists, (folder, *folder.parents)))
    if existing.is_dir() and os.access(existing, os.W_OK):
        yield Finding("ok", str(folder))
    else:
        yield Finding("warn", f"{folder} cannot be written. Give --data-dir another.")
