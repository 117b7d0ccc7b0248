"""Completes a run that was stored before each block had its own target."""

import math
from dataclasses import replace

from brainsong.core.summary import BlockSummary, Summary, block_target
from brainsong.modes.feedback.protocol import Protocol
from brainsong.modes.feedback.thresholds import aim_of
from brainsong.practice.views import PracticeRun


def with_targets(run: PracticeRun) -> PracticeRun:
    """The run with each block's target, as it follows from the changes during the run."""
    if not (summary := run.summary) or summary.interruptions is not None:
        return run
    try:
        protocol = Protocol.model_validate(run.protocol)
    except ValueError:  # Its results are whole without them.
        return run
    trained = [
        replace(block, target_rate=_target(block, summary, protocol))
        for block in summary.blocks[1:]
    ]
    return run.model_copy(update={"summary": replace(summary, blocks=summary.blocks[:1] + trained)})


def _target(block: BlockSummary, summary: Summary, protocol: Protocol) -> float | None:
    start_s = block.onset_s - summary.blocks[0].onset_s
    aims = []
    for second in range(math.ceil(block.seconds)):
        made = (each for each in summary.adjustments if each.at_s <= start_s + second)
        latest = {each.rule: each.value for each in made}
        by_hand = [rule for rule, value in latest.items() if rule and value]
        aims.append(aim_of(protocol, by_hand, latest.get(None)))
    known = [aim for aim in aims if aim]
    return block_target(sum(known), len(known), len(aims))
