"""Which electrodes each of the four voices listens to, and where it sits."""

import math
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple

from brainsong.core.kinds import is_eeg_name, sites_of
from brainsong.core.scalp import Place, place_of

# From the highest voice to the lowest: front, right, left and back. To the right and to the front.
_POLES = Place(0, 4), Place(4, 0), Place(-4, 0), Place(0, -4)
_MOST_ELECTRODES = 4
# OpenBCI's own wiring of a Cyton, and then of its Daisy.
_USUAL_WIRING = "fp1 fp2 c3 c4 p7 p8 o1 o2 f7 f8 f3 f4 t7 t8 p3 p4"
# Each band's edges, its usual share, and its pan, which is as a quartet sits.
_BANDS = (((14, 30), 0.07, 24), ((8, 13), 0.15, 50), ((4, 7), 0.2, 78), ((1, 3), 0.5, 104))
REGION_HZ = (5, 30)  # Blinks lie below, and most muscle above.


class Seat(NamedTuple):
    rows: tuple[int, ...]  # With none, the voice is silent.
    band_hz: tuple[int, int]
    usual_share: float  # Of rhythms in a region, or of a band in the whole, for a middling pace.
    pan: int


def choose_seats(labels: Sequence[str]) -> list[Seat]:
    sites = {row: site for row, site in enumerate(sites_of(labels)) if site}
    rows = list(sites) or [r for r, each in enumerate(labels) if is_eeg_name(each)]
    rows = rows or list(range(len(labels)))
    if len(rows) <= 2:
        return [Seat(tuple(rows), *each) for each in _BANDS]
    if not sites and len(rows) in (8, 16):
        sites = dict(zip(rows, _USUAL_WIRING.split(), strict=False))
    places = {row: place for row, site in sites.items() if (place := place_of(site))}
    if len(places) < 3:  # Nothing is known, so the channels are dealt out in turn.
        places = {row: _POLES[4 * index // len(rows)] for index, row in enumerate(rows)}
    seats = []
    for group in _regions(places):
        right, front = (sum(places[row][i] for row in group) / (len(group) or 1) for i in (0, 1))
        share = 0.37 + 0.015 * max(0, -front)  # Even open eyes leave some alpha at the back.
        seats.append(Seat(tuple(group), REGION_HZ, share, round(64 + 14 * min(max(right, -4), 4))))
    return seats


def _regions(places: dict[int, Place]) -> list[list[int]]:
    def distance(row: int | None, seat: int) -> float:
        return 0 if row is None else math.dist(places[row], _POLES[seat])

    groups: list[list[int]] = [[] for _ in _POLES]
    for row in places:
        groups[min(range(4), key=lambda seat: distance(row, seat))].append(row)
    for seat, group in enumerate(groups):
        group.sort(key=lambda row: distance(row, seat))
    if all(groups):
        return [group[:_MOST_ELECTRODES] for group in groups]
    # As on a Muse, a region has no electrode. Then each voice gets the one that suits it best.
    near = {row for seat in range(4) for row in sorted(places, key=lambda r: distance(r, seat))[:4]}
    best = min(
        permutations([*sorted(near), *[None] * (4 - len(near))], 4),
        key=lambda order: sum(distance(row, seat) ** 2 for seat, row in enumerate(order)),
    )
    return [[] if row is None else [row] for row in best]
