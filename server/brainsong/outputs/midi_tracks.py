"""The names of a MIDI file's tracks, of which there is one for each MIDI channel."""

from collections import defaultdict
from collections.abc import Mapping

from brainsong.cues.sounds import CUE_CHANNEL
from brainsong.events import Cue, Event, Hello, Midi, SettingsChange
from brainsong.modes.catalogue import MODES
from brainsong.music import midi


class TrackNames:
    """Names each channel after the voices that played on it, in all the modes that were used."""

    def __init__(self) -> None:
        self._voices: Mapping[int, str] = {}
        self._heard: defaultdict[int, dict[str, None]] = defaultdict(dict)

    def write(self, event: Event) -> None:
        if isinstance(event, Hello | SettingsChange):
            settings = event.settings
            mapped = settings["mapping"] if settings["controllers"] else ()
            self._voices = {each["channel"] - 1: "Controllers" for each in mapped}
            self._voices |= MODES[settings["mode"]].voices
        elif isinstance(event, Cue) and event.played:
            self._heard[CUE_CHANNEL]["Cues"] = None
        elif isinstance(event, Midi):
            kind, channel = event.bytes[0] & 0xF0, event.bytes[0] & 0x0F
            # Other messages, such as a note's end, may still belong to the previous mode.
            begins = kind in (midi.NOTE_ON, midi.PROGRAM_CHANGE)
            if begins or not self._heard[channel]:
                self._heard[channel][self._voices.get(channel, f"Channel {channel + 1}")] = None

    def by_channel(self) -> dict[int, str]:
        return {channel: " / ".join(self._heard[channel]) for channel in sorted(self._heard)}
