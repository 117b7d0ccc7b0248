"""`brainsong token`."""

from typing import Annotated, Any

import typer

from brainsong.cli import options
from brainsong.cli.config import load_settings
from brainsong.cli.console import log
from brainsong.live.settings import ServeSettings


@options.with_flags(ServeSettings, "data_dir")
def token(
    renew: Annotated[
        bool, typer.Option("--renew", help="Replace both. It acts when the server next starts.")
    ] = False,
    config: options.Config = None,
    **flags: Any,
) -> None:
    """Show the tokens that a server asks of other accounts and other computers."""
    settings = load_settings(ServeSettings, flags, config)

    from brainsong.api.access import load_tokens

    for role, secret in load_tokens(settings.data_dir, renew)._asdict().items():
        typer.echo(f"{role:8}{secret}")
    log.info("Add /?token=TOKEN to the server's address.")
