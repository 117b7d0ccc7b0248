"""A feedback run's summary by block, as CSV and as a plot."""

from collections.abc import Callable
from functools import partial
from typing import BinaryIO

from brainsong.core.errors import BrainsongError
from brainsong.core.summary import Summary
from brainsong.formats.catalogue import stored_in
from brainsong.outputs.base import FileOutput, Job, Writer
from brainsong.outputs.block_plots import blocks_svg
from brainsong.outputs.spreadsheet import to_csv

_NO_FEEDBACK = "A summary by block needs a feedback run. Add --mode feedback."
_BLOCK_FIELDS = (
    "onset_s",
    "seconds",
    "artefact_share",
    "reward_rate",
    "own_reward_rate",
    "successes",
)


def blocks_csv(summary: Summary) -> str:
    names = [rule.name for rule in summary.rules]
    run = {
        "protocol": summary.protocol,
        "channels": "+".join(summary.channels),
        "alpha_peak_hz": summary.alpha_peak_hz,
        "sham": summary.sham,
    }
    by_rule = [f"{kind}_{name}" for name in names for kind in ("mean", "threshold")]
    bands = {f"bands_{rule.name}": rule.bands for rule in summary.rules}
    rows: list[list[object]] = [["block", *_BLOCK_FIELDS, *by_rule, *run, "target_rate", *bands]]
    for block in summary.blocks:
        values = [each.get(name) for name in names for each in (block.means, block.thresholds)]
        plain = (getattr(block, name) for name in _BLOCK_FIELDS)
        last = *run.values(), block.target_rate, *bands.values()
        rows.append([block.block or "baseline", *plain, *values, *last])
    return to_csv(rows)


class _Blocks(Writer):
    def __init__(self, make: Callable[[Summary], str], file: BinaryIO, job: Job) -> None:
        self._make, self._file, self._feedback = make, file, job.feedback
        # In one of brainsong's own recordings, the mode may change to feedback later.
        if job.settings.mode != "feedback" and not stored_in(job.recording):
            raise BrainsongError(_NO_FEEDBACK)

    def finish(self) -> None:
        if not (summary := self._feedback()):
            raise BrainsongError(_NO_FEEDBACK)
        self._file.write(self._make(summary).encode())


BLOCKS_CSV = FileOutput(
    name=".blocks.csv",
    title="Feedback summary",
    description="A row for each block of a feedback run, with its reward, means and thresholds.",
    topics=(),
    open=partial(_Blocks, blocks_csv),
    wrote=lambda start: start.startswith(",".join(["block", *_BLOCK_FIELDS, ""]).encode()),
)
BLOCKS_SVG = FileOutput(
    name=".blocks.svg",
    title="Feedback plot",
    description="The reward, the means and the artefacts of a feedback run, as bars by block.",
    topics=(),
    open=partial(_Blocks, blocks_svg),
)
