"""Where on the head each kind of detection is best seen."""

from collections.abc import Sequence
from typing import NamedTuple

from brainsong.core.channels import Channel, first_leads
from brainsong.core.kinds import is_eeg_name, sites_of
from brainsong.core.labels import may_see_blinks, reach_of

# Scorers mark spindles on a central channel, where fast ones are largest.
_CENTRAL = "c3 c4 cz"
_BACK = ("o1 o2 oz", "po3 po4 poz po7 po8", "pz p3 p4", "p7 p8", "tp9 tp10")
# A Muse's reference is on the forehead, so its blinks show behind the ears.
_MUSE = {"tp9", "af7", "af8", "tp10"}
_EYES = ("fp1 fp2", "fpz", "af3 af4", "af7 af8", "afz", "f3 f4", "f7 f8", "fz")
_JAW = ("t7 t8", "tp9 tp10", "fc5 fc6", "p7 p8", "f7 f8", "c3 c4")
_MOST_UNPLACED = 8


class Sites(NamedTuple):
    spindles: list[Channel]  # The first that is usable is watched.
    slow_waves: list[Channel]
    alpha: list[Channel]
    blinks: list[Channel]  # One, or a pair that must agree.
    jaw: list[Channel]


def choose_sites(labels: Sequence[str], analysed: Channel, named: bool) -> Sites:
    """The channels for each detector. Sleep's waves use the analysed one, if it was `named`."""
    sites = sites_of(labels)
    if not any(sites):
        # Any wire may be anywhere. OpenBCI's usual wiring puts the first two above the eyes.
        rows = [row for row, label in enumerate(labels) if is_eeg_name(label)][:_MOST_UNPLACED]
        every = [Channel(labels[row], row) for row in rows] or [analysed]
        eyes = every[:2] if len(every) > 2 else every[:1]
        return Sites([analysed], [analysed], every, eyes, every)
    # A derivation against a mastoid is the central one already, if there is any.
    central = [] if named or analysed.reference is not None else first_leads(labels, [_CENTRAL])
    central = [each for each in central[:1] if reach_of(each.label) <= reach_of(analysed.label)]
    eyes = first_leads(labels, ["tp9 tp10"] if set(sites) - {None} == _MUSE else _EYES)
    return Sites(
        spindles=list(dict.fromkeys([*central, analysed])),
        slow_waves=[analysed],
        alpha=first_leads(labels, _BACK)[:2] or [analysed],
        blinks=eyes or ([analysed] if may_see_blinks(analysed.label) else []),
        jaw=first_leads(labels, _JAW) or [analysed],
    )
