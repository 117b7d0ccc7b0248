"""What the experimenter is told of a feedback run. Unlike the events, it shows a sham."""

from dataclasses import dataclass, field
from typing import Literal

# `checking` comes before the baseline, and `ready` after it. A run that is `ended` was cut short.
RunState = Literal["checking", "baseline", "ready", "training", "paused", "finished", "ended"]
SPECTRUM_HZ = tuple(half / 2 for half in range(2, 91))


@dataclass(frozen=True)
class RuleSummary:
    """`bands_hz` has two bands for a ratio. `threshold` says how the threshold is set."""

    name: str
    role: str
    bands_hz: list[tuple[float, float]]
    threshold: str

    @property
    def unit(self) -> str:
        return "ratio" if len(self.bands_hz) > 1 else "µV"

    @property
    def bands(self) -> str:
        """As in `4–8 Hz over 13–21 Hz`."""
        return " over ".join(f"{low:g}–{high:g} Hz" for low, high in self.bands_hz)


@dataclass(frozen=True)
class BlockSummary:
    """Block 0 is the baseline. Rates and means are over the time without artefacts.

    All is of the participant's own EEG, but for `reward_rate` and `successes`: those were heard.
    `target_rate` is the mean aim for the reward. It is null if the block mostly had none, as under
    a threshold that is fixed or set by hand.
    """

    block: int
    onset_s: float
    seconds: float
    artefact_share: float
    reward_rate: float | None
    own_reward_rate: float | None
    successes: int
    means: dict[str, float]
    thresholds: dict[str, float]
    target_rate: float | None = None

    @property
    def clean_s(self) -> float:
        return self.seconds * (1 - self.artefact_share)


@dataclass(frozen=True)
class Adjustment:
    """A threshold set by hand, or with no `rule`, the rate of reward. No `value` undoes it."""

    at_s: float
    rule: str | None
    value: float | None


@dataclass(frozen=True)
class Interruption:
    """A pause, or a loss of the signal. `at_s` counts from the start of the baseline."""

    kind: Literal["pause", "loss"]
    at_s: float
    seconds: float


@dataclass(frozen=True)
class Spectrum:
    """Amplitudes in µV of the participant's own EEG, averaged over the trained channels.

    `now` is of the last few seconds. `baseline` and `training` are the means of their time
    without artefacts. Each is null until there has been such a time.
    """

    frequencies_hz: tuple[float, ...] = SPECTRUM_HZ
    now: list[float] | None = None
    baseline: list[float] | None = None
    training: list[float] | None = None


@dataclass(frozen=True)
class Summary:
    protocol: str
    title: str
    sham: str | None
    channels: list[str]
    alpha_peak_hz: float | None
    target_rate: float
    planned_blocks: int
    finished: bool
    rules: list[RuleSummary]
    blocks: list[BlockSummary]
    state: RunState = "training"
    score: int = 0
    paused_s: float = 0.0
    adjustments: list[Adjustment] = field(default_factory=list)
    spectrum: Spectrum = field(default_factory=Spectrum)
    site_note: str | None = None  # Why the channels are not at the protocol's first site.
    band_note: str | None = None  # Where the alpha peak came from, and so the bands.
    interruptions: list[Interruption] | None = None  # Null in a run that was stored without them.

    @property
    def training_s(self) -> float:
        return round(sum(each.seconds for each in self.blocks[1:]), 2)

    @property
    def artefact_share(self) -> float | None:
        """The share of the training that had artefacts."""
        return weighted([(each.artefact_share, each.seconds) for each in self.blocks[1:]])

    @property
    def reward_rate(self) -> float | None:
        return weighted([(each.reward_rate, each.clean_s) for each in self.blocks[1:]])

    def baseline_mean(self, rule: str) -> float | None:
        return self.blocks[0].means.get(rule) if self.blocks else None

    def training_mean(self, rule: str) -> float | None:
        return weighted([(each.means.get(rule), each.clean_s) for each in self.blocks[1:]])


def block_target(sum_of_aims: float, aimed: int, steps: int) -> float | None:
    """The mean aim of a block's `aimed` steps, if those are most of its `steps`."""
    return round(sum_of_aims / aimed, 3) if aimed > steps / 2 else None


def weighted(pairs: list[tuple[float | None, float]]) -> float | None:
    """The mean of the values that are known, each given with its weight."""
    known = [(value, weight) for value, weight in pairs if value is not None]
    if not (total := sum(weight for _, weight in known)):
        return None
    return float(f"{sum(value * weight for value, weight in known) / total:.4g}")
