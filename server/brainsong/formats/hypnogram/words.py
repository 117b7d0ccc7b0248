"""The words that scorers write for the stages."""

import re
import unicodedata
from functools import lru_cache

from brainsong.core.stages import STAGES, UNSCORED

# Light sleep is left out, since it is N1 and N2 together.
_SPELLINGS = {
    # Noxturnal writes ?veil where its code page has no É.
    "W": "w wk wake awake waking wakefulness wakestate wach wachzustand eveil ?veil veille vigilia "
    "despierto veglia sveglio wakker waak acordado vaken vagen valve czuwanie бодрствование "
    "清醒 觉醒 覚醒",
    "N3": "n3n4 s3s4 sws slowwave deep tief tiefschlaf profond lentprofond profundo profondo diepe",
    "REM": "r rem rapideyemovement paradoxal paradoxical sp mor",
    UNSCORED: "? ?? a g l m u na nan ns uns unscored unscorable notscored unstaged no none unknown "
    "undefined unsure indeterminate art artefact artifact artefakt mt mvt movement movementtime "
    "bewegung mouvement missing gap lights",
}
_STAGE_OF = {word: stage for stage, words in _SPELLINGS.items() for word in words.split()}
_STAGE = "stage|stadium|stadio|stade|estadio|estagio|etapa|fase|phase|стадия"
_FILLER = re.compile(rf"{_STAGE}|sleep|schlaf|slaap|sommeil|sueno|sonno|sono")
_NON_REM = r"non[\W_]*(?:rem|rapid[\W_]*eye[\W_]*movement)"
_BEFORE_NUMBER = re.compile(r"^(?:nremn?|[ns](?=\d))")
_NUMBERED = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "34": "N3"}
_NUMBERED |= {"i": "N1", "ii": "N2", "iii": "N3", "iv": "N3"}
_MAX_LETTERS = 60
# What a table of codes may describe besides the stages.
_NO_STAGE = re.compile(
    r"art[ei]fa|unscor|not scor|disconn|missing|unknown|undefined|nois|lights o|arousal|spindle"
    r"|complex|stim|trigger|\b(?:cue|tone|sound)|pno?ea"
)


def folded(text: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=1024)
def stage_of(text: str) -> str | None:
    """None for a bare number too: 4 is REM in some files and deep sleep in others."""
    if len(text) > _MAX_LETTERS:
        return None
    # The NSRR writes `Stage 2 sleep|2`, or names an ontology, as in `SRO:Stage2Sleep`.
    name = re.sub(r"^s[rd]o[:_]", "", folded(text.partition("|")[0]))
    if not (word := re.sub(r"[^\w?]|_", "", re.sub(_NON_REM, "nrem", name))):
        return UNSCORED
    bare = _FILLER.sub("", word)
    number = _BEFORE_NUMBER.sub("", bare)
    return _STAGE_OF.get(bare) or (_NUMBERED.get(number) if number != word else None)


def stage_described(text: str) -> str | None:
    """The stage that a phrase such as `Light sleep (N1)` describes, if it names just one."""
    text = re.sub(_NON_REM, "nrem", folded(text[:300]))
    # `Stage 2 with spindles` is a stage, and `Spindle in stage 2` is not.
    before, *others = _NO_STAGE.split(text)
    words = re.findall(r"[^\W_]+", before)
    phrases = (" ".join(words[at : at + size]) for at in range(len(words)) for size in (1, 2, 3))
    named = {stage_of(phrase) for phrase in phrases if len(phrase) > 1 and is_scored(phrase)}
    opening = stage_of(re.split(r"(?<=\w) ?(?:[(:;,]|- )", text)[0])
    if opening and named != {"N3", "REM"}:  # `Stage 4 (REM)` is not deep sleep.
        return opening
    if len(named) == 1 and "transition" not in text:
        return named.pop()
    return UNSCORED if others and not re.search("sleep|nrem", before) else None


def is_scored(text: str) -> bool:
    return stage_of(text) in STAGES


def claims_stage(text: str) -> bool:
    """Whether it calls itself a stage, as `Sleep stage 5` does."""
    return bool(re.fullmatch(rf"(sleep\W?)?({_STAGE})\W*\w{{1,4}}", folded(text[:_MAX_LETTERS])))
