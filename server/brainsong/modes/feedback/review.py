"""What is amiss in a protocol whose keys are each valid.

The editor marks it, a mistake keeps a protocol from being saved, and a file gets warnings. None of
it is part of `Protocol`, since files, sessions and recordings hold protocols that must still open.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from brainsong.core.labels import affix_of, plain
from brainsong.core.scalp import is_at_an_ear, place_of
from brainsong.modes.feedback.protocol import (
    ANY_CHANNEL,
    BANDS_HZ,
    IF_UNLABELLED,
    Band,
    Protocol,
    Reward,
    Rule,
)

_DASH = "[-–−]"


class Finding(NamedTuple):
    """`loc` is its key, such as `reward`, 0, `band`. A `caution` may be just what was meant."""

    loc: tuple[str | int, ...]
    words: str
    caution: bool = False


def review(protocol: Protocol) -> list[Finding]:
    found = [*_of_sites(protocol.channels), *_of_rules(protocol)]
    if protocol.hold_s > protocol.block_s and not protocol.until_asleep:
        words = f"No block is that long. Give {protocol.block_s:g} or less, or lengthen the blocks."
        found.append(Finding(("hold_s",), words))
    return found


def site_mistake(site: str) -> str | None:
    """Why one entry of `channels` does not name a signal, if it does not."""
    if (word := site.strip().lower()) in (ANY_CHANNEL, IF_UNLABELLED):
        return None if site == word else f"'{site}' would be taken for a label. Write {word}."
    leads = site.split("+")
    if not all(re.search(r"\w", end) for lead in leads for end in re.split(_DASH, lead)):
        return f"'{site}' lacks an electrode. Name one on each side of a + or a -, as in O1+O2."
    if unjoined := next(filter(is_unjoined, leads), None):
        one, other = _electrodes(unjoined)[:2]
        return (
            f"'{site}' does not say how its electrodes are joined. Write {one}+{other} for their "
            f"average or {one}-{other} for their difference, or list them as two sites."
        )
    if any(_repeats(plain(lead).split("-")) for lead in leads):
        return f"'{site}' takes an electrode from itself, which leaves nothing. Change one."
    if _repeats([_spelt(lead) for lead in leads]):
        return f"'{site}' averages an electrode with itself. Name it once."
    return None


def is_unjoined(lead: str) -> bool:
    """True for `O1 O2` and `O1/O2`, which as a label would be a difference. Not for `C3 A2`."""
    return len(_electrodes(lead)) > len(re.findall(_DASH, lead)) + 1


def as_it_was_trained(site: str) -> str:
    """The site with `O1 O2` written as `O1-O2`, which is what older recordings trained for it."""
    leads = site.split("+")
    return "+".join(
        plain(each) if is_unjoined(each) and not affix_of(each) else each for each in leads
    )


def _of_sites(sites: Sequence[str]) -> Iterator[Finding]:
    for place, site in enumerate(sites):
        if mistake := site_mistake(site):
            yield Finding(("channels", place), mistake)
        elif caution := _site_caution(site, sites[:place]):
            yield Finding(("channels", place), caution, caution=True)


def _site_caution(site: str, earlier: Sequence[str]) -> str | None:
    if ANY_CHANNEL in earlier:
        return f"'{site}' is never reached, since auto takes any channel. Put auto last."
    leads = site.split("+")
    for other in earlier:
        if set(map(_spelt, leads)) == set(map(_spelt, other.split("+"))):
            return f"'{site}' is the same site as '{other}' before it. Remove one."
    if site in (ANY_CHANNEL, IF_UNLABELLED):
        return None
    if unknown := [lead.strip() for lead in leads if not _is_known(lead)]:
        return (
            f"'{unknown[0]}' is not a standard electrode. Check its spelling, or keep it if your "
            "headset has such a channel."
        )
    return None


def _electrodes(lead: str) -> list[str]:
    """The electrodes on the scalp that it names, whether or not anything stands between them."""
    names = [name for word in re.findall(r"[^\W_]+", lead) for name in plain(word).split("-")]
    return [name.upper().replace("Z", "z").replace("FP", "Fp") for name in names if place_of(name)]


def _is_known(lead: str) -> bool:
    names = plain(lead).split("-")
    return not affix_of(lead) and all(place_of(name) or is_at_an_ear(name) for name in names)


def _spelt(lead: str) -> str:
    """The same for `T3`, `t7` and `EEG T7`."""
    return plain(lead) if _is_known(lead) else lead.strip().lower()


def _repeats(names: Sequence[str]) -> bool:
    return len(set(names)) < len(names)


def _of_rules(protocol: Protocol) -> Iterator[Finding]:
    placed = [("reward", place, rule) for place, rule in enumerate(protocol.reward)]
    inhibits = [("inhibit", place, rule) for place, rule in enumerate(protocol.inhibit)]
    for (kind, _, first), (later_kind, place, later) in combinations([*placed, *inhibits], 2):
        other = f"the {kind} '{first.label}'"
        same = _measure(first) == _measure(later)
        if same and _leave_no_room(first, later):
            words = f"No value can meet both this and {other}. Change one of the two thresholds."
            yield Finding((later_kind, place, "threshold"), words)
        elif _are_opposed(first, later):
            words = (
                f"It works against {other}, which pushes the same frequencies the other way. "
                "Choose another band, unless this is meant as a limit."
            )
            yield Finding((later_kind, place, "band"), words, caution=True)
        elif same:
            words = f"It measures the same as {other}. Choose another band, or remove one."
            yield Finding((later_kind, place, "band"), words, caution=True)


def _edges(band: Band) -> tuple[float, float]:
    return BANDS_HZ[band] if isinstance(band, str) else band


def _measure(rule: Rule) -> list[tuple[float, float]]:
    return [_edges(band) for band in (rule.band, rule.over) if band]


def _goes_up(rule: Rule) -> bool:
    return isinstance(rule, Reward) and rule.direction == "up"


def _leave_no_room(one: Rule, other: Rule) -> bool:
    """Whether a value must be above one fixed threshold, and below another that is no higher."""
    limits = {_goes_up(rule): rule.threshold for rule in (one, other)}
    floor, ceiling = limits.get(True), limits.get(False)
    return isinstance(floor, float) and isinstance(ceiling, float) and ceiling <= floor


def _are_opposed(one: Rule, other: Rule) -> bool:
    """Whether one wants more of a band and the other less, over half of the narrower or more."""
    pushes = [
        zip(_measure(rule), (_goes_up(rule), not _goes_up(rule)), strict=False)
        for rule in (one, other)
    ]
    for ((low, high), up), ((other_low, other_high), other_up) in product(*pushes):
        shared_hz = min(high, other_high) - max(low, other_low)
        if up != other_up and shared_hz >= min(high - low, other_high - other_low) / 2:
            return True
    return False
