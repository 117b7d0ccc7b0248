"""The commands' output: messages and progress bars in the terminal, and the server's log file."""

import codecs
import contextlib
import io
import logging
import logging.handlers
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import Progress

from brainsong.core.errors import BrainsongError, describe
from brainsong.core.storage import check_replaceable

log = logging.getLogger("brainsong")

_SPELLINGS = {
    "κ": "kappa",
    "σ": "sigma",
    "µ": "u",
    "μ": "u",
    "×": "x",
    "±": "+/-",
    "≥": ">=",
    "≤": "<=",
    "→": "->",
    "·": "*",
    "♯": "#",
    "♭": "b",
    **dict.fromkeys("–—−", "-"),
}


class _Printable(logging.Formatter):
    """Replaces control characters, since labels and stream names come from outside."""

    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


class _Terminal(logging.Handler):
    """Writes to the current `sys.stderr`, which a progress bar replaces to keep lines above it."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


class _LogFile(logging.handlers.RotatingFileHandler):
    """A log written on its own thread, so that a stalled disk holds up no session."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, maxBytes=1_000_000, backupCount=2, encoding="utf-8")
        self._writer, self._free_slots = ThreadPoolExecutor(1, "log"), threading.Semaphore(1000)

    def handle(self, record: logging.LogRecord) -> bool:
        if kept := self._free_slots.acquire(blocking=False):
            with contextlib.suppress(RuntimeError):  # Python is ending.
                written = self._writer.submit(super().handle, record)
                written.add_done_callback(lambda _: self._free_slots.release())
        return kept

    def doRollover(self) -> None:
        """Rotate the log, unless another program holds it: each failed try would lose a backup."""
        if self.stream:
            self.stream.close()
        try:
            check_replaceable(Path(self.baseFilename))
            super().doRollover()
        except OSError:
            self.stream = self._open()


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _spell(error: UnicodeError) -> tuple[str, int]:
    """A codec error handler that spells in ASCII a letter that the output's code page lacks."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    plain = unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode()
    return _SPELLINGS.get(letter) or plain or ascii(letter)[1:-1], error.start + 1


def run(app: typer.Typer) -> None:
    """Run a command, and turn a user's mistake into one message."""
    codecs.register_error("brainsong.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="brainsong.spell")
    handler = _Terminal()
    handler.setFormatter(_Printable())
    logging.basicConfig(handlers=[handler])
    log.setLevel(logging.INFO)
    try:
        app()
    except BrainsongError as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        sys.exit(1)


def new_app(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


@contextlib.contextmanager
def progress(label: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Show a progress bar if there is a terminal, and give the function that advances it."""
    terminal = Console(stderr=True, soft_wrap=True)
    hidden = not (shown and terminal.is_terminal)
    with Progress(console=terminal, transient=True, disable=hidden) as bar:
        yield partial(bar.advance, bar.add_task(label, total=total))


def log_to_folder(folder: Path) -> None:
    """Also write the log to a file in this folder."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        handler = _LogFile(folder / "brainsong.log")
    except OSError as error:
        log.warning("Keeping no log in %s: %s. Choose another --data-dir.", folder, describe(error))
        return
    handler.setFormatter(_Printable("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger().addHandler(handler)
