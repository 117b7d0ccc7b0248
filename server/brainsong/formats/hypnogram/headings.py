"""What a column's heading says of it."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from brainsong.formats.hypnogram.words import folded

Role = Literal["duration", "end", "onset", "time", "date", "stage", "event", "epoch"]

# A heading with words of several roles has the first: `Stage start time` is an onset.
_WORDS: dict[Role, str] = {
    "duration": "duration durations dur length dauer duree duracion durata duur duracao",
    "end": "end ends stop to until finish offset endtime stoptime ende endzeit bis fin fine einde "
    "eindtijd fim slut",
    "onset": "onset onsets start starts begin from starttime beginn anfang startzeit anfangszeit "
    "von debut inicio inizio starttijd",
    "time": "time times t timestamp datetime clock clocktime elapsed zeit uhrzeit heure temps "
    "hora tiempo ora tempo tijd tid",
    "date": "date datum fecha",
    "stage": "stage stages staging sleepstage sleepstages state hypnogram hypno hypnogramm "
    "hypnogramme score scoring stadium schlafstadium schlafphase stade stadio estadio estagio "
    "etapa fase phase slaapstadium",
    "event": "event events description annotation annotations label class type name value text "
    "ereignis evenement evento gebeurtenis",
    "epoch": "epoch epochs page epoche epoque epoca",
}
_ROLES = {role: set(words.split()) for role, words in _WORDS.items()}
# Any other word makes it another column, as in `spindle duration`.
_FILLER = re.compile(
    r"sleep|trial|recording|record|rec|relative|rel|absolute|abs|local|utc|since|in|of|day|de|du"
    r"|di|del|number|num|no|nr|index|idx|id|hh|mm|ss|hhmmss|hms|sommeil|sueno|sonno"
)
_UNITS = dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0)
_UNITS |= dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 0.001)
_UNITS |= dict.fromkeys(("min", "mins", "minute", "minutes", "minuten"), 60.0)
_UNITS |= dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)


class Heading(NamedTuple):
    role: Role | None
    unit_s: float | None
    words: frozenset[str]


def names_stages(name: str) -> bool:
    """Whether it has a word for stages among any others, as `stage_hum` and `Scoring1` have."""
    return any(word.rstrip("0123456789") in _ROLES["stage"] for word in heading_of(name).words)


@lru_cache(maxsize=1024)
def heading_of(cell: str) -> Heading:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell[:100])
    words = frozenset(re.findall(r"[^\W_]+", folded(spaced)))
    unit_s = next((unit_s for word, unit_s in _UNITS.items() if word in words), None)
    keywords = {word for word in words - _UNITS.keys() if not _FILLER.fullmatch(word)}
    role: Role | None = None
    if not keywords.difference(*_ROLES.values()):
        role = next((role for role, own in _ROLES.items() if own & keywords), None)
        role = role or ("time" if unit_s else None)
    # These count epochs, and not seconds.
    if "epochs" in words or re.search(r"(start|end|onset|stop)[\W_]*epoch\W*$", folded(spaced)):
        role = "epoch" if role in ("onset", "end", "epoch") else None
    return Heading(role, unit_s, words)
