"""Bytes become text here, and nowhere else."""

import codecs
import io
from collections.abc import Generator, Iterator
from itertools import chain
from pathlib import Path

import charset_normalizer

from brainsong.core.errors import BrainsongError

CODE_PAGES = ("cp1252", "latin_1")
MAX_LINE = 200_000
_MAX_BYTES = 1 << 24
_PIECE_BYTES = 1 << 19
# What an SD card holds where nothing was written, and a crash leaves at a file's end.
_PADDING = "\xff\ufffd\x1a"


def encoding_of(raw: bytes) -> str:
    """Unicode if the bytes are valid as that, and otherwise the Western code page.

    No sample is judged by its language, since a table or a marker has too few words to tell.
    """
    encodings = ["ascii", "utf_8", "utf_16", "utf_32", *CODE_PAGES]
    return charset_normalizer.from_bytes(
        raw, steps=1, chunk_size=0, cp_isolation=encodings, preemptive_behaviour=False
    )[0].encoding


def decode(raw: bytes) -> str:
    return _tidy(raw.decode(encoding_of(raw)))


def _tidy(text: str) -> str:
    """Without byte-order marks and lone NULs. A run of NULs is damage, and stays visible."""
    text = text.replace("\ufeff", "").replace("ï»¿", "")
    return text.replace("\0\0", "\ufffd").replace("\0", "") if "\0" in text else text


def read_small(path: Path) -> bytes:
    with path.open("rb") as file:
        if len(raw := file.read(_MAX_BYTES + 1)) > _MAX_BYTES:
            raise BrainsongError(
                f"{path} is over {_MAX_BYTES >> 20} MiB. Check that it is the file meant."
            )
    return raw


def read_text(path: Path) -> str:
    """A small file's text, with `\\n` at the end of each line."""
    return decode(read_small(path)).replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Generator[list[str], None, None]:
    """A file of any size, some lines at a time. The last comes alone, and is empty if it ended."""
    with path.open("rb") as file:
        rest, ends = "", io.IncrementalNewlineDecoder(None, translate=True)
        for text in chain(_pieces(file), [""]):
            *lines, rest = (rest + ends.decode(text, final=not text)).split("\n")
            rest = rest.rstrip(_PADDING)
            if max(map(len, [rest, *lines])) > MAX_LINE:
                raise BrainsongError(
                    f"{path} has a line of over {MAX_LINE:,} characters. Give a table with a row "
                    "for each sample and a column for each channel."
                )
            if lines:
                yield lines
        yield [rest]


def _pieces(file: io.BufferedReader) -> Iterator[str]:
    """The first piece that is more than ASCII settles the encoding, wherever in the file it is."""
    encoding = "ascii"
    while raw := file.read(_PIECE_BYTES):
        if encoding == "ascii":
            while not raw[-4:].isascii() and len(raw) < _PIECE_BYTES + 400 and file.peek(1):
                raw += file.read(4)  # So as not to end within a letter.
            decoder = codecs.getincrementaldecoder(encoding := encoding_of(raw))("replace")
        yield _tidy(decoder.decode(raw))
