"""The cleaning that `--clean` chooses."""

from brainsong.cleaning.eemd import EemdMethod
from brainsong.cleaning.ica import LEAST_CHANNELS, Ica
from brainsong.cleaning.wavelet import WaveletMethod
from brainsong.cleaning.windows import Method, Windowed, delay_ticks
from brainsong.core.arrays import Floats
from brainsong.core.errors import FieldError
from brainsong.core.frames import TICK_S, Montage, Span
from brainsong.core.stream import StreamInfo
from brainsong.dsp.conditioning import Tick
from brainsong.dsp.monitor import Verdicts


def check_cleaning(method: str, info: StreamInfo) -> None:
    if method == "ica" and len(info.labels) < LEAST_CHANNELS:
        raise FieldError(
            "clean",
            f"ICA needs {LEAST_CHANNELS} channels, and {info.name} has {len(info.labels)}.",
            "too_few_for_ica",
            "Use --clean wavelet or eemd.",
        )


class Cleaner:
    def __init__(self, method: str, seed: int) -> None:
        self._names, self._seed = method.split("+"), seed
        self._montage: Montage | None = None
        # ICA follows the stages that its own work leads to, so it takes one tick at a time.
        self.follows_stages = "ica" in self._names
        self.delay_s = TICK_S * sum(map(delay_ticks, self._methods()))

    def unmix(self, span: Span, verdicts: Verdicts, asleep: bool) -> Floats:
        """The analysed signal at the source's rate, less what ICA removes, if that is in use."""
        if (montage := span.montage) is not self._montage:
            self._montage, self._windowed = montage, list(map(Windowed, self._methods()))
            self._ica = (
                Ica(montage.stream, montage.mains, self._seed) if "ica" in self._names else None
            )
        own = span.channel.of(raw := span.between(span.start, span.stop))
        if not self._ica:
            return own
        if verdict := verdicts.get(span.stop):
            self._ica.on_quality(verdict.electrodes(asleep), asleep)
        return own - self._ica.artefact(raw, span.channel)

    def clean(self, tick: Tick) -> Tick:
        """Applies wavelets and EEMD, if in use. They give the tick of `delay_s` ago."""
        for each in self._windowed:
            tick = each.clean(tick)
        return tick

    def _methods(self) -> list[Method]:
        known: dict[str, Method] = {"wavelet": WaveletMethod(), "eemd": EemdMethod(self._seed)}
        return [known[name] for name in self._names if name in known]
