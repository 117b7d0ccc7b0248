"""Our stages beside a scorer's."""

import logging
from collections.abc import Sequence
from pathlib import Path

from brainsong.core.lights import LIGHTS_OFF, LIGHTS_ON, Mark, lights_in
from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.formats.hypnogram.reader import Hypnogram
from brainsong.measures.bed import InBed, main_time_in_bed
from brainsong.measures.statistics import Statistics
from brainsong.outputs.report import words
from brainsong.outputs.report.timeline import elapsed
from brainsong.staging.agreement import Agreement, stage_codes
from brainsong.staging.shifts import better_shift

log = logging.getLogger(__name__)


def time_in_bed(scorer: Hypnogram | None, ours: Sequence[str], lights: Sequence[Mark]) -> InBed:
    """A scorer's marks replace the recording's of the same kind.

    They are checked against the scorer's stages, so that our stager's errors cannot overrule them.
    """
    if not (scorer and scorer.lights):
        return main_time_in_bed(lights, ours)
    scored = {which for _, which in scorer.lights}
    kept = [(at, label) for at, label in lights if lights_in(label) not in scored]
    return main_time_in_bed(scorer.lights + kept, _fitted(scorer, len(ours)))


def _fitted(scorer: Hypnogram, epochs: int) -> list[str]:
    return (scorer.stages + [UNSCORED] * epochs)[:epochs]


class Comparison:
    """`lights` are the recording's own markers of lights off and on."""

    def __init__(
        self, path: Path, scorer: Hypnogram, ours: Sequence[str], lights: Sequence[Mark] = ()
    ) -> None:
        self.file = path.name
        self.stages = _fitted(scorer, len(ours))
        self.agreement = Agreement.between(stage_codes(self.stages), stage_codes(ours))
        self.alignment, self.notes = _alignment(scorer, len(ours)), scorer.notes
        self._scored = {which for _, which in scorer.lights}
        self.bed = time_in_bed(scorer, ours, lights)
        self.figures = Statistics.of(self.bed.cut(self.stages))
        self.warnings = [f"{path.name}: {doubt}" for doubt in scorer.doubts]
        if shift := better_shift(stage_codes(scorer.stages), stage_codes(ours)):
            seconds = shift.epochs * EPOCH_S
            self.warnings.append(
                f"The scorer's stages would agree far better {words.length(abs(seconds) / 60)} "
                f"{'later' if seconds > 0 else 'earlier'}, where κ would be {shift.kappa:.2f}. "
                "Check when the scoring and the recording began. To move the stages, give "
                f"--scorer-offset {round(scorer.offset_s + seconds, 1):g}."
            )
            log.warning("%s", self.warnings[-1])

    @property
    def lights(self) -> str:
        """Where the time in bed comes from, if the scorer's file has a say in it."""
        if not self._scored:
            return ""
        ends = (LIGHTS_OFF, self.bed.off_marked), (LIGHTS_ON, self.bed.on_marked)
        used = [which for which, is_marked in ends if is_marked and which in self._scored]
        if not used:
            return "The lights in the scorer's file do not fit the sleep, and are not used."
        said = f"The scorer's file gives {' and '.join(used)}"
        own = [which for which, is_marked in ends if is_marked and which not in used]
        return f"{said}, and the recording gives {own[0]}." if own else f"{said}."


def _alignment(scorer: Hypnogram, epochs: int) -> str:
    offset_s = round(scorer.offset_s)
    apart = f"{elapsed(abs(offset_s))} {'after' if offset_s > 0 else 'before'}"
    said = f"begins {apart if offset_s else 'with'} the recording"
    if scorer.by_clock:
        said = f"By its clock, the scorer's file {said}."
    else:
        said = f"The scorer's file is read as one that {said}."
    if offset_s % EPOCH_S:
        said += " Each of our epochs has the scorer's stage at its middle."
    if beyond := sum(stage != UNSCORED for stage in scorer.stages[epochs:]):
        said += f" It scores {beyond:,} epoch(s) beyond the recording's end."
    return said
