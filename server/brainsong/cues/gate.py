"""Whether the sleep allows a cue now, and how loud it may be."""

import math

from brainsong.core.stages import EPOCH_S, UPDATE_S
from brainsong.cues.protocol import CueProtocol
from brainsong.events import CueState, CueStop, Stage

# The probability of the protocol's stages: to have been left, to count as stable, and for a cue.
_LEFT, _STABLE, _SURE = 0.5, 0.7, 0.85
# Waking with open eyes can look like REM, but REM hardly ever comes without so much sleep before.
_NREM_BEFORE_REM_S = 600
_MOST_BACK_OFF_DB = 12  # Under the level at the start.
_LONGEST_RISE_S = 30
_APART_S = 3  # Disturbances that are nearer count as one.
_SETBACK_S = (
    60  # For each disturbance before the first cue, since restless noise can pass for sleep.
)
_STOPPED = {
    "arousal": "There was an arousal.",
    "movement": "There was a movement.",
    "signal": "The signal is poor.",
    "stage": "The stage has changed.",
}


class Gate:
    def __init__(self, protocol: CueProtocol) -> None:
        self._protocol = protocol
        self.stage = ""
        self.in_stage = False  # Whether the latest stage is probably one of the protocol's.
        self.is_sure = False  # Whether it is so surely enough for a cue.
        self.opened_s: float | None = None  # Since when cues are allowed, if they are.
        self.stopped_by: CueStop | None = None
        self._stable_s = self._nrem_s = self._unsure_s = 0
        self.disturbed_s, self._stopped_s = -math.inf, 0.0
        self.begin_quietly()

    def begin_quietly(self) -> None:
        self._below_db = self._protocol.start_below_db
        self._played_s: float | None = None  # When the last cue was, unless a stop has come since.

    @property
    def state(self) -> tuple[CueState, str]:
        if self.opened_s is not None:
            return "cueing", "Cues are being given."
        if self.stopped_by:
            return "paused", f"{_STOPPED[self.stopped_by]} Cues wait, and come back more quietly."
        wanted = "deep sleep" if self._protocol.least_n3 else " or ".join(self._protocol.stages)
        return "waiting", f"Cues wait for stable {wanted}."

    def on_stage(self, stage: Stage) -> None:
        protocol, shares = self._protocol, stage.probabilities
        share = sum(shares.get(name, 0) for name in set(protocol.stages))
        self._nrem_s += UPDATE_S * (shares.get("N2", 0) + shares.get("N3", 0) > _STABLE)
        self.stage, self.in_stage = stage.stage, share > _LEFT and stage.stage in protocol.stages
        self.is_sure = share > _SURE and shares["N3"] >= protocol.least_n3
        self._unsure_s = 0 if self.is_sure else self._unsure_s + UPDATE_S
        if stage.t > self._stopped_s + protocol.wait_s + EPOCH_S:
            self.stopped_by = None
        if self._unsure_s > EPOCH_S and self.opened_s is not None:
            self.stop(stage.t, "stage")
        if not self.in_stage:
            self._stable_s = 0
            self.stop(stage.t, "stage" if shares else "signal")
            self._below_db = max(self._below_db, protocol.start_below_db)
        elif share > _STABLE and (stage.stage != "REM" or self._nrem_s >= _NREM_BEFORE_REM_S):
            self._stable_s += UPDATE_S

    def stop(self, t: float, why: CueStop) -> None:
        is_another, self.disturbed_s = t > self.disturbed_s + _APART_S, t
        # REM has twitches of its own, and has had to follow other sleep.
        if is_another and self.stage != "REM" and self._stable_s <= self._protocol.stable_s:
            self._stable_s = max(0, self._stable_s - _SETBACK_S)
        if self.opened_s is not None:
            self.opened_s, self.stopped_by, self._stopped_s = None, why, t
        if self._played_s is not None:
            lowest_db = self._protocol.start_below_db + _MOST_BACK_OFF_DB
            self._below_db = min(self._below_db + self._protocol.back_off_db, lowest_db)
            self._played_s = None

    def allows(self, t: float) -> bool:
        calm = t >= self.disturbed_s + self._protocol.wait_s
        ready = calm and self._stable_s > self._protocol.stable_s
        if self.opened_s is None and ready and self.is_sure:
            self.opened_s, self.stopped_by = t, None
        return self.opened_s is not None and self.is_sure

    def in_on_block(self, t: float) -> bool:
        on_s, off_s = self._protocol.on_s, self._protocol.off_s
        return (t - (self.opened_s or 0)) % (on_s + off_s) < on_s

    def below_db(self, t: float, played: bool) -> float:
        """How far under the ceiling a cue is. Only those that are `played` raise the level."""
        if played:
            passed_s = 0 if self._played_s is None else min(t - self._played_s, _LONGEST_RISE_S)
            self._below_db = max(0, self._below_db - self._protocol.rise_db_min * passed_s / 60)
            self._played_s = t
        return math.ceil(10 * self._below_db) / 10
