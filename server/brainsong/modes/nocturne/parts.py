"""Who plays on which MIDI channel."""

from typing import NamedTuple

from brainsong.events import DetectionKind

SOFTEST = 20  # A lower velocity is hardly heard.


class Part(NamedTuple):
    channel: int
    program: int  # General MIDI, counted from 0.
    name: str
    expression: int = 127
    sound: str = ""


TUNE = Part(0, 0, "Tune")
LEFT_HAND = Part(1, 0, "Left hand")
PAD = Part(2, 89, "Pad (N2 and N3)", 116)
ECHO = Part(10, 4, "Echo (N1)")
DESCANT = Part(11, 73, "Descant (REM)")
DETECTIONS: dict[DetectionKind, Part] = {
    "spindle": Part(3, 46, "Spindles", sound="a harp ripples"),
    "slow_wave": Part(4, 43, "Slow waves", sound="the bass swells"),
    "k_complex": Part(5, 11, "K-complexes", sound="a vibraphone dips"),
    "alpha_burst": Part(6, 49, "Alpha", sound="strings open"),
    "blink": Part(7, 8, "Blinks", sound="a bell rings"),
    "jaw": Part(8, 12, "Jaw", sound="a marimba rolls"),
}
PARTS = (TUNE, LEFT_HAND, PAD, *DETECTIONS.values(), ECHO, DESCANT)
