"""What each channel of a source measures, from its label, its unit and the channels beside it."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise, zip_longest

from brainsong.core.labels import (
    affix_of,
    electrode_of,
    is_against_a_mastoid,
    is_mastoid,
    plain,
    reference_of,
    site_of,
)
from brainsong.core.scalp import place_of
from brainsong.core.sensors import AUXILIARY, EYE, OTHER, sensor_named_in, words_of

EEG = "EEG"
NUMBERED = "numbered"  # It may be wired to anything.
UNKNOWN = "unknown"
_MAY_BE_EEG = (EEG, NUMBERED, UNKNOWN)

_ON_THE_HEAD = re.compile(r"forehead|front|central|tempor|pariet|occip|scalp|brain|\bears?\b")
# As in `Fz (left)`.
_AMID_OTHER_TEXT = re.compile(r"(?<![a-z\d])((fp|af|fc|cp|po|[fc])[z1-8]|[po]z)(?![a-z\d])")
_NUMBERED = re.compile(r"(exg|ch|chan|channel|e(?=[ ._-]*\d))[ ._-]*(channel )?\d*")
_JUST_EEG = re.compile(r"eeg[ ._-]*(channel )?\d*")
_COUNTER = re.compile(
    r"(eeg\.)?(counter|(sample|packet|package)[ _]?(index|num\w*|counter)?|index)"
)
_MICROVOLTS = {
    **dict.fromkeys(("uv", "µv", "μv", "microvolt"), 1.0),
    **dict.fromkeys(("nv", "nanovolt"), 1e-3),
    **dict.fromkeys(("mv", "millivolt"), 1e3),
    **dict.fromkeys(("v", "volt"), 1e6),
}


def kinds_of(
    labels: Sequence[str], units: Sequence[str] = (), types: Sequence[str] = ()
) -> list[str]:
    """`types` are those that the source declares. Senders call anything EEG, so labels go first."""
    kinds = [_kind_of(label) for label in labels]
    for row, (label, unit, declared) in enumerate(zip_longest(labels, units, types, fillvalue="")):
        if kinds[row] in _MAY_BE_EEG and not may_be_eeg(declared):
            kinds[row] = _kind_of(declared)
        elif kinds[row] in _MAY_BE_EEG and unit and not (microvolts_per(unit) or _says_eeg(label)):
            kinds[row] = OTHER

    lower = [label.lower() for label in labels]
    # Emotiv gives dozens of other signals the type and the unit of EEG, under any name.
    emotiv = any(map(is_counter, labels)) and any("interpolate" in label for label in lower)
    if emotiv or "time_stamp_s" in lower:
        kinds = [
            "device"
            if kind in _MAY_BE_EEG and (affix_of(label) or not is_eeg_name(label))
            else kind
            for label, kind in zip(labels, kinds, strict=True)
        ]
    # Nihon Kohden marks the inputs beside its EEG with POL. Some exports mark every input so.
    if any(_says_eeg(label) and site_of(label) for label in labels):
        for row, label in enumerate(lower):
            if kinds[row] == EEG and label.startswith("pol"):
                kinds[row] = AUXILIARY
    # E1 and E2 are a sleep study's eye leads, unless they begin a net of numbered electrodes.
    sites = [plain(label).split("-")[0] for label in labels]
    in_a_study = {EEG, EYE, "chin", "leg", "breathing"} & set(kinds)
    if in_a_study and "e4" not in sites:
        kinds = [EYE if s in ("e1", "e2") else k for s, k in zip(sites, kinds, strict=True)]
    return kinds


def eeg_rows(labels: Sequence[str], kinds: Sequence[str], vouched: bool = False) -> list[int]:
    """The channels to read as EEG. A source may have `vouched` for those of unknown names.

    Otherwise, in a study that names both its EEG and other sensors, an odd name counts only
    between two electrodes.
    """
    rows = [row for row, kind in enumerate(kinds) if kind in _MAY_BE_EEG]
    named = any(site_of(labels[row]) or _says_eeg(labels[row]) for row in rows)
    if vouched or not named or set(kinds) <= {*_MAY_BE_EEG, "marker", "device"}:
        return rows
    known = [-1, *(row for row, kind in enumerate(kinds) if kind != UNKNOWN), len(kinds)]
    read = set(rows)
    for before, after in pairwise(known):
        if not (before in read and after in read):
            read -= set(range(before + 1, after))
    return sorted(read)


def stageable_rows(labels: Sequence[str]) -> list[int]:
    """The channels that may be staged unasked: of those that may be EEG, only the surest sort."""
    kinds = kinds_of(labels)
    eeg = [row for row, kind in enumerate(kinds) if kind == EEG]
    ears = mastoid_rows(labels)
    unknown = [row for row, kind in enumerate(kinds) if kind == UNKNOWN]
    # Some exports have each electrode twice: bare, and as the scorer saw it.
    scalp = [labels[row] for row in eeg if row not in ears]
    derived = {site_of(label) for label in scalp if is_against_a_mastoid(label)}
    eeg = [row for row in eeg if plain(labels[row]) not in derived]
    return (
        [row for row in eeg if _is_placed(labels[row]) and row not in ears]
        or [row for row in eeg if row not in ears]
        or [row for row, kind in enumerate(kinds) if kind == NUMBERED]
        or eeg
        or [row for row in unknown if _stem(labels[row]) == _stem(labels[unknown[0]])]
    )


def mastoid_rows(labels: Sequence[str]) -> list[int]:
    """Those that hold a mastoid's own signal. `M1-C4` holds that of C4.

    There are none where A1 and A2 only begin a series, as on BioSemi's caps.
    """
    if {"a0", "a3"} & set(map(electrode_of, labels)):
        return []
    shared = _shared_reference(labels)
    return [
        row
        for row, label in enumerate(labels)
        if is_mastoid(label) and may_be_eeg(label)
        if not site_of(label) or reference_of(label) == shared
    ]


def sites_of(labels: Sequence[str]) -> list[str | None]:
    """Each channel's place on the scalp. If all are against Cz, that of `O1-Cz` is O1."""
    shared, ears = _shared_reference(labels), mastoid_rows(labels)
    site = electrode_of if shared else site_of
    return [
        site(label) if may_be_eeg(label) and row not in ears else None
        for row, label in enumerate(labels)
    ]


def _shared_reference(labels: Sequence[str]) -> str | None:
    """The electrode on the scalp that every one of several leads is taken against, if any."""
    leads = [label for label in labels if electrode_of(label) and may_be_eeg(label)]
    references = set(map(reference_of, leads))
    if len(leads) < 2 or len(references) > 1 or all(map(is_mastoid, leads)):
        return None
    return reference if place_of(reference := references.pop()) else None


def may_be_eeg(label: str) -> bool:
    """False for labels that are known to name something else, such as `ECG` or `COUNTER`."""
    return _kind_of(label) in _MAY_BE_EEG


def is_eeg_name(label: str) -> bool:
    """True for an electrode, such as `T5` or `RAW_TP9`, or a numbered channel."""
    if affix_of(label) and not re.fullmatch(r"[\w.-]+", label):
        return False  # It may be a line above a table, such as `Reference: Cz`.
    name = plain(label)
    named = electrode_of(label) and re.fullmatch(r"\w+(-[\w+]+)?", name)
    return may_be_eeg(label) and bool(
        named or _NUMBERED.fullmatch(name) or _JUST_EEG.fullmatch(name)
    )


def is_counter(label: str) -> bool:
    return bool(_COUNTER.fullmatch(label.lower()))


def interpolated_row(labels: Sequence[str]) -> int | None:
    """Emotiv's flag on the samples that its software made up."""
    flags = (re.fullmatch(r"(eeg\.)?interpolated?", label.strip().lower()) for label in labels)
    return next((row for row, flag in enumerate(flags) if flag), None)


def microvolts_per(unit: str) -> float | None:
    """The size of a unit in µV, or None if it is not a voltage."""
    return _MICROVOLTS.get(unit.strip().lower().removesuffix("s"))


@lru_cache(maxsize=4096)
def _kind_of(label: str) -> str:
    if kind := sensor_named_in(label):
        return kind
    lower, name = label.lower(), plain(label)
    if re.match(r"e[12]-([am][12]|e[12]|fpz|lm)|[am][12]-e[12]$", name):
        return EYE
    if re.match(r"pol(\W|_|[a-z]\d|e$)", lower) and not electrode_of(label):
        return AUXILIARY
    if _is_placed(label) or _says_eeg(label) or _ON_THE_HEAD.search(words_of(label)):
        return EEG
    return NUMBERED if _NUMBERED.fullmatch(name) else UNKNOWN


def _is_placed(label: str) -> bool:
    return bool(electrode_of(label) or site_of(label) or _AMID_OTHER_TEXT.search(label.lower()))


def _says_eeg(label: str) -> bool:
    return bool(re.search(r"(?<![a-z])eeg", label.lower()))


def _stem(label: str) -> str:
    """What `Left 1` and `Right 2` share."""
    return re.sub(r"left|right|(?<![a-z])[a-z](?![a-z])|[\W\d_]", "", label.lower())
