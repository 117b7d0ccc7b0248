"""The instruments and the hall in the form in which the pages load them."""

import io
import json
from functools import cache, lru_cache
from itertools import product

from brainsong.outputs.sound.instruments import VELOCITY_STEP, Instrument
from brainsong.outputs.sound.room import echoes
from brainsong.outputs.sound.synth import RATE_HZ


@lru_cache(maxsize=24)
def packed_instrument(instrument: Instrument) -> bytes:
    """A line of JSON, and then every sample's frames as 16-bit integers.

    `notes` has the numbers of each note's layers, by key and then by step of velocity.
    """
    notes = [instrument.layers(*note) for note in product(range(128), range(0, 128, VELOCITY_STEP))]
    layers = {each: n for n, each in enumerate(dict.fromkeys(x for note in notes for x in note))}
    samples = {each: n for n, each in enumerate(dict.fromkeys(layer.sample for layer in layers))}
    index = {
        "gain": instrument.gain,
        "samples": [{"frames": len(each.frames), "loop": each.loop} for each in samples],
        "layers": [each._asdict() | {"sample": samples[each.sample]} for each in layers],
        "notes": [[layers[each] for each in note] for note in notes],
    }
    line = json.dumps(index, separators=(",", ":")).encode()
    line += b" " * (1 - len(line) % 2) + b"\n"  # The frames must begin at an even byte.
    return b"".join([line, *(each.frames.astype("<i2").tobytes() for each in samples)])


@cache
def hall_wav() -> bytes:
    import soundfile  # Here, so that nothing else needs libsndfile.

    soundfile.write(file := io.BytesIO(), echoes(RATE_HZ).T, RATE_HZ, "PCM_24", format="WAV")
    return file.getvalue()
