"""The words by which a scorer's table is told from its title."""

from collections.abc import Collection
from pathlib import Path

from brainsong.formats.hypnogram.codes import key_of
from brainsong.formats.hypnogram.headings import heading_of
from brainsong.formats.hypnogram.words import is_scored, stage_of
from brainsong.formats.sheet import reader
from brainsong.formats.sheet.reader import Line as Line
from brainsong.formats.sheet.reader import Sheet as Sheet

# Between spaces, a stage's name and a date with its time are still one cell each.
_PHRASES = (
    r'"[^"]*"|(?:sleep )?stage \S{1,3}(?!\S)|(?:start|end) time|sleep stage'
    r"|(?:\d+[/-]\w+[/-]\d+ |\d+\.\d+\.\d{4} )?\d+:[\d:.,]+(?: [ap]m)?(?!\S)"
)


def read_sheet(path: Path, text: str, known: Collection[str]) -> Sheet:
    """`known` are the keys of the labels that the user has explained."""
    words = reader.Vocabulary(
        is_heading=lambda cell: heading_of(cell).role is not None,
        is_entry=lambda cell: is_scored(cell) or key_of(cell) in known,
        may_be_entry=lambda cell: bool(stage_of(cell) and cell.strip("-=_")),
        phrases=_PHRASES,
    )
    return reader.read_sheet(path, text, words)
