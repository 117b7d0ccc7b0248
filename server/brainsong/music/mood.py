"""What the music takes from the stager: a steady stage, and how loud it may be."""

from brainsong.core.stages import UPDATE_S
from brainsong.events import Stage
from brainsong.music.styles import approach

_VELOCITY = {"W": 72, "N1": 62, "REM": 55, "N2": 51, "N3": 42}
# Until the stage is known, the listener may be asleep.
_FIRST_VELOCITY, _UNKNOWN_VELOCITY = 50, 62
_RISE_PER_S, _SLEEPERS_RISE_PER_S, _FALL_PER_S = 0.75, 0.35, 1.5
# Another stage takes over when it is more probable than the present one by so much.
_LEAD = 0.1
# Drowsy wake is often taken for N1.
_WAKE_WEIGHT = 1.5
_DROWSY_TO_BEGIN, _DROWSY_TO_LAST = 0.22, 0.15  # Probabilities of N1.
_FALLING_ASLEEP_S, _WAKING_S = 25, 90  # How long a change must last to count.
# When a night passes quickly, a stage is the mean over so many seconds of music, and the loudness
# moves up to so many times faster.
_STEADY_S, _MOST_HASTE = 2, 4


class Mood:
    """Follows the stages slowly. Unscored signal leaves it as it was."""

    def __init__(self) -> None:
        self.stage = "W"
        self.drowsy = False  # N1 is seldom the likeliest stage, so less will do.
        self._known, self._aim = False, float(_UNKNOWN_VELOCITY)
        self.sleeping = False  # It outlasts an arousal, and ignores a slip of the stager.
        self._agreed_s = 0.0  # When the stage last agreed with that.
        self.velocity = float(_FIRST_VELOCITY)
        self.hours = 0.0  # Of EEG, which may pass faster than the music.
        self.speed = 1.0  # So many times faster.
        self.swell = 1.0  # What the piece's own arc makes of the stage's velocity.
        self._shares: dict[str, float] = {}

    def follow(self, event: Stage) -> None:
        self.hours = event.t / 3600
        if shares := event.probabilities:
            if (kept := 1 - UPDATE_S / (_STEADY_S * self.speed)) > 0 and self._known:
                shares = {s: p + kept * (self._shares[s] - p) for s, p in shares.items()}
            self._shares = shares
            self._aim = sum(_VELOCITY[stage] * share for stage, share in shares.items())
            weights = shares | {"W": _WAKE_WEIGHT * shares["W"]}
            best = max(weights, key=weights.__getitem__)
            if not self._known or weights[best] > weights[self.stage] + _LEAD:
                self.stage = best
            # Quiet wake can pass for N1 or REM, so only N2 and N3 begin it.
            differs = self.stage == "W" if self.sleeping else self.stage in ("N2", "N3")
            wait_s = _WAKING_S if self.sleeping else _FALLING_ASLEEP_S
            if not (differs and self._known):
                self._agreed_s = event.t
            elif event.t - self._agreed_s >= wait_s:
                self.sleeping, self._agreed_s = not self.sleeping, event.t
            self._known = True
            self.drowsy = shares["N1"] > (_DROWSY_TO_LAST if self.drowsy else _DROWSY_TO_BEGIN)

    def glide(self, seconds: float) -> None:
        rise = _SLEEPERS_RISE_PER_S if self.sleeping else _RISE_PER_S
        aim, haste = self._aim * self.swell, min(self.speed, _MOST_HASTE)
        rate = rise if aim > self.velocity else _FALL_PER_S
        self.velocity = approach(self.velocity, aim, rate * seconds * haste)

    def soften(self) -> None:
        """After a silence, the music comes back quietly."""
        self.velocity = min(self.velocity, _FIRST_VELOCITY)
