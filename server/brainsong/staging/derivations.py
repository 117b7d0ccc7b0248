"""The signals that are staged: the last 30 s of each, and whether they can be used."""

from collections import Counter, deque
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.channels import Channel
from brainsong.core.frames import RATE_HZ, SECOND_TICKS, TICK_S, UPDATE_TICKS, Montage, Span
from brainsong.core.stages import EPOCH_S
from brainsong.dsp.conditioning import Conditioner, Fault, Ticks
from brainsong.dsp.monitor import Verdict, Verdicts
from brainsong.dsp.quality import ADVICE
from brainsong.dsp.window import Window
from brainsong.staging.features import EPOCH_SAMPLES
from brainsong.staging.likeness import Evidence, likeness

MOST_COMBINED = 6
_MOST_FOLLOWED = 10
# After ten minutes out of use, a signal makes room for another.
_MOST_IDLE_EPOCHS = 20
_SAMPLES_TO_FIND_HUM = 4 * RATE_HZ
_MAX_FAULTY_S = 6
# Scorers too give up on an epoch only when movement hides over half of it.
_MAX_TROUBLED_S = {"railed": _MAX_FAULTY_S, "contact": _MAX_FAULTY_S, "any": EPOCH_S // 2}
_UNUSABLE = "The signal was unusable ({}) for {} of the last {} s. {}"
ALL_MISSING = _UNUSABLE.format("missing", EPOCH_S, EPOCH_S, ADVICE["missing"])


class Unusable(NamedTuple):
    reason: str
    poor_signal: bool = True  # False if signal is only lacking.


_WAITING = Unusable(f"Waiting for {EPOCH_S} s of signal.", poor_signal=False)


class Derivation:
    """One electrode against the reference, or against another. A lower `tier` is better."""

    def __init__(self, channel: Channel, tier: int = 0) -> None:
        self.channel, self.tier = channel, tier
        self.window = Window(EPOCH_SAMPLES)
        self.troubles: deque[str | None] = deque(maxlen=EPOCH_S)  # One for each second.
        self.idle_epochs = 0
        self._faults: deque[Fault | None] = deque(maxlen=round(EPOCH_S / TICK_S))

    def push(self, wide: Floats, faults: Iterable[Fault | None]) -> None:
        """Adds signal. A brief fault is left out of `wide`, and older signal makes up the 30 s."""
        self.window.push(wide)
        self._faults.extend(faults)

    def samples(self, has_hum: bool) -> Floats:
        """The last 30 s. Seconds from before the hum was found are replaced by a mirror image."""
        early = _SAMPLES_TO_FIND_HUM + EPOCH_SAMPLES - self.window.seen
        if has_hum and self.window.full and early > 0:
            return np.pad(self.window.samples[early:], (early, 0), "reflect")
        return self.window.samples

    def why_unusable(self) -> Unusable | None:
        if self.window.full and not (any(self.troubles) or any(self._faults)):
            return None
        troubles = Counter(filter(None, self.troubles))
        counts = troubles + Counter(any=troubles.total())
        if any(counts[flag] > most_s for flag, most_s in _MAX_TROUBLED_S.items()):
            flag = troubles.most_common(1)[0][0]
            reason = _UNUSABLE.format(flag, troubles.total(), len(self.troubles), ADVICE[flag])
            return Unusable(reason, flag != "missing")
        faults = Counter(filter(None, self._faults))
        if (faulty_s := faults.total() * TICK_S) > _MAX_FAULTY_S:
            fault = faults.most_common(1)[0][0]
            share = f"{faulty_s:g} of the last {len(self._faults) * TICK_S:g} s"
            return Unusable(
                f"The signal was {fault} for {share}. {ADVICE[fault]}", fault != "missing"
            )
        return None if self.window.full else _WAITING


class OneChannel:
    """Follows the analysed channel, which the front end has filtered already."""

    def __init__(self, channel: Channel) -> None:
        self.followed = [Derivation(channel)]

    def take(self, span: Span, ticks: Ticks, verdicts: Verdicts, start: int, stop: int) -> None:
        """The span's ticks after `start`, up to `stop`."""
        (only,) = self.followed
        first, last = start - span.start, stop - span.start
        only.push(ticks.without_faults(first, last), ticks.faults[first:last])
        only.troubles.extend([each.trouble for each in _within(verdicts, start, stop)])

    def skip(self, samples: int) -> None:
        """Nothing to do, since the front end filters this channel."""

    def count_use(self, used: Container[Derivation], epochs: int = 1) -> None:
        """Nothing to do, since no other signal could take this one's place."""


class WholeHeadset:
    """Follows the best few signals, and takes up others when those fail."""

    def __init__(self, tiers: list[list[Channel]], montage: Montage) -> None:
        self.followed: list[Derivation] = []
        self._montage = montage
        self._spare = {channel: tier for tier, each in enumerate(tiers) for channel in each}
        self._conditioners: dict[Derivation, Conditioner] = {}
        # What has come since the last update. Filtering it in one piece costs a tenth.
        self._parts: list[Floats] = []
        self._edges: list[int] = []
        self._verdicts: list[Verdict] = []

    def take(self, span: Span, ticks: Ticks, verdicts: Verdicts, start: int, stop: int) -> None:
        while start < stop:
            end = min(stop, start - start % UPDATE_TICKS + UPDATE_TICKS)
            self._parts.append(span.between(start, end))
            self._edges[-1:] = span.edges[start - span.start : end - span.start + 1]
            self._verdicts += _within(verdicts, start, end)
            start = end
            if end % UPDATE_TICKS == 0:
                self._update()

    def skip(self, samples: int) -> None:
        for conditioner in self._conditioners.values():
            conditioner.skip(samples)

    def count_use(self, used: Container[Derivation], epochs: int = 1) -> None:
        """Counts `epochs` as idle for the signals not `used`, and drops those idle for long."""
        for each in list(self.followed):
            each.idle_epochs = 0 if each in used else each.idle_epochs + epochs
            if each.idle_epochs >= _MOST_IDLE_EPOCHS:
                self.followed.remove(each)
                del self._conditioners[each]
                self._spare[each.channel] = each.tier

    def _update(self) -> None:
        self._top_up()
        samples = np.concatenate(self._parts, axis=1)
        edges = [edge - self._edges[0] for edge in self._edges]
        for each, conditioner in self._conditioners.items():
            each.push(*conditioner.widen(each.channel.of(samples), edges))
            each.troubles.extend(self._troubles(each.channel))
        self._parts, self._edges, self._verdicts = [], [], []

    def _top_up(self) -> None:
        good = sum(self._is_usable(d.channel) and not d.idle_epochs for d in self.followed)
        for channel, tier in sorted(self._spare.items(), key=lambda spare: spare[1]):
            # Of the lesser tiers, one to stand by is enough.
            if good >= (2 if tier else MOST_COMBINED) or len(self.followed) >= _MOST_FOLLOWED:
                break
            if self._is_usable(channel):
                self._follow(channel)
                good += 1
        if not self.followed:  # So that there is one to say what is wrong.
            self._follow(min(self._spare, key=self._spare.__getitem__))

    def _follow(self, channel: Channel) -> None:
        derivation, montage = Derivation(channel, self._spare.pop(channel)), self._montage
        self._conditioners[derivation] = Conditioner(
            montage.stream.rate_hz, montage.mains, self._edges[0], band_pass=False
        )
        self.followed = sorted([*self.followed, derivation], key=lambda each: each.tier)

    def _is_usable(self, channel: Channel) -> bool:
        return 2 * self._troubles(channel).count(None) > len(self._verdicts)

    def _troubles(self, channel: Channel) -> list[str | None]:
        return [each.trouble_in(channel) for each in self._verdicts]


Signals = OneChannel | WholeHeadset


def _within(verdicts: Verdicts, start: int, stop: int) -> list[Verdict]:
    first = start - start % SECOND_TICKS + SECOND_TICKS
    return [verdicts[tick] for tick in range(first, stop + 1, SECOND_TICKS)]


class Snapshot(NamedTuple):
    """A signal as it was when a stage fell due."""

    derivation: Derivation
    window: Floats
    unusable: Unusable | None
    notched_hz: tuple[float, ...]

    @property
    def label(self) -> str:
        return self.derivation.channel.label


def take_snapshots(signals: Signals, notched_hz: tuple[float, ...]) -> list[Snapshot]:
    return [
        Snapshot(each, each.samples(bool(notched_hz)), each.why_unusable(), notched_hz)
        for each in signals.followed
    ]


def usable(
    snapshots: Sequence[tuple[list[Snapshot], bool]], evidence: dict[str, Evidence]
) -> Iterator[tuple[list[Snapshot], Unusable | None]]:
    """For each stage, final or not: the signals to use, the best first, or else the reason."""
    good = [each for some, _ in snapshots for each in some if not each.unusable]
    windows, notched_hz = [each.window for each in good], [each.notched_hz for each in good]
    found = iter(likeness(np.array(windows), notched_hz) if good else ())
    for some, final in snapshots:
        reasons = []
        for each in some:
            own = evidence.setdefault(each.label, Evidence())
            objection = None if each.unusable else own.objection(next(found), final)
            reasons.append(Unusable(objection) if objection else each.unusable)
        chosen = [each for each, why in zip(some, reasons, strict=True) if not why][:MOST_COMBINED]
        yield chosen, None if chosen else reasons[0]
