"""Decides every 50 ms whether to give a cue."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace

from brainsong.core.frames import STEP_S, TICK_STEPS, Frame
from brainsong.cues.arousal import ArousalWatch
from brainsong.cues.gate import Gate
from brainsong.cues.order import Order
from brainsong.cues.recent import KEPT_S, Recent
from brainsong.cues.settings import CueSettings
from brainsong.cues.slow_waves import SlowWaveAim
from brainsong.cues.sounds import NOCTURNE, name_of
from brainsong.events import Cue, Cueing, CueReason, CueStop, Detection, Event, Polarity, Stage

USUAL_LEAD_S = 0.025
_FIRST_PITCH, _PITCHES = 60, 64
_NOTE_S, _NOCTURNE_NOTE_S = 0.05, 1.5
_LEADS_MUSIC_S = 40  # After each cue. It outlasts a pause, or an arousal would bring more music.
_IN_DOUBT = "The polarity is still in doubt, so cues are marked but not played."


class Cuer:
    """`next_notes` gives the music's pitches for a cue whose sound is the nocturne."""

    def __init__(self, settings: CueSettings, next_notes: Callable[[], tuple[int, ...]]) -> None:
        assert settings.cues
        self._next_notes = next_notes
        self._signal: object = None
        self._told = Cueing(0, "off", "")
        self._cued_s = self._heard_s = -math.inf
        self._spindle_cues: deque[float] = deque()  # When each is due.
        self._settings, self._protocol = CueSettings.of(settings), settings.cues
        self._gate = Gate(settings.cues)
        self._order = Order(len(settings.sounds), settings.seed)

    def adjust(self, settings: CueSettings) -> None:
        """What it has learnt of the signal stays."""
        assert settings.cues
        before, self._settings = self._settings, CueSettings.of(settings)
        if settings.cues != self._protocol:
            self._protocol, self._gate = settings.cues, Gate(settings.cues)
        if settings.sounds != before.sounds:
            self._order = Order(len(settings.sounds), settings.seed)
        if self._settings.differences(before):
            self._gate.begin_quietly()

    @property
    def takes_detections(self) -> bool:
        return self._protocol.kind == "spindle"

    @property
    def takes_notes(self) -> bool:
        return NOCTURNE in self._settings.sounds

    def leads_music(self, t: float) -> bool:
        """Whether the music should leave its notes to the cues."""
        goes_on = self._heard_s >= (self._gate.opened_s or math.inf)
        return (goes_on or t < self._heard_s + _LEADS_MUSIC_S) and self.takes_notes

    def on_stage(self, stage: Stage) -> None:
        self._gate.on_stage(stage)
        undisturbed = self._signal and stage.t > self._gate.disturbed_s + KEPT_S
        if self._protocol.kind == "slow_wave" and self._gate.in_stage and undisturbed:
            self._aim.learn(stage.probabilities["N3"])

    def stop(self, t: float, why: CueStop) -> None:
        self._spindle_cues.clear()
        self._gate.stop(t, why)

    def run(self, frame: Frame, detections: Sequence[Detection], lead_s: float) -> list[Event]:
        """Takes a step. `lead_s` is the time that brainsong itself needs to sound a cue."""
        t, cue = frame.t, None
        if frame.signal != self._signal:
            self._begin(frame)
        self._recent.add(frame)
        if self._gate.in_stage:
            if not round(t / STEP_S) % TICK_STEPS and (why := self._watch.follow()):
                self.stop(t, why)
            allowed = self._gate.allows(t)
            at = self._moment(t, self._settings.cue_delay / 1000 + lead_s, detections)
            rested = at and at - self._cued_s >= self._protocol.gap_s
            if at and allowed and rested and self._watch.is_calm():
                cue = self._cue(frame, at)
        return [*self.news(t), cue] if cue else self.news(t)

    def news(self, t: float) -> list[Event]:
        """The state, if it is not the one that was last told."""
        (state, message), told, polarity = self._gate.state, self._told, self._sure_polarity()
        if state == "cueing" and self._in_doubt():
            message = _IN_DOUBT
        if (message, polarity) == (told.message, told.polarity):
            return []
        self._told = Cueing(t, state, message, self._gate.stopped_by, polarity)
        return [self._told]

    def _begin(self, frame: Frame) -> None:
        if self._signal:
            self.stop(frame.t, "signal")
        self._signal, self._recent = frame.signal, Recent(frame.montage.stream.rate_hz)
        self._watch, self._aim = ArousalWatch(self._recent), SlowWaveAim(self._recent)
        # What the user said of one channel may not hold for another that has taken its place.
        self._is_stand_in = frame.channel != frame.montage.channel

    def _moment(self, t: float, ahead_s: float, detections: Sequence[Detection]) -> float | None:
        """When the protocol wants a cue, if that is within the step that begins `ahead_s` on."""
        protocol, soonest = self._protocol, t + ahead_s
        if protocol.kind == "slow_wave":
            if not self._gate.is_sure:
                return None
            aim = cmath.rect(self._sign(), math.radians(protocol.phase_deg))
            return self._aim.crossing(t, ahead_s, aim, protocol.per_min)
        if protocol.kind != "spindle":
            return soonest
        due = self._spindle_cues
        for each in detections:
            if each.kind == "spindle" and each.final == bool(protocol.after_s):
                end_s = each.onset + (each.duration_s or 0)
                due.append(end_s + protocol.after_s if protocol.after_s else soonest)
        return max(soonest, due.popleft()) if due and due[0] < soonest + STEP_S else None

    def _cue(self, frame: Frame, at: float) -> Cue:
        t, protocol, gate, settings = frame.t, self._protocol, self._gate, self._settings
        reason: CueReason | None = None if gate.in_on_block(t) else "off_block"
        reason = "polarity" if self._in_doubt() else reason
        # A sham night goes through all that a real one does, so that the two can be compared.
        place = self._order.next
        notes, notes_s = (_FIRST_PITCH + place % _PITCHES,), _NOTE_S
        level_db = round(settings.cue_level - gate.below_db(t, played=not reason), 1)
        self._cued_s = at
        if not reason:
            self._heard_s = at
            self._order.advance()
        reason = reason or ("sham_night" if settings.cue_sham else None)
        sound = name_of(settings.sounds[place])
        based_on = gate.stage, frame.channel.label
        at = math.ceil(at * 1e4) / 1e4
        cue = Cue(t, at, protocol.kind, bool(reason), *based_on, level_db, sound, notes, notes_s)
        if self.takes_notes:
            cue = replace(cue, notes=self._next_notes(), notes_s=_NOCTURNE_NOTE_S)
        if protocol.kind == "slow_wave":
            self._aim.note_cue(at)
            cue = replace(cue, phase_deg=protocol.phase_deg, polarity=_named(self._sign()))
        return replace(cue, reason=reason)

    def _is_given_polarity(self) -> bool:
        return self._settings.polarity != "auto" and not self._is_stand_in

    def _sign(self) -> int:
        if self._is_given_polarity():
            return 1 if self._settings.polarity == "normal" else -1
        return self._aim.polarity.sign

    def _in_doubt(self) -> bool:
        return self._protocol.kind == "slow_wave" and not self._sure_polarity()

    def _sure_polarity(self) -> Polarity | None:
        if self._protocol.kind != "slow_wave" or not self._signal:
            return None
        is_sure = self._is_given_polarity() or self._aim.polarity.is_sure
        return _named(self._sign()) if is_sure else None


def _named(sign: int) -> Polarity:
    return "normal" if sign > 0 else "inverted"
