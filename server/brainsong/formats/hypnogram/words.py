"""The words that scorers write for the stages."""

import re
import unicodedata
from functools import lru_cache

from brainsong.core.stages import STAGES, UNSCORED

# Light sleep is left out, since it is N1 and N2 together.
_SPELLINGS = {
    # Noxturnal writes ?veil where its code page has no É.
    "W": "w wk wake awake waking wakefulness n0 s0 wach wachzustand eveil ?veil veille vigilia "
    "despierto veglia sveglio wakker waak acordado vaken vagen valve czuwanie бодрствование "
    "清醒 觉醒 覚醒",
    "N1": "n1 s1 nrem1 nonrem1 nremn1",
    "N2": "n2 s2 nrem2 nonrem2 nremn2",
    "N3": "n3 n4 s3 s4 nrem3 nrem4 nonrem3 nonrem4 nremn3 n3n4 n34 s3s4 s34 sws slowwave deep "
    "tief tiefschlaf profond lentprofond profundo profondo diepe",
    "REM": "r rem rapideyemovement paradoxal paradoxical sp mor",
    UNSCORED: "? ?? a l m u na nan ns uns unscored unscorable notscored unstaged no none unknown "
    "undefined unsure indeterminate art artefact artifact artefakt mt mvt movement movementtime "
    "bewegung mouvement",
}
_STAGE_OF = {word: stage for stage, words in _SPELLINGS.items() for word in words.split()}
_STAGE = "stage|stadium|stadio|stade|estadio|estagio|etapa|fase|phase|стадия"
_FILLER = re.compile(rf"{_STAGE}|sleep|schlaf|slaap|sommeil|sueno|sonno|sono")
_NUMBERED = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3"}
_NUMBERED |= {"i": "N1", "ii": "N2", "iii": "N3", "iv": "N3"}
_MAX_LETTERS = 60


def folded(text: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=1024)
def stage_of(text: str) -> str | None:
    """None for a bare number too: 4 is REM in some files and deep sleep in others."""
    if len(text) > _MAX_LETTERS:
        return None
    # The NSRR puts its code after a bar, as in `Stage 2 sleep|2`.
    word = re.sub(r"[^\w?]|_", "", folded(text.partition("|")[0]))
    if not word:
        return UNSCORED
    bare = _FILLER.sub("", word)
    return _STAGE_OF.get(bare) or (_NUMBERED.get(bare) if bare != word else None)


def is_scored(text: str) -> bool:
    return stage_of(text) in STAGES


def claims_stage(text: str) -> bool:
    """Whether it calls itself a stage, as `Sleep stage 5` does."""
    return bool(re.fullmatch(rf"(sleep\W?)?({_STAGE})\W*\w{{1,4}}", folded(text[:_MAX_LETTERS])))
