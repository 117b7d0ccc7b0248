"""`brainsong serve`."""

import ipaddress
import socket
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.cli.console import log, log_to_folder
from brainsong.core.errors import BrainsongError
from brainsong.live.settings import ServeSettings
from brainsong.sources.catalogue import SOURCES, usage


@options.with_flags(ServeSettings)
def serve(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="SOURCE",
            help=f"{', '.join(map(usage, SOURCES.values()))}. Default: demo.",
            show_default=False,
        ),
    ] = None,
    config: options.Config = None,
    **flags: Any,
) -> None:
    """Stage live EEG and play it: in a browser, over MIDI and over WebSocket."""
    added = flags.pop("board_options")
    settings = load_settings(ServeSettings, flags | {"source": source}, config)
    options.warn_of_unused(flags, settings)
    _warn_of_idle_clock(flags, settings)
    _serve(with_board_options(settings, added), config)


def with_board_options(settings: ServeSettings, texts: list[str] | None) -> ServeSettings:
    """Those of the flags add to the file's."""
    if not texts:
        return settings
    return settings.model_copy(update={"board_options": settings.board_options | _pairs(texts)})


def _serve(settings: ServeSettings, config: Path | None) -> None:
    from brainsong.api.access import load_tokens
    from brainsong.api.pool import Pool
    from brainsong.api.server import Server, allow_more_files, check_certificate, listen
    from brainsong.api.service import Service
    from brainsong.live.store import own_store
    from brainsong.outputs.sound.instruments import instruments_of

    check_certificate(settings)
    instruments_of(settings.soundfont)  # So that a wrong file is refused now, and not at a click.
    allow_more_files()
    with listen(settings.host, settings.port) as listener:
        local = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        admit_own_account = local and not settings.require_token
        try:
            tokens = load_tokens(settings.data_dir)
        except BrainsongError as error:
            if not admit_own_account:
                raise
            tokens = None
            log.warning("No other account can be let in. %s", error)
        log_to_folder(settings.data_dir.expanduser())
        with own_store(settings.data_dir, settings.port) as store:
            service = (
                Pool(settings, store, config) if settings.workers else Service(settings, store)
            )
            server = Server(service, tokens, admit_own_account, config)
            shown = None if admit_own_account else tokens
            server.on_start = partial(_announce, listener, settings, shown)
            server.run([listener])
        if service.first_error:
            raise service.first_error


def _warn_of_idle_clock(flags: dict[str, object], settings: ServeSettings) -> None:
    users = {"bpm": ["send"], "clock_port": ["follow"], "grid": ["send", "follow"]}
    for name, clocks in users.items():
        if flags[name] is not None and settings.clock not in clocks:
            flag = name.replace("_", "-")
            log.warning("--%s does nothing without --clock %s.", flag, " or ".join(clocks))
    if settings.clock != "off" and settings.midi == "off":
        log.warning("--clock does nothing until there is a MIDI port.")


def _pairs(texts: list[str]) -> dict[str, str]:
    pairs = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals:
            raise BrainsongError(f"--board-option '{text}' has no value. Write it as NAME=VALUE.")
        pairs[name.strip().replace("-", "_")] = value
    return pairs


def _announce(
    listener: socket.socket, settings: ServeSettings, tokens: tuple[str, str] | None
) -> None:
    host, port = listener.getsockname()[:2]
    if ipaddress.ip_address(host).is_unspecified:
        host = socket.gethostname()
    secure = "s" if settings.tls_cert else ""
    address = f"{secure}://[{host}]:{port}" if ":" in host else f"{secure}://{host}:{port}"
    if not tokens:
        log.info("Open http%s to see and hear it (Ctrl-C stops it).", address)
    elif settings.show_token:  # Printed, and never logged.
        print(f"Open http{address}/?token={tokens[0]} to see and hear it (Ctrl-C stops it).")
        print(f"Viewers may watch at http{address}/?token={tokens[1]}", flush=True)
    else:
        log.info("Serving http%s. 'brainsong token' shows the tokens that it asks for.", address)
    log.info("Events: ws%s/api/v1/sessions/default/stream", address)
    if not (settings.tls_cert or ipaddress.ip_address(listener.getsockname()[0]).is_loopback):
        log.warning("Without --tls-cert, others on the network can read the EEG and tokens.")
