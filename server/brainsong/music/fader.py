"""Fades finished music on its way to the listeners, so that the composer never knows.

It works on velocities and in the end leaves the notes out, since many synths ignore the volume.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from brainsong.events import Event, Midi
from brainsong.music import midi


class Fader:
    """Scales the notes' velocities. `apply` runs on one thread, and the other methods on any."""

    def __init__(self) -> None:
        self._level, self._t = 1.0, 0.0
        self._aim = 1.0, 0.0
        self._left_out: set[tuple[int, int]] = set()
        # A channel that is lent, and what the music has asked of it since.
        self._lent: tuple[int, midi.SynthState] | None = None

    def aim(self, share: float, seconds: float) -> None:
        """Fades to a share of full volume, at a pace that covers the whole range in `seconds`."""
        self._aim = share, seconds
        if not seconds:
            self._level = share

    def lend(self, channel: int) -> None:
        """Keeps the music's programs and controllers off a channel, so that another may use it."""
        self._lent = channel, midi.SynthState()

    def take_back(self) -> list[midi.Message]:
        """Ends the loan of the channel, and gives the messages that were kept off it."""
        lent, self._lent = self._lent, None
        return lent[1].setup() if lent else []

    def apply(
        self, events: Sequence[Event], t: float, sounding: Iterable[tuple[int, int]], last_at: float
    ) -> Sequence[Event]:
        """Fades the events. At silence it ends the `sounding` notes, no sooner than `last_at`."""
        (share, seconds), passed_s, self._t = self._aim, max(0.0, t - self._t), t
        step = passed_s / seconds if seconds else 1.0
        self._level = min(max(share, self._level - step), self._level + step)
        if self._level == 1 and not (self._left_out or self._lent):
            return events
        held = [] if self._level else sorted(set(sounding) - self._left_out)
        self._left_out.update(held)
        faded = (self._fade(each) if isinstance(each, Midi) else each for each in events)
        # Last, since `t` never falls from one event to the next.
        offs = (Midi(t, max(t, last_at), midi.note_off(*note)) for note in held)
        return [*filter(None, faded), *offs]

    def _fade(self, event: Midi) -> Midi | None:
        message, channel = event.bytes, event.bytes[0] & 0x0F
        if not midi.is_note(message):
            if (lent := self._lent) and channel == lent[0]:
                lent[1].update(message)
                return None
            return event
        note = channel, message[1]
        left_out = note in self._left_out
        self._left_out.discard(note)
        if not midi.is_note_on(message):
            return None if left_out else event
        if not self._level:
            self._left_out.add(note)
            return None
        return replace(event, bytes=(*message[:2], max(1, round(self._level * message[2]))))
