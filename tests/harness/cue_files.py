"""A simulated deep sleep, and a data folder with cues of the user's own."""

import json

import numpy as np
import soundfile

# It has OFF blocks, two sounds and a rising level, each of which could give a sham cue away.
WORDS = """title = "Two words"
kind = "memory"
stages = ["N2", "N3"]
sounds = ["Dupont/*.wav"]
stable_s = 60
gap_s = 2
off_s = 6
"""


def deep_sleep(simulated):
    """Five minutes, at 100 Hz."""
    return np.tile(simulated[19_000:24_000], 6)


def add_cues(data_dir):
    """The protocol `words`, and its sounds in the folder `Dupont`."""
    (folder := data_dir / "cues" / "Dupont").mkdir(parents=True)
    (folder.parent / "words.toml").write_text(WORDS)
    for name, step in (("apple", 0.1), ("pear", 0.2)):
        soundfile.write(folder / f"{name}.wav", np.sin(step * np.arange(4000)) / 2, 16_000)
    return folder.parent


def tokens(server):
    """The full one, and the viewer's."""
    found = json.loads((server.data_dir / "tokens.json").read_text())
    return found["full"], found["viewer"]
