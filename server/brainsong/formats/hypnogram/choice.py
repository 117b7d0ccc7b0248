"""Which of a file's columns or signals holds the stages that are wanted: a human's, if any."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

from brainsong.core.errors import BrainsongError
from brainsong.core.stages import UNSCORED
from brainsong.formats.hypnogram.codes import is_code, key_of
from brainsong.formats.hypnogram.headings import Role, heading_of, names_stages
from brainsong.formats.hypnogram.scoring import NoStages, Scoring
from brainsong.formats.hypnogram.sidecar import Description
from brainsong.formats.hypnogram.words import folded, is_scored, stage_of

_MOST_CODES = 12


class Author(IntEnum):
    """Who gave a column's stages, from the most wanted to the least."""

    CONSENSUS = 0
    HUMAN = 1
    UNSAID = 2
    MACHINE = 3


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{words.replace(' ', '|')})\d*\b")


# The first that fits counts: an `automatic scorer` is a machine.
_AUTHORS = {
    Author.MACHINE: _any_of(
        r"auto autom\w+ auto(?:sco|stag)\w+ ai ki ml pred predict\w+ model algo algorithm\w* "
        r"machine computer software device wearable headband classifier network cnn rnn lstm "
        r"estimated? yasa u.?sleep pops gssc somnolyzer stanford \w*sleepnet brainsong"
    ),
    Author.CONSENSUS: _any_of(r"consens\w+ konsens majority adjudicated agreed final"),
    Author.HUMAN: _any_of(
        r"hum humans? man manu[ae]l\w* visual\w* experts? scorers? raters? tech technicians? "
        r"technologists? clinicians? physicians? annotators? ref reference truth true gold gt"
    ),
}
_BESIDE_STAGES = _any_of(
    r"arousals? art[ei]fa[ck]ts? flags? bad conf confidence prob probabilit\w+ proba certainty "
    r"quality agreement position posture cycle apno?ea movement"
)


@dataclass(eq=False)
class Candidate:
    """A column, with a sample of its cells."""

    index: int
    name: str
    cells: list[str]
    description: Description
    known: Collection[str]  # The keys of the labels that the user has explained.

    def __str__(self) -> str:
        return f"'{self.name[:30]}'" if self.name else f"number {self.index + 1}"

    @property
    def role(self) -> Role | None:
        return heading_of(self.name).role

    @cached_property
    def hits(self) -> int:
        """How many cells name a stage in words."""
        known = {*self.known, *self.description.codes}
        return sum(is_scored(c) or (not is_code(c) and key_of(c) in known) for c in self.cells)

    @cached_property
    def values(self) -> set[str]:
        return {key_of(cell) for cell in self.cells if stage_of(cell) != UNSCORED}

    @cached_property
    def is_coded(self) -> bool:
        filled = [cell for cell in self.cells if stage_of(cell) != UNSCORED]
        few = len(self.values) <= _MOST_CODES or self.description.is_of_stages
        mostly = 2 * sum(map(is_code, filled)) > len(filled)
        return self.role in (None, "stage", "event") and few and mostly

    @property
    def is_flag(self) -> bool:
        return self.values <= {"0", "1"} and not self.description.is_of_stages

    @cached_property
    def says_stages(self) -> bool:
        """Whether its name or its description does."""
        if self.role == "stage" or self.description.is_of_stages:
            return True
        described = re.search(r"(?i)sleep.?(stag|scor)|hypnogram", self.description.text)
        # A column named `scorer` or `device` may only say which it was.
        authored = self.author != Author.UNSAID and len(self.values) > 1
        said = names_stages(self.name) or described or authored
        return bool(said) and not self.role and not self.is_beside

    @property
    def is_beside(self) -> bool:
        """Whether it is named as something that goes with stages, such as a confidence."""
        return bool(_BESIDE_STAGES.search(_spaced(self.name))) and not self.description.is_of_stages

    @cached_property
    def author(self) -> Author:
        for text in (_spaced(self.name), folded(self.description.text)):
            for author, words in _AUTHORS.items():
                if words.search(text):
                    return author
        return Author.UNSAID

    @property
    def rank(self) -> Author:
        """`Scorer 2` is one of several, and does not come before a column named `stage`."""
        one_of_several = self.author == Author.HUMAN and re.search(r"\d$", self.name)
        return Author.UNSAID if one_of_several else self.author

    def agrees_with(self, other: "Candidate") -> bool:
        same = sum(a == b for a, b in zip(self.cells, other.cells, strict=True))
        return 2 * same > len(self.cells)


def named_by_user(scoring: Scoring, names: Sequence[str], wanted: str) -> int:
    """The index of what `--scorer-column` names."""
    numbered = list(enumerate(names, 1))
    for number, name in numbered:
        if folded(name) == folded(wanted):
            return number - 1
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    listed = ", ".join(f"{number} {name[:30]}".strip() for number, name in numbered[:30])
    raise BrainsongError(
        f"{scoring.path} has no column or signal '{wanted[:30]}'. Give --scorer-column the name or "
        f"the number of one of these: {listed}."
    )


def choose(scoring: Scoring, columns: list[Candidate]) -> Candidate:
    """Tells in the scoring's notes or doubts what was passed over."""
    scorings = _scorings(columns)
    best = min((each.rank for each in scorings), default=Author.MACHINE)
    if best < Author.UNSAID:
        likeliest = _likeliest([each for each in scorings if each.rank == best])
    else:
        likeliest = _likeliest([each for each in columns if each.rank <= best])
    if not likeliest:
        raise NoStages(
            f"{scoring.path} has no row of headings with stage, and no column of stages such as W, "
            "N1 and REM. Give the scorer's hypnogram, or say what its words mean with "
            "--scorer-codes."
        )
    first = likeliest[0]
    rival = next((each for each in likeliest if each.cells != first.cells), None)
    if rival and not (first.says_stages and first.name != rival.name):
        raise BrainsongError(
            f"{scoring.path} has two columns of stages, {first} and {rival}. Give --scorer-column "
            "the name or the number of the one to use."
        )
    others = [each for each in columns if each.cells != first.cells]
    others = [each for each in others if each in scorings or (each.is_coded and each.is_beside)]
    if first.role == "event":  # Such a table may repeat each event's stage.
        others = [each for each in others if each.role != "stage"]
    if rival:
        scoring.doubts.append(
            f"It has several scorings, and the first, {first}, is taken. For another, such as "
            f"{rival}, give --scorer-column."
        )
    elif others or first.author == Author.MACHINE:
        whose = ("a consensus", "a human's", "", "a machine's")[first.author]
        said = f"The stages are those of column {first}"
        said += f", taken to be {whose}" if whose else ""
        said += f", and not of {' or '.join(map(str, others[:5]))}" if others else ""
        scoring.notes.append(f"{said}. --scorer-column chooses another.")
    return first


def among_signals(scoring: Scoring, labels: list[str]) -> str:
    """The label of the one to read, of those that are named for stages."""
    signals = [Candidate(0, label, [], Description(), ()) for label in labels]
    first, *others = sorted(signals, key=lambda each: (each.is_beside, each.rank))
    said = f"The stages are those of the signal {first}"
    if others:
        said += f", and not of {' or '.join(map(str, others[:5]))}. --scorer-column chooses another"
    scoring.notes.append(f"{said}.")
    return first.name


def _scorings(columns: list[Candidate]) -> list[Candidate]:
    """The columns that are surely somebody's stages."""
    varied = [each for each in columns if len(each.values) > 1 and not each.is_flag]
    coded = [each for each in varied if each.is_coded and min(map(len, each.values)) == 1]
    said = [each for each in varied if each.says_stages and (each.hits or each in coded)]
    said += [each for each in coded if folded(each.name) in ("label", "class", "value")]
    # Two scorings of one night mostly agree, whatever their columns are called.
    return [
        each
        for each in varied
        if each in said
        or 2 * each.hits > len(each.cells)
        or (each in coded and not each.is_beside and any(map(each.agrees_with, said)))
    ]


def _likeliest(columns: list[Candidate]) -> list[Candidate]:
    """Those that hold stages by the surest sign that any of them shows."""
    most = max((each.hits for each in columns), default=0)
    plain = [each for each in columns if heading_of(each.name).words == {"stage"}]
    worded = [each for each in columns if each.hits > most / 2]
    named = [each for each in columns if each.role == "stage"]
    coded = [each for each in columns if each.is_coded and not each.is_beside]
    said = [each for each in coded if each.says_stages]
    said = [each for each in said if not each.is_flag] or [e for e in said if names_stages(e.name)]
    # RemLogic and Noxturnal give every event the stage in which it falls, in a column of its own.
    events = [each for each in columns if each.role == "event"]
    staged_events = [e for e in events if e.hits > most / 50 and e.hits >= e.cells.count("") / 2]
    if len(plain) > 1 or not any(each.role in ("duration", "end") for each in columns):
        staged_events = []
    if said and most < len(said[0].cells) / 2:
        worded = staged_events = []
    # Other columns of small numbers count the rows, give each the same length, or are flags.
    varied = [each for each in coded if 1 < len(each.values) < len(each.cells)]
    signs = (
        staged_events,
        plain if len(plain) > 1 else [each for each in plain if each in worded],
        [each for each in worded if each in named],
        [each for each in worded if len(set(each.cells)) > 1],  # S1 may be the subject.
        worded,
        [each for each in coded if each.description.is_of_stages],
        plain,
        [each for each in said if each in named],
        said,
        named,
        [each for each in coded if each.role and not each.is_flag],
        [each for each in varied if not each.is_flag],
        [each for each in coded if each.role] or varied or coded[-1:],
        events[:1],
    )
    return next(filter(None, signs), [])


def _spaced(name: str) -> str:
    return re.sub(r"[\W_]+", " ", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:100])))
