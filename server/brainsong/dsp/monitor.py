"""Watches the channels' quality, for the user, the stager, the music and the choice of channel."""

from collections import deque
from dataclasses import dataclass

from brainsong.core.channels import Channel, against_mastoids, by_preference
from brainsong.core.frames import SECOND_TICKS, Montage, Span
from brainsong.dsp.losses import Losses
from brainsong.dsp.quality import ADVICE, Condition, QualityMeter
from brainsong.events import ChannelQuality, Quality

_JUDGED_TICKS = 2 * SECOND_TICKS
_RECENT_S = 10
_BAD_S_TO_LEAVE = 8
_BAD_S_TO_HUSH = 3  # Of the last five.


class _Signals:
    """Those that are judged: the montage's labels, and then the derivations against a mastoid."""

    def __init__(self, montage: Montage) -> None:
        self.montage, labels = montage, montage.stream.labels
        self.labels = montage.labels
        self.first_electrode = len(self.labels) - len(labels)
        # Trouble in the amplifier's reference spoils every electrode, but not these.
        derived = against_mastoids(labels)
        self.derived = {each: row for row, each in enumerate(derived, len(self.labels))}
        electrodes = [Channel(label, row) for row, label in enumerate(labels)]
        self.channels = electrodes + derived
        if montage.channel.reference is not None:
            self.channels.insert(0, montage.channel)


@dataclass(slots=True)
class Verdict:
    """The quality of every signal in one second, and what follows for the analysed one."""

    signals: _Signals
    conditions: list[Condition]
    rms_uv: list[float]
    gaps: int
    lost_s: float
    paused: bool  # Whether it rests on part of a pause, and so says nothing of the electrodes.
    trouble: str | None = None  # The flag that made the analysed signal unusable, if it was.
    lasting: bool = False  # Whether the trouble is more than a moment's.
    better: Channel | None = None  # The signal to analyse from now on, if that is another.

    @property
    def of_electrodes(self) -> list[Condition]:
        """The electrodes' conditions, in the stream's order."""
        return self.conditions[self.signals.first_electrode : len(self.signals.labels)]

    def trouble_in(self, channel: Channel) -> str | None:
        offset = self.signals.first_electrode
        first = self.conditions[offset + channel.row]
        if channel.reference is None:
            return first.trouble
        last = self.conditions[offset + channel.reference]
        if (row := self.signals.derived.get(channel)) is None:
            return first.trouble or last.trouble
        # With one dead electrode, a difference is the other alone, and may still look like EEG.
        return first.dead or last.dead or self.conditions[row].trouble

    def electrodes(self, asleep: bool) -> tuple[ChannelQuality, ...]:
        """Each electrode's quality. `asleep` keeps a slow wave from being flagged as a blink."""
        return self._shown(asleep)[self.signals.first_electrode :]

    def event(self, t: float, asleep: bool) -> Quality:
        channels = self._shown(asleep)
        flags = {flag for channel in channels for flag in channel.flags}
        advice = {flag: text for flag, text in ADVICE.items() if flag in flags} if flags else {}
        return Quality(t, channels, advice, self.gaps, round(self.lost_s, 3))

    def _shown(self, asleep: bool) -> tuple[ChannelQuality, ...]:
        rows = zip(self.signals.labels, self.conditions, self.rms_uv, strict=False)
        return tuple(
            [
                ChannelQuality(
                    label,
                    each.flags_asleep if asleep else each.flags_awake,
                    not each.trouble,
                    round(rms_uv, 1),
                )
                for label, each, rms_uv in rows
            ]
        )


Verdicts = dict[int, Verdict]  # By the tick that ends their second.


class Monitor:
    def __init__(self) -> None:
        self.losses = Losses()
        self.usable_s = 0  # Of the analysed signal.
        self._montage: Montage | None = None

    def watch(self, span: Span, named: bool) -> Verdicts:
        """Gives a verdict for each second that ends in the span. It must be given every tick.

        A difference that the user has `named` is judged by itself, whatever its electrodes do.
        With no channel named, a bad one is left.
        """
        if span.montage is not self._montage:
            self._begin(span.montage)
        losses = self.losses.count(span)
        judged = self._meter.judge(span)
        verdicts: Verdicts = {}
        for tick, (conditions, rms_uv) in zip(span.ends(SECOND_TICKS), judged, strict=True):
            if not verdicts:
                self._follow(span.channel, named)
            lost = losses.get(tick) or (self.losses.gaps, self.losses.seconds)
            paused = self.losses.paused_ticks(tick, _JUDGED_TICKS) > 0
            verdicts[tick] = verdict = Verdict(self._signals, conditions, rms_uv, *lost, paused)
            self._recent.append(verdict)
            self._troubles.append(trouble := self._trouble(verdict))
            verdict.trouble = trouble
            if not trouble:
                self.usable_s += 1
            if any(self._troubles):
                verdict.lasting = sum(map(bool, list(self._troubles)[-5:])) >= _BAD_S_TO_HUSH
                if trouble and not named and (better := self._better_channel()):
                    verdict.better = better
                    self._follow(better, named)
        return verdicts

    def _begin(self, montage: Montage) -> None:
        self._montage, self._signals = montage, _Signals(montage)
        self._meter = QualityMeter(self._signals.channels, montage.stream)
        self._choices = by_preference(montage.stream.labels)
        self._recent: deque[Verdict] = deque(maxlen=_RECENT_S)
        self._followed: tuple[Channel, bool] | None = None

    def _follow(self, channel: Channel, named: bool) -> None:
        if (channel, named) != self._followed:
            self._followed = channel, named
            self._channel, self._alone = channel, named and channel.reference is not None
            # Of the analysed signal, in each of the recent seconds.
            self._troubles = deque(map(self._trouble, self._recent), maxlen=_RECENT_S)

    def _trouble(self, verdict: Verdict) -> str | None:
        return verdict.conditions[0].trouble if self._alone else verdict.trouble_in(self._channel)

    def _better_channel(self) -> Channel | None:
        """If the channel has been bad for a while, the best one that has been good all that time.

        At the start, 2 s are enough.
        """
        if sum(map(bool, self._troubles)) < max(2, min(_BAD_S_TO_LEAVE, len(self._recent))):
            return None
        good = (c for c in self._choices if not any(v.trouble_in(c) for v in self._recent))
        return next(good, None)
