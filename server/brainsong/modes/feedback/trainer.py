"""A feedback run: a baseline, and then blocks with rests between them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.core.frames import STEP_S
from brainsong.core.stream import StreamInfo
from brainsong.core.summary import Adjustment, RuleSummary, RunState, Summary
from brainsong.events import ChannelQuality, Event, Feedback, Marker, Phase, Stage
from brainsong.modes.base import Task
from brainsong.modes.feedback.evaluator import Evaluator, Outcome
from brainsong.modes.feedback.interruptions import Interruptions
from brainsong.modes.feedback.protocol import Inhibit
from brainsong.modes.feedback.reward import RewardVoice
from brainsong.modes.feedback.sensor import Sensor
from brainsong.modes.feedback.settings import FeedbackSettings
from brainsong.modes.feedback.sham import START_LABEL, Sham
from brainsong.modes.feedback.sites import choose_trained
from brainsong.modes.feedback.spectrometer import Period, Spectrometer
from brainsong.modes.feedback.tally import Tally, by_name

_LEAST_CHIME_GAP_S = 2.0
# An envelope this quick dips even within a good run of a rhythm.
_FORGIVEN_STEPS = round(0.15 / STEP_S)
# How fast each stage fades the music. Waking brings it back, but more slowly.
_FADING = {"W": -0.25, "N1": 0.5, "N2": 1.0, "N3": 1.0, "REM": 1.0}
# Past its time, a run that waits for sleep also fades while nothing can be staged.
_FADING_UNSCORED = 0.25


class Trainer(Task):
    def __init__(self, info: StreamInfo, settings: FeedbackSettings) -> None:
        self._protocol = protocol = settings.protocol
        self._names = [rule.label for rule in protocol.rules]
        self._settings = settings
        sensor, self._site_note = self._sensor(info)
        self._own = Evaluator(protocol, sensor)
        self._sham: Sham | None = None
        if settings.sham:
            arguments = settings.sham, protocol, settings.channel, settings.mains
            Sham(*arguments).check(protocol)
            self._sham = Sham(*arguments)
        self._voice = RewardVoice(settings.tonality)
        self._phase: Phase = "baseline"
        self._steps_left = round(protocol.baseline_s / STEP_S)
        self._tallies: list[Tally] = []
        self._streak = self._dip = 0
        self._chimed_s = -_LEAST_CHIME_GAP_S
        self._gain, self._fading = 1.0, 0.0
        self._waiting = self._unscored = self._cut_short = self._marked_paused = False
        self._t: float | None = None
        self._rewarded_steps = 0
        self._interruptions = Interruptions(0.0)  # It is begun anew with the baseline.
        self._adjustments: list[Adjustment] = []
        self.spectrometer = Spectrometer()

    @property
    def done(self) -> bool:
        return self._phase == "done"

    @property
    def progress(self) -> tuple[RunState, Phase, int]:
        """It changes when a block begins or ends, and when the run is paused or resumed."""
        return self._state, self._phase, self._block

    def attach(self, info: StreamInfo) -> bool:
        """Goes on with another stream, if it has the electrodes that the thresholds hold for."""
        sensor, _ = self._sensor(info)
        before, after = ([each.label for each in s.channels] for s in (self._own.sensor, sensor))
        if before == after:
            self._own.use(sensor)
        return before == after

    def adjust(self, settings: FeedbackSettings) -> None:
        before, self._settings = self._settings, settings
        if self._tallies and not self.done:
            self._interruptions.set_paused(self._state == "paused")
            at_s = round(self._interruptions.now_s, 2)
            self._adjustments += [
                Adjustment(at_s, name, settings.thresholds.get(name))
                for name in self._names
                if settings.thresholds.get(name) != before.thresholds.get(name)
            ]
            if settings.reward_rate != before.reward_rate:
                self._adjustments.append(Adjustment(at_s, None, settings.reward_rate))
        self._voice.tonality = settings.tonality
        for evaluator in self._evaluators:
            if evaluator.thresholds:
                evaluator.thresholds.set(settings.thresholds, settings.reward_rate)

    def end(self) -> None:
        if not self.done:
            self._cut_short = True

    def wait_until(self, t: float) -> None:
        if self._tallies and not (self.done or self._cut_short):
            self._interruptions.wait_until(t)

    def on_event(self, event: Stage | Marker) -> None:
        if isinstance(event, Stage):
            self._fading = sum(_FADING[s] * share for s, share in event.probabilities.items())
            self._unscored = not event.probabilities

    def on_quality(self, quality: Sequence[ChannelQuality]) -> None:
        self._own.sensor.on_quality(quality)

    def run(self, raw: Floats, t: float) -> list[Event]:
        self._t = t
        if self.done or self._cut_short:
            return self.release(t)
        events, paused = self._mark_changes(t), self._paused
        in_block = self._phase == "block" and not paused
        own = self._own.evaluate(raw, in_block, paused)
        if np.isnan(raw).all():  # The run waits for a source that is away.
            return events + self.release(t)
        self._waiting = False
        if self._tallies:
            self._interruptions.on_signal(t)
        counted = not paused and self._phase != "rest"
        period: Period = "training" if in_block else "baseline"
        step, rate_hz = self._own.sensor.window[:, -raw.shape[1] :], self._own.sensor.rate_hz
        self.spectrometer.push(step, rate_hz, period if counted and not own.artefact else None)
        if not self._tallies:  # A sham has not begun yet, so nobody's values are given.
            heard = Outcome(np.empty(0), None)
        else:
            heard = self._sham.step(in_block, paused) if self._sham else own
        if own.artefact:  # Under a sham too, or a blink would give the sham away.
            heard = Outcome(heard.values, own.artefact)
        if counted:
            self._tallies[-1].count(own, heard.reward, self._own.thresholds)
            if heard.reward:
                self._rewarded_steps += 1
        success = self._is_success(heard, t)
        if not paused:
            self._steps_left = max(0, self._steps_left - 1)
            self._fade()
            events += self._advance(t)
        if self.done:
            events += self._voice.release(t)
        else:
            events += self._voice.sound(
                t, heard.level, self._gain, success and self._protocol.chime
            )
        return [*events, self._event(t, heard._replace(artefact=own.artefact), success)]

    def release(self, t: float) -> list[Event]:
        """Stops the reward when the samples stop, and gives the last events of an ended run."""
        self.wait_until(t)
        if self._cut_short and not self.done:
            self._phase, self._steps_left = "done", 0
            last = self._event(t, Outcome(np.empty(0), None), False)
            return [Marker(t, t, "feedback: done"), *self._voice.release(t), last]
        if self._waiting or self.done or self._t is None:
            return []
        self._waiting, self._streak = True, 0
        return [*self._voice.release(t), self._event(t, Outcome(np.empty(0), "missing"), False)]

    def summary(self) -> Summary:
        protocol, own, heard = self._protocol, self._own, self._evaluators[-1]
        kinds = heard.thresholds.kinds if heard.thresholds else ["not set yet"] * len(self._names)
        roles = ["inhibit" if isinstance(r, Inhibit) else r.direction for r in protocol.rules]
        interruptions = self._interruptions.so_far()
        return Summary(
            protocol=protocol.name,
            title=protocol.title or protocol.name,
            sham=self._sham.name if self._sham else None,
            channels=[each.label for each in own.sensor.channels],
            alpha_peak_hz=own.peak_hz,
            target_rate=self._settings.reward_rate or protocol.reward_rate,
            planned_blocks=protocol.blocks,
            finished=self._state == "finished",
            rules=list(map(RuleSummary, self._names, roles, own.values.bands_hz, kinds)),
            blocks=[tally.summary(self._names) for tally in self._tallies],
            state=self._state,
            score=self._score,
            paused_s=round(sum(each.seconds for each in interruptions if each.kind == "pause"), 2),
            adjustments=list(self._adjustments),
            spectrum=replace(self.spectrometer.latest, now=None),
            site_note=self._site_note,
            band_note=own.band_note,
            interruptions=interruptions,
        )

    @property
    def _block(self) -> int:
        return self._tallies[-1].block if self._tallies else 0

    @property
    def _score(self) -> int:
        return self._rewarded_steps // round(1 / STEP_S)

    @property
    def _ready(self) -> bool:
        """The baseline has been measured, and the first block has not begun."""
        return self._phase == "rest" and not self._block

    @property
    def _paused(self) -> bool:
        pause = self._settings.pause
        return not self.done and (pause == "on" or (pause != "off" and self._ready))

    @property
    def _awaits_sleep(self) -> bool:
        last = self._phase == "block" and self._block == self._protocol.blocks
        return last and self._protocol.until_asleep

    @property
    def _state(self) -> RunState:
        if self._cut_short or self.done:
            return "ended" if self._cut_short else "finished"
        if self._paused and self._ready:
            return "ready"
        if self._paused:
            return "paused" if self._tallies else "checking"
        return "baseline" if self._phase == "baseline" else "training"

    @property
    def _evaluators(self) -> list[Evaluator]:
        """The participant's, and then any sham's. The last one decides what is heard."""
        return [self._own, self._sham.evaluator] if self._sham else [self._own]

    def _sensor(self, info: StreamInfo) -> tuple[Sensor, str | None]:
        wanted = self._settings.channel
        channels, note = choose_trained(self._protocol, info.labels, wanted, info.simulated)
        return Sensor(channels, info, self._settings.mains), note

    def _mark_changes(self, t: float) -> list[Event]:
        if not (self._tallies or self._paused):
            self._tallies.append(Tally(0, round(t - STEP_S, 2)))
            self._interruptions = Interruptions(self._tallies[0].onset_s)
            return [Marker(t, self._tallies[0].onset_s, START_LABEL)]
        if (paused := self._state == "paused") == self._marked_paused:
            return []
        self._marked_paused = paused
        return [Marker(t, round(t - STEP_S, 2), f"feedback: {'paused' if paused else 'resumed'}")]

    def _is_success(self, heard: Outcome, t: float) -> bool:
        self._dip = 0 if heard.reward else self._dip + 1
        if heard.artefact or self._dip > _FORGIVEN_STEPS:
            self._streak = 0
        elif heard.reward:
            self._streak += 1
        held = heard.reward and self._streak >= max(1, round(self._protocol.hold_s / STEP_S))
        if not held or t - self._chimed_s < _LEAST_CHIME_GAP_S:
            return False
        self._streak, self._chimed_s = 0, t
        self._tallies[-1].successes += 1
        return True

    def _fade(self) -> None:
        if self._protocol.fade_s and self._phase != "baseline":
            step = STEP_S / self._protocol.fade_s
            # A run that ends by the clock fades too: a sudden silence can wake a sleeper.
            last = self._phase == "block" and self._block == self._protocol.blocks
            most = min(1.0, self._steps_left * step) if last and not self._awaits_sleep else 1.0
            unseen = self._awaits_sleep and self._unscored and not self._steps_left
            fading = _FADING_UNSCORED if unseen else self._fading
            self._gain = min(max(self._gain - fading * step, 0.0), most)

    def _advance(self, t: float) -> list[Event]:
        protocol, block = self._protocol, self._block
        goes_on = self._steps_left or self._awaits_sleep
        if self._gain and (goes_on or not all(each.has_baseline for each in self._evaluators)):
            return []
        if self._phase == "baseline":
            by_hand, rate = self._settings.thresholds, self._settings.reward_rate
            self._own.end_baseline(by_hand, rate, self._settings.alpha_peak_hz)
            if self._sham:  # It may be another person's EEG.
                self._sham.evaluator.end_baseline(by_hand, rate, None)
            baseline = self._own.baseline
            self._tallies[0].values = np.mean(baseline, axis=0) * self._tallies[0].clean
        if not self._gain or block == protocol.blocks:
            self._phase, self._steps_left, label = "done", 0, "done"
        elif self._phase == "baseline" and self._settings.pause != "off":
            self._phase, label = "rest", "ready"
        elif self._phase == "block" and protocol.rest_s:
            self._phase, self._steps_left, label = "rest", round(protocol.rest_s / STEP_S), "rest"
        else:
            self._phase, self._steps_left = "block", round(protocol.block_s / STEP_S)
            self._tallies.append(Tally(block + 1, t))
            label = f"block {block + 1}"
        return [Marker(t, t, f"feedback: {label}")]

    def _event(self, t: float, heard: Outcome, success: bool) -> Feedback:
        thresholds = self._evaluators[-1].thresholds
        in_block = self._phase == "block"
        return Feedback(
            t=t,
            phase=self._phase,
            block=self._block,
            blocks=self._protocol.blocks,
            remaining_s=0.0 if self._awaits_sleep else round(self._steps_left * STEP_S, 2),
            level=round(heard.level, 3) if in_block else 0.0,
            reward=heard.reward and in_block,
            success=success,
            reward_rate=self._tallies[-1].rate if self._tallies else None,
            artefact=heard.artefact,
            values=by_name(self._names, heard.values) if len(heard.values) else {},
            thresholds=by_name(self._names, thresholds.values) if thresholds else {},
            paused=self._paused,
            score=self._score,
            channels=tuple(each.label for each in self._own.sensor.channels),
        )
