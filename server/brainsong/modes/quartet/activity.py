"""How active each voice's part of the EEG is, and which of them are in synchrony."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import TICK_S, Frame, Montage
from brainsong.core.kinds import sites_of
from brainsong.core.labels import reference_of
from brainsong.dsp.bridge import fill_few
from brainsong.events import ChannelQuality
from brainsong.modes.quartet.seats import REGION_HZ, Seat, choose_seats

_HZ = np.arange(1, 31)
_RHYTHMS = (_HZ >= 8) & (_HZ <= 14)  # Alpha, mu and spindles.
_POWER_S, _SYNCHRONY_S, _USUAL_S = 0.8, 5.0, 180.0
# The correlations at which two regions begin to move together, and stop.
_TOGETHER, _APART = 0.7, 0.55
_TICKS_TO_LEAVE, _TICKS_TO_RETURN = round(3 / TICK_S), round(1 / TICK_S)


class Activity:
    """`levels` are about -1 for calm, 0 for usual and 1 for lively, whatever the gain."""

    def __init__(self) -> None:
        self._montage: Montage | None = None
        self._window: Floats
        self.seats: list[Seat] = []
        self.levels, self.present = [0.0] * 4, [False] * 4
        self.leaders = list(range(4))  # For each voice, the highest that it is in synchrony with.

    def follow(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        if frame.montage is not self._montage:
            self._reset(frame.montage)
        fill_few(new := frame.samples[self._rows] * self._signs)
        self._window = np.concatenate([self._window[:, new.shape[1] :], new], axis=1)
        usable = np.ptp(self._window[:, -len(self._waves) // 2 :], axis=1) > 0
        spectra = (self._window @ self._waves).view(complex)
        usable &= ~np.isnan(spectra[:, 0])
        alive = self._members @ usable > 0
        if len(quality) == len(frame.samples):
            usable &= [quality[row].usable for row in self._rows]
        spectra[~usable] = 0
        counts = self._members @ usable
        shares = self._members / np.maximum(counts, 1)[:, None]
        heard = counts > 0
        self._update_presence(heard.tolist(), alive.tolist())
        if heard.any():
            self._measure(shares @ abs(spectra) ** 2, heard)
            self._find_synchrony((shares @ spectra) * self._bands)

    def _reset(self, montage: Montage) -> None:
        labels = montage.stream.labels
        self._montage, self.seats, sites = montage, choose_seats(labels), sites_of(labels)
        self._rows = sorted({row for seat in self.seats for row in seat.rows})
        # Unless it is inverted, C4 stored as M1-C4 seems to move against its neighbours.
        turned = [[sites[row] == reference_of(labels[row])] for row in self._rows]
        self._signs = np.where(turned, -1.0, 1.0)
        self._members = np.array([np.isin(self._rows, seat.rows) for seat in self.seats], float)
        edges = (seat.band_hz for seat in self.seats)
        self._bands = np.array([(low <= _HZ) & (high >= _HZ) for low, high in edges])
        self._usual_shares = np.array([seat.usual_share for seat in self.seats])
        self._waves = _waves(montage.stream.rate_hz)
        self._window = np.full((len(self._rows), len(self._waves)), np.nan)
        self._logs, self._usual, self._seen = np.zeros((2, 4)), np.zeros(4), np.zeros(4)
        self._products, self._pairs = np.zeros((4, 4)), set[tuple[int, int]]()
        self.present, self._changed = [False] * 4, [_TICKS_TO_RETURN - 2] * 4

    def _update_presence(self, heard: list[bool], alive: list[bool]) -> None:
        """A voice with no signal stops at once. One with a poor signal waits a little."""
        for voice, now in enumerate(heard):
            if now == self.present[voice]:
                self._changed[voice] = 0
                continue
            self._changed[voice] += 1
            wait_ticks = _TICKS_TO_RETURN if now else _TICKS_TO_LEAVE
            if self._changed[voice] >= wait_ticks or not (now or alive[voice]):
                self.present[voice], self._changed[voice] = now, 0

    def _measure(self, power: Floats, heard: Floats) -> None:
        """Half from the power against its own past, and half from the spectrum's shape."""
        own = (power * self._bands).sum(axis=1) + 1e-300
        if self.seats[0].band_hz == REGION_HZ:
            shape = power @ _RHYTHMS / own / self._usual_shares
        else:
            shape = np.sqrt(own / own.sum() / self._usual_shares)
        self._seen += heard
        start = heard / np.maximum(self._seen, 1)
        logs = np.log([own, shape + 1e-300])
        self._logs += np.maximum(start, heard * TICK_S / _POWER_S) * (logs - self._logs)
        self._usual += np.maximum(start, heard * TICK_S / _USUAL_S) * (self._logs[0] - self._usual)
        levels = 0.3 * (self._logs[0] - self._usual) + self._logs[1]
        # What sets a voice apart from the others counts for more than what they share.
        self.levels = (2 * levels - 1.3 * levels[heard].mean()).tolist()

    def _find_synchrony(self, spectra: Floats) -> None:
        # Each moment counts alike, so that one artefact does not join all the voices.
        spectra = spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300)
        self._products += (
            TICK_S / _SYNCHRONY_S * ((spectra @ spectra.conj().T).real - self._products)
        )
        products = self._products.tolist()
        self._pairs = {
            (a, b)
            for a, b in combinations(range(4), 2)
            if products[a][b] > (_APART if (a, b) in self._pairs else _TOGETHER)
        }
        self.leaders = list(range(4))
        for a, b in sorted(self._pairs):
            self.leaders[b] = min(self.leaders[b], self.leaders[a])


def _waves(rate_hz: float) -> Floats:
    """A second's Fourier transform, with the real and imaginary parts in turn, free of drift."""
    size = round(rate_hz)
    waves = np.hanning(size)[:, None] * np.exp(-2j * np.pi * np.outer(range(size), _HZ) / rate_hz)
    line = np.linalg.qr(np.vander(np.arange(size), 2))[0]
    return np.asarray((waves - line @ (line.T @ waves)).view(float))
