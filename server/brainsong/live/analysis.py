"""A pipeline that is begun again, on the same time axis, if it fails."""

import time
from collections.abc import Callable, Container
from datetime import timedelta

from brainsong.core.frames import TICK_S, Position
from brainsong.core.stages import EPOCH_S, UNSCORED
from brainsong.core.stream import Block
from brainsong.engine.pipeline import MAX_MARKERS_A_TICK, Pipeline
from brainsong.engine.settings import LIVE_SETTINGS
from brainsong.engine.setup import Setup
from brainsong.events import Cue, Event, Marker, Stage
from brainsong.live.turns import TURN
from brainsong.music.controllers import Reading
from brainsong.music.mapping import Controller
from brainsong.recording.recorder import Log

# In seconds of EEG. A fault that keeps coming back is tried less and less often.
_WAITS_S = (0, 1, 2, 5, 10, 30, 60)
_FORGIVEN_S = 300
_METERED_S = 2.0  # On the clock, after the meters were last read.
_NOT_ANALYSED = "The analysis was not running. Rendering the recording can still stage this epoch."
_GOES_ON = "The stages and any recording go on. Choose another mode, or mend the plug-in."


class Analysis:
    """No method raises. After a failure there is no `pipeline`, and `note` says what happened."""

    def __init__(self, log: Log) -> None:
        self._log = log
        self.pipeline: Pipeline | None = None
        self.setup: Setup | None = None
        self.t, self.failures = 0.0, 0
        self.note: str | None = None
        self._epochs = 0  # Those that have had their final stage.
        self._failed_s = self._retry_s = 0.0
        self._in_a_row, self._what = 0, ""
        self._metered_until = 0.0
        self._winding = False
        self._mode_failure: str | None = None

    @property
    def by_steps(self) -> bool:
        return pipeline.by_steps if (pipeline := self.pipeline) else True

    @property
    def channel(self) -> str | None:
        if pipeline := self.pipeline:
            return pipeline.channel
        return self.setup.channel.label if self.setup else None

    @property
    def staged(self) -> tuple[str, ...]:
        return pipeline.staged if (pipeline := self.pipeline) else ()

    def read_meters(self) -> dict[Controller, Reading]:
        """For any thread. Controllers that are off are followed for a while after each call."""
        self._metered_until = time.monotonic() + _METERED_S
        return pipeline.fast.readings if (pipeline := self.pipeline) else {}

    def adopt(self, setup: Setup, fault: bool = False) -> list[Event]:
        """Take up new settings or a new stream. `fault` says that preparing them failed."""
        self.setup, self._retry_s = setup, 0.0  # Other settings may well be the cure.
        if self._winding:
            return []
        if fault and self.pipeline:
            self._fail("could not take up the new stream")
        return self._guarded(lambda pipeline: pipeline.adopt(setup))

    def begin_at(self, position: Position) -> list[Event]:
        """Have a pipeline ready for the samples at this position, if one is due."""
        if self.pipeline and self.pipeline.position != position:
            self._fail("fell too far behind")
        if self.pipeline or position.seconds < self._retry_s or not self.setup:
            return []
        events = self._pass_over(position)
        try:
            mode = "melody" if self._winding else self.setup.settings.mode  # It has no task.
            settings = self.setup.settings.model_copy(update={"mode": mode})
            pipeline = Pipeline(self.setup.info, settings)
            pipeline.start_at(position, self.setup.stager)
        except Exception as error:
            self._fail(f"could not start ({type(error).__name__})", error)
        else:
            self.pipeline = pipeline
            when = timedelta(seconds=int(self._failed_s))
            self.note = self.note and f"The analysis {self._what} at {when}, and has started again."
        return events

    def push(
        self,
        block: Block,
        position: Position,
        topics: Container[str],
        pace: float,
        cue_lead_s: float | None = None,
    ) -> list[Event]:
        def analyse(pipeline: Pipeline) -> list[Event]:
            pipeline.want(topics, fixed=self._winding)
            pipeline.provisional = not self._winding
            pipeline.fast.metered = time.monotonic() < self._metered_until
            pipeline.conductor.set_speed(pace)
            pipeline.cue_lead_s = cue_lead_s or pipeline.cue_lead_s
            with TURN:
                return pipeline.push(block)

        events = self._guarded(analyse)
        if self.pipeline:
            self._epochs += sum(isinstance(each, Stage) and each.final for each in events)
            return events
        rate_hz = position.rate_hz
        start_s = position.seconds + block.lost(rate_hz) / rate_hz
        for place, label in block.markers[:MAX_MARKERS_A_TICK]:
            events.append(Marker(self.t, round(start_s + place / rate_hz, 4), label))
        return events + self._pass_over(position.after(block))

    def wind(self, block: Block, position: Position) -> list[Event]:
        """Give only the final stages and the markers, so that the stager knows the night so far."""
        self._winding = True
        events = self.begin_at(position) + self.push(block, position, {"stage"}, 1.0)
        return [each for each in events if not isinstance(each, Cue)]

    def stop_winding(self) -> None:
        """The mode begins here, and so does any change that was made meanwhile."""
        if self._winding and self.setup:
            self._winding = False
            settings = {name: getattr(self.setup.settings, name) for name in LIVE_SETTINGS}
            self._guarded(lambda pipeline: pipeline.change(**settings))

    def release(self) -> list[Event]:
        return self._guarded(Pipeline.release)

    def _guarded(self, work: Callable[[Pipeline], list[Event]]) -> list[Event]:
        if not (pipeline := self.pipeline):
            return []
        try:
            events = work(pipeline)
        except Exception as error:
            self._fail(f"failed ({type(error).__name__})", error)
            return []
        self.t = pipeline.t
        if (failure := pipeline.conductor.failure) != self._mode_failure:
            self._mode_failure, self.note = failure, failure and f"{failure} {_GOES_ON}"
        return events

    def _fail(self, what: str, error: Exception | None = None) -> None:
        self._log.error("The analysis %s.", what, exc_info=error)
        if self.t >= self._failed_s + _FORGIVEN_S:
            self._in_a_row = 0
        self._retry_s = self.t + _WAITS_S[min(self._in_a_row, len(_WAITS_S) - 1)]
        self.pipeline, self._failed_s, self._what = None, self.t, what
        self._mode_failure = None
        self.failures, self._in_a_row = self.failures + 1, self._in_a_row + 1
        self.note = (
            f"The analysis {what} at {timedelta(seconds=int(self.t))}, and starts again. Any "
            "recording goes on. If it happens again, choose another mode, and see the log."
        )

    def _pass_over(self, position: Position) -> list[Event]:
        """Gives an unscored stage for each epoch that was missed, so that none is lacking."""
        self.t = max(self.t, position.ticks * TICK_S)
        missed = range(self._epochs, int(self.t // EPOCH_S))
        self._epochs += len(missed)
        return [Stage((e + 1.0) * EPOCH_S, UNSCORED, {}, e, True, _NOT_ANALYSED) for e in missed]
