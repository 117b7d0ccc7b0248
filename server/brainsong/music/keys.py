"""Major keys."""

# Spelled as key signatures are, with the fewest accidentals.
KEYS = ("C", "Db", "D", "Eb", "E", "F", "F#", "G", "Ab", "A", "Bb", "B")
MAJOR_SCALE = (0, 2, 4, 5, 7, 9, 11)

_OTHER_SPELLINGS = {"C#": "Db", "D#": "Eb", "Gb": "F#", "G#": "Ab", "A#": "Bb"}


def key_name(text: str) -> str:
    """The entry of `KEYS` that the text means."""
    name = text.strip().capitalize()
    name = _OTHER_SPELLINGS.get(name, name)
    if name not in KEYS:
        raise ValueError(f"Name the tonic of a major key: {', '.join(KEYS)}")
    return name


def pitches_in_key(key: str, low: int, high: int) -> list[int]:
    """The key's MIDI notes from `low` to `high`, both included."""
    tonic = KEYS.index(key)
    return [pitch for pitch in range(low, high + 1) if (pitch - tonic) % 12 in MAJOR_SCALE]
