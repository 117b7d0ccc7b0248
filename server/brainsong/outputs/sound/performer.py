"""Turns a live session's messages into sound, for whoever asks for the next frames."""

from brainsong.music import midi
from brainsong.outputs.midi.player import Sequencer
from brainsong.outputs.midi.playout import PlayoutClock
from brainsong.outputs.sound.synth import Synth
from brainsong.outputs.sound.voice import Audio

# Within this tolerance the delay stays the same to the sample, whenever the blocks arrive.
_MARGIN_S, _TOLERANCE_S = 0.1, 0.08
_OVERDUE_S = 0.1
_MOST_WAITING = 20_000


class Performer(Sequencer):
    """Its clock is the count of frames, so each message acts at its own sample."""

    def __init__(self, synth: Synth, speed: float) -> None:
        super().__init__(self._take, PlayoutClock(speed, _MARGIN_S, _TOLERANCE_S))
        self._sound = synth
        self._due: list[tuple[int, midi.Message]] = []
        self.frames = self._offset = 0

    def render(self, frames: int) -> Audio:
        with self._changed:
            now = self._now()
            while (deadline := self._queue.deadline) < now + frames / self._sound.rate_hz:
                self._offset = round(max(0, deadline - now) * self._sound.rate_hz)
                (message,) = self._queue.advance(now)
                # After a stall they would come out as one loud cluster.
                if not (deadline < now - _OVERDUE_S and midi.is_note_on(message)):
                    self._send([message])
            due, self._due, self._offset = self._due, [], 0
            self.frames += frames
        return self._sound.play(due, frames)

    def _now(self) -> float:
        if len(self._queue) > _MOST_WAITING:  # Nobody is asking for sound.
            self._release()
        return self.frames / self._sound.rate_hz

    def _take(self, message: midi.Message) -> None:
        self._due.append((self._offset, message))
        if len(self._due) > _MOST_WAITING:
            setup = self._synth.setup() + midi.all_off(self._synth.channels)
            self._due = [(0, each) for each in setup]
