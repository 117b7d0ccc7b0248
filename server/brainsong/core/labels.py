"""Where on the head a label says that a channel is, however a laboratory spells it."""

import re
from functools import lru_cache
from typing import NamedTuple

from brainsong.core.scalp import Reach, is_upside_down, place_of, reach_between
from brainsong.core.sensors import sensor_named_in

_SITE = r"(?:fp|af|ft|fc|tp|cp|po|cb|[fctpoain])(?:z|\d{1,2})h?|m[12]"
# The amplifier's own, an average, or linked ears: one that all the channels share.
_COMMON = r"c?ref\d?|ler?|avg|ave?|c?ar|cle|gnd"
_LINKED = r"[am]1\+?[am]?2|lm"
_PREFIX = r"eeg|raw|pol|psg"
_DERIVATION = re.compile(
    rf"(?:(?:{_PREFIX})[\W_]*)?(?P<site>{_SITE}|e[12]|0[12](?=[\W_]*[am][12]))"
    rf"(?:[\W_]*(?:{_COMMON})|[\W_]*(?P<known>(?:{_SITE})|{_LINKED})"
    rf"|\s*[-:]\s*(?P<any>[^\W_]+))?(?:[ _(\[]+(?:eeg|[uµμ]v))?[)\]. ]*"
)
_REFERENCE_FIRST = re.compile(rf"(?:(?:{_PREFIX})[\W_]*)?({_LINKED}|{_COMMON})\s*-\s*({_SITE})")
# Beside an unknown word, only the usual electrodes count: `Probe T1` is none.
_USUAL_SITE = r"(?:fp|af|ft|fc|tp|cp|po|[fcp])(?:z|[1-9]|10)|t[3-8]|o[12z]|[ame][12]"
_ELECTRODES = re.compile(rf"(?:{_PREFIX})?(?:{_USUAL_SITE})(?:{_USUAL_SITE})?|{_LINKED}")
_SAYS_NOTHING = re.compile(rf"{_PREFIX}|{_COMMON}|[uµμ]v")
# In `X1-Cz` and `Left-A2`, what comes first is an input, and no maker's prefix.
_UNKNOWN_INPUT = re.compile(r"(?<![a-z\d])[a-z]\d*\s*[-:/]\s*$")
_MOST_AFFIXES = 3
_SAME_SITE = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8", "01": "o1", "02": "o2"}
_MASTOIDS = ("m1", "m2", "a1", "a2")
_FRONTAL = re.compile(r"(fp|af|f)(z|\d+)")


class _Parts(NamedTuple):
    sites: list[str]
    affix: str = ""


@lru_cache(maxsize=4096)
def plain(label: str) -> str:
    """`EEG Fp1-Ref` and `HB_FP1` are `fp1`, and `C3_A2`, `C3:A2` and `C3A2` are `c3-a2`."""
    return "-".join(_SAME_SITE.get(site, site) for site in _parts(label).sites)


def affix_of(label: str) -> str:
    """What a maker has put around the electrodes: `hb` of `HB_Fp1`, and `ch#` of `Ch2 C4`."""
    return _parts(label).affix


@lru_cache(maxsize=4096)
def electrode_of(label: str) -> str | None:
    """The electrode of the 10-10 system that a label begins with, as in `t7` or `m1`."""
    site = plain(label).split("-")[0]
    return site if re.fullmatch(_SITE, site) else None


def reference_of(label: str) -> str:
    """What follows that electrode. It is empty for the reference that all the channels share."""
    return plain(label).partition("-")[2]


@lru_cache(maxsize=4096)
def is_reversed(label: str) -> bool:
    """True for `M1-C4` and `O1-F7`, which show the scalp's slow waves upside down."""
    first, _, second = plain(label).partition("-")
    if re.fullmatch(_COMMON, first):
        return place_of(second) is not None
    return is_upside_down(first, second)


def upright(label: str) -> tuple[str, str]:
    """The two electrodes, in the order that shows slow waves as they are on the scalp."""
    first, _, second = plain(label).partition("-")
    return (second, first) if is_reversed(label) else (first, second)


@lru_cache(maxsize=4096)
def site_of(label: str) -> str | None:
    """The electrode on the scalp whose waves a lead shows: `c4` of `C4-M1` and of `M1-C4`."""
    site = upright(label)[0]
    return site if re.fullmatch(_SITE, site) and site not in _MASTOIDS else None


def reach_of(label: str) -> Reach:
    return reach_between(*upright(label))


def is_mastoid(label: str) -> bool:
    """Whether it begins with one. An earlobe serves as one."""
    return electrode_of(label) in _MASTOIDS


def is_against_a_mastoid(label: str) -> bool:
    return bool(re.fullmatch(r"[am][12].*|lm", upright(label)[1]))


def is_frontal(label: str) -> bool:
    return bool(_FRONTAL.fullmatch(site_of(label) or ""))


def is_above_the_eyes(label: str) -> bool:
    return bool(re.fullmatch(r"(fp|af)(z|\d+)", site_of(label) or ""))


def is_posterior(label: str) -> bool:
    """True for a parietal or an occipital electrode."""
    return bool(re.fullmatch(r"(p|po|o)(z|\d+)", site_of(label) or ""))


def may_see_blinks(label: str) -> bool:
    """True near the eyes, and where the place is unknown."""
    placed = electrode_of(label) or site_of(label)
    return any(map(_FRONTAL.fullmatch, plain(label).split("-"))) or not placed


@lru_cache(maxsize=4096)
def _parts(label: str) -> _Parts:
    name = label.lower().strip(" .")
    if found := _DERIVATION.fullmatch(name) or _REFERENCE_FIRST.fullmatch(name):
        return _Parts([each for each in found.groups() if each])
    if not sensor_named_in(label) and (parts := _among_other_words(name)):
        return parts
    name = re.sub(r"^(eeg|raw)[ ._:-]+(?=[a-z])|[ _-](ref|le|avg)$", "", name)
    return _Parts(re.split(r"\s*[-:]\s*", name))


def _among_other_words(name: str) -> _Parts | None:
    """As in `HB_C4`, `Ch3: C4-M1` and `C4 (left)`."""
    words = list(re.finditer(r"[^\W_]+", name.replace("+", "")))
    if not (electrodes := [word for word in words if _ELECTRODES.fullmatch(word[0])]):
        return None
    joined, before = "-".join(word[0] for word in electrodes), name[: electrodes[0].start()]
    if _UNKNOWN_INPUT.search(before) or (joined in _MASTOIDS and re.search(r"[-:/]\s*$", before)):
        return None
    others = (word[0] for word in words if word not in electrodes)
    affixes = dict.fromkeys(word for word in others if not _SAYS_NOTHING.fullmatch(word))
    found = _DERIVATION.fullmatch(joined) or _REFERENCE_FIRST.fullmatch(joined)
    if not found or len(affixes) > _MOST_AFFIXES:
        return None
    return _Parts([each for each in found.groups() if each], re.sub(r"\d+", "#", "".join(affixes)))
