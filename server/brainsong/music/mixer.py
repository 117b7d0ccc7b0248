"""What acts on any mode's sound: the user's instrument and volume, and a hush on bad signal."""

from brainsong.music import midi
from brainsong.music.midi import TimedMessage

AUTO = "auto"
# General MIDI, counted from 0.
INSTRUMENTS = {
    "piano": 0,
    "electric-piano": 4,
    "celesta": 8,
    "vibraphone": 11,
    "marimba": 12,
    "guitar": 24,
    "cello": 42,
    "harp": 46,
    "strings": 48,
    "pad": 89,
}
FULL_VOLUME = 100  # Where General MIDI puts a channel's volume at the start.

_HUSHED = 0.55  # Of the velocity.
_HUSH_PER_TICK, _RETURN_PER_TICK = 0.15, 0.03


def instrument_name(text: str) -> str:
    name = text.strip().lower().replace(" ", "-").replace("_", "-")
    if name in (AUTO, *INSTRUMENTS, *map(str, range(1, 129))):
        return name
    raise ValueError(f"Use {AUTO}, {', '.join(INSTRUMENTS)}, or a General MIDI number, 1 to 128")


class Mixer:
    def __init__(self, instrument: str, volume: int) -> None:
        self.hushed = False
        self.lead_channels: tuple[int, ...] = ()  # Those that play the user's instrument.
        self._level = 1.0
        self._asked: dict[int, int] = {}  # The program that the mode wants on each channel.
        self._volumes: dict[int, int] = {}
        self._instrument, self._volume = instrument, volume

    def mix(self, timed: list[TimedMessage]) -> list[TimedMessage]:
        """Moves the hush on by a tick, and applies it. Call it for every tick of music."""
        step = -_HUSH_PER_TICK if self.hushed else _RETURN_PER_TICK
        self._level = min(max(self._level + step, _HUSHED), 1.0)
        return self.apply(timed)

    def apply(self, timed: list[TimedMessage]) -> list[TimedMessage]:
        mixed = []
        for each in timed:
            if each.message[0] & 0xF0 == midi.PROGRAM_CHANGE:
                channel = each.message[0] & 0x0F
                self._asked[channel] = each.message[1]
                mixed += [
                    TimedMessage(each.at, self._program(channel)),
                    *self._set_volume(channel, each.at),
                ]
            elif self._level < 1 and midi.is_note_on(each.message):
                velocity = max(1, round(self._level * each.message[2]))
                mixed.append(TimedMessage(each.at, (*each.message[:2], velocity)))
            else:
                mixed.append(each)
        return mixed

    def change(self, instrument: str, volume: int, now: float) -> list[TimedMessage]:
        before = [self._program(channel) for channel in self._asked]
        self._instrument, self._volume = instrument, volume
        timed = [
            TimedMessage(now, new) for new in map(self._program, self._asked) if new not in before
        ]
        return timed + [each for channel in self._asked for each in self._set_volume(channel, now)]

    def _program(self, channel: int) -> midi.Message:
        program = self._asked[channel]
        if self._instrument != AUTO and channel in self.lead_channels:
            name = self._instrument
            program = INSTRUMENTS[name] if name in INSTRUMENTS else int(name) - 1
        return midi.program_change(channel, program)

    def _set_volume(self, channel: int, at: float) -> list[TimedMessage]:
        # An unchanged volume is not sent, since a DAW's fader would jump to it.
        if self._volumes.get(channel, FULL_VOLUME) == self._volume:
            return []
        self._volumes[channel] = self._volume
        return [TimedMessage(at, midi.control_change(channel, midi.VOLUME, self._volume))]
