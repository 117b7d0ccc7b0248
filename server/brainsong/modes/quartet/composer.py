"""Four strings over the chords of the stage. Each has the rhythm and the reach of its region."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from brainsong.core.frames import TICK_S, Frame
from brainsong.events import ChannelQuality, Detection, Stage
from brainsong.modes.base import Composer, KeySettings, Mode
from brainsong.modes.quartet.activity import Activity
from brainsong.modes.quartet.counterpoint import NoteOptions, Voicing, lead
from brainsong.music import midi
from brainsong.music.chance import Chance
from brainsong.music.form import BAR_TICKS, PHRASE_BARS, PHRASE_TICKS, SECTION, progression, role_of
from brainsong.music.midi import TimedMessage
from brainsong.music.mood import Mood
from brainsong.music.styles import approach


class Player(NamedTuple):
    name: str
    channel: int
    program: int
    low: int
    high: int
    centre: int


# The channels are apart from those of the papers' modes, which would inherit these pans.
PLAYERS = (
    Player("Violin I (front, or beta)", 10, 40, 65, 86, 75),
    Player("Violin II (right, or alpha)", 11, 40, 58, 77, 67),
    Player("Viola (left, or theta)", 12, 41, 51, 70, 60),
    Player("Cello (back, or delta)", 13, 42, 36, 60, 46),
)
# For each leading voice and each of five degrees of motion, the quavers of a bar with a new note.
_RHYTHMS = (
    ("x.......", "x.....x.", "x..xx...", "x..xxxx.", "xxxxx.xx"),
    ("x.......", "x...x...", "x...x.x.", "x.xxx.x.", "x.xxxxxx"),
    ("x.......", "x.x.....", "x.x...x.", "xxx...xx", "xxx.xxxx"),
    ("x.......", "x...x...", "x.x.x...", "x.x.xxx.", "xxxxxxxx"),
)
_THRESHOLDS, _HYSTERESIS = (-0.45, -0.05, 0.3, 0.8), 0.1
# The shapes that a voice traces in a bar, and by degree of motion their size in semitones.
_FIGURES = ("01232101", "32101234", "02424202", "21012321", "43210121", "01234321", "24321012")
_SIZES = (0, 1.0, 1.5, 2.0, 2.5)
_MIDDLE = 2
_REGISTERS = {"W": 1, "N1": 0, "REM": 1, "N2": -2, "N3": -3}
# At the end of a phrase, the last chord is held, and then there is a breath.
_RESTING_QUAVERS, _BREATH_QUAVERS = 3, 1
_STRINGS = 0.7  # Of the velocity, since they do not fade as a piano does.


class Quartet(Composer):
    follows_channel = False

    def __init__(self, settings: KeySettings) -> None:
        self._key, self.key, self.scale = settings.tonality, settings.key, settings.scale
        self._night = Chance(str(settings.seed))
        self._mood, self._activity = Mood(), Activity()
        self._motion, self._expression = [1] * 4, [90.0] * 4
        self._sent: dict[tuple[int, int], int] = {}
        self._voicing: Voicing = {}
        self._last: Voicing = {}  # The voices are led on from there after a breath.
        self._earlier: Voicing = {}
        self._passing: set[int] = set()
        self._phrase: tuple[int, tuple[int, ...]] = -1, ()  # Its number and its chords.

    def on_stage(self, stage: Stage) -> None:
        self._mood.follow(stage)

    def on_frame(self, frame: Frame, quality: Sequence[ChannelQuality]) -> None:
        self._activity.follow(frame, quality)

    def on_detection(self, detection: Detection, now: float) -> list[TimedMessage]:
        """It sounds none. Taking them is what brings their events with its music."""
        return []

    def play(self, now: float) -> list[TimedMessage]:
        self._mood.glide(TICK_S)
        present = [voice for voice, here in enumerate(self._activity.present) if here]
        messages = self._notes_off([voice for voice in self._voicing if voice not in present])
        number, tick = divmod(round(now / TICK_S), PHRASE_TICKS)
        if present and tick % 2 == 0:
            if number != self._phrase[0]:
                self._phrase = number, progression(self._mood.stage, number, self._section(number))
            messages += self._controls(present) + self._quaver(number, tick // 2, present)
        return [TimedMessage(now, message) for message in messages]

    def release(self, now: float) -> list[TimedMessage]:
        self._mood.soften()
        return [TimedMessage(now, message) for message in self._notes_off(list(self._voicing))]

    def _section(self, phrase: int) -> Chance:
        """Every other section brings back the same music."""
        section = phrase // len(SECTION)
        return self._night.at("quartet", section if section % 2 else -1 - section // 10)

    def _quaver(self, number: int, quaver: int, present: list[int]) -> list[midi.Message]:
        bar, beat = divmod(quaver, BAR_TICKS // 2)
        left = PHRASE_TICKS // 2 - quaver
        if left <= _BREATH_QUAVERS:
            return self._notes_off(list(self._voicing))
        if left <= _RESTING_QUAVERS:  # Even the liveliest voice comes to rest.
            return []
        chord = self._key.chord(self._phrase[1][bar])
        options = {
            v: option for v in present if (option := self._note_options(v, number, quaver, chord))
        }
        if not options:
            return []
        before = self._voicing
        # A phrase begins and ends with the root in the bass.
        rooted = quaver == 0 or (bar == PHRASE_BARS - 1 and beat not in (1, 2, 3))
        last = before or {voice: self._last[voice] for voice in options if voice in self._last}
        root_cost = 3 if beat == 0 else 0
        after = self._last = lead(last, options, chord, root=12 if rooted else root_cost)
        # A note that two chords share is held, but not through a whole phrase.
        moved = [v for v in options if after[v] != before.get(v) or (beat == 0 and bar % 2 == 0)]
        self._earlier |= {voice: before[voice] for voice in moved if voice in before}
        messages = self._notes_off([voice for voice in moved if voice in before])
        self._voicing = dict(after)
        self._passing = {voice for voice, pitch in after.items() if pitch % 12 not in chord}
        swell = 0.93 + 0.18 * math.sin(2 * math.pi * quaver / PHRASE_TICKS) - 0.06 * (beat % 2)
        velocity = round(_STRINGS * swell * self._mood.velocity)
        return messages + [midi.note_on(PLAYERS[v].channel, after[v], velocity) for v in moved]

    def _note_options(
        self, voice: int, number: int, quaver: int, chord: tuple[int, ...]
    ) -> NoteOptions | None:
        leader, player, beat = self._activity.leaders[voice], PLAYERS[voice], quaver % 8
        motion = self._motion[voice]
        if beat % 4 == 0:  # Half a bar keeps its rhythm, or no figure would be recognised.
            motion = self._motion[voice] = sum(
                self._activity.levels[voice] > at + _HYSTERESIS * (1 if index >= motion else -1)
                for index, at in enumerate(_THRESHOLDS)
            )
        rhythm, resolves = _RHYTHMS[leader][motion], voice in self._passing and beat % 2 == 0
        if rhythm[beat] == "." and voice in self._voicing and not resolves:
            return None
        role = role_of(number)
        figure = self._section(number).at("figure", leader, role == "departure").of(_FIGURES)
        arch = math.sin(2 * math.pi * quaver / PHRASE_TICKS) * (4 if role == "departure" else 2.5)
        # The cello mirrors the others' rise and fall, and all sink as sleep deepens.
        aim = player.centre + (-arch if leader == 3 else arch) + _REGISTERS[self._mood.stage]
        aim += _SIZES[motion] * (int(figure[beat]) - _MIDDLE)
        # Only a short, unstressed note may lie outside the chord.
        short = "x" in (rhythm + "x")[beat + 1 : beat + 3 - beat % 2]
        closing = PHRASE_TICKS // 2 - quaver <= _RESTING_QUAVERS + 3
        free = short and beat % 4 and not closing and voice not in self._passing
        choices = [p for p in self._key.pitches(player.low, player.high) if free or p % 12 in chord]
        moves = beat > 0 or motion > 1 or voice == 0
        return NoteOptions(
            choices, aim, moves, leader, self._earlier.get(voice), voice in self._passing
        )

    def _controls(self, present: list[int]) -> list[midi.Message]:
        messages = []
        for voice in present:
            channel, level = PLAYERS[voice].channel, self._activity.levels[voice]
            if (channel, midi.PAN) not in self._sent:
                messages.append(midi.program_change(channel, PLAYERS[voice].program))
            aim = 96 + 28 * min(max(level, -1), 1)
            self._expression[voice] = approach(self._expression[voice], aim, 5)
            pan, expression = self._activity.seats[voice].pan, round(self._expression[voice])
            for controller, value in ((midi.PAN, pan), (midi.EXPRESSION, expression)):
                if self._sent.get((channel, controller)) != value:
                    self._sent[channel, controller] = value
                    messages.append(midi.control_change(channel, controller, value))
        return messages

    def _notes_off(self, voices: list[int]) -> list[midi.Message]:
        self._passing -= set(voices)
        return [midi.note_off(PLAYERS[voice].channel, self._voicing.pop(voice)) for voice in voices]


QUARTET = Mode(
    name="quartet",
    title="Four regions of the scalp as a string quartet",
    description="Four strings are four regions of the head, and each moves as its region stirs.",
    settings=KeySettings,
    composer=Quartet,
    voices={player.channel: player.name for player in PLAYERS},
)
