"""Which signals the stages come from, steadily enough to be announced."""

from collections import deque

from brainsong.events import Stage

# A signal that misses an epoch or two, as in a movement, is still in use.
_EPOCHS = 4


class StagedSignals:
    def __init__(self, labels: tuple[str, ...]) -> None:
        self.planned = self.labels = labels
        self._recent = deque([labels], maxlen=_EPOCHS)

    def replace(self, bad: str, good: str) -> None:
        """Drops the unusable channel `bad` at once. `good` stands in if no signal is left."""
        kept = tuple(each for each in self.labels if bad not in (each, *each.split("-")))
        self.labels = kept or (good,)
        self._recent = deque([self.labels], maxlen=_EPOCHS)

    def follow(self, stage: Stage) -> bool:
        """Takes a stage, and says whether the `labels` have changed."""
        if not (stage.final and stage.channels):
            return False
        self._recent.append(stage.channels)
        before, now = self.labels, dict.fromkeys(each for many in self._recent for each in many)
        if now.keys() != set(before):
            self.labels = tuple(now)
        return self.labels != before
