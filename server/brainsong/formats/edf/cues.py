"""Cues as annotations."""

from collections.abc import Iterable
from typing import Literal, get_args

from brainsong.events import Cue
from brainsong.formats.edf.annotations import Annotation

Outcome = Literal["played", "sham", "dropped"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
_PREFIXES = tuple(f"cue/{outcome}/" for outcome in OUTCOMES)


def outcome_of(cue: Cue) -> Outcome:
    return "dropped" if cue.dropped else "sham" if cue.sham else "played"


def annotation_of(cue: Cue) -> Annotation:
    """MNE takes the words between the slashes as tags, as in `epochs["sham"]`."""
    return Annotation(cue.at, 0.0, f"cue/{outcome_of(cue)}/{cue.kind}/{cue.sound}")


def without_cues(notes: Iterable[Annotation]) -> list[Annotation]:
    """A night's thousands of cues would bury its markers, and tell a viewer which were sham."""
    return [note for note in notes if not note.text.startswith(_PREFIXES)]
