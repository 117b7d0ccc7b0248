"""The phases that the cues hit, and the mean wave around them."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from brainsong.core.arrays import Floats
from brainsong.formats.edf.cues import Outcome
from brainsong.measures.phase import mean_and_sd
from brainsong.outputs import svg
from brainsong.outputs.report.cues import WAVE_S
from brainsong.outputs.report.plots import CUE_COLOURS
from brainsong.outputs.report.stretching import SPAN, picture

_WIDTH, _HEIGHT, _RADIUS = 280, 240, 90
_PETAL_DEG = 15
_PHASES = {0: "0°, up-state", 90: "90°", 180: "180°, down-state", 270: "−90°"}


def rose(outcome: Outcome, phases: Sequence[float], aims: Sequence[float]) -> str:
    """Clockwise from the top. A petal's area is as its count."""
    petals = np.round(np.divide(phases, _PETAL_DEG)).astype(int) % (360 // _PETAL_DEG)
    counts = np.bincount(petals)
    parts = [svg.line([_point(each, 1) for each in range(0, 361, 5)], svg.GREY)]
    for degrees, name in _PHASES.items():
        parts.append(svg.line([_point(0, 0), _point(degrees, 1)], svg.GREY))
        parts.append(svg.text(name, *_point(degrees, 1.25 if degrees % 180 else 1.21)))
    for petal in np.flatnonzero(counts):
        middle, size = petal * _PETAL_DEG, math.sqrt(counts[petal] / counts.max())
        edge = [_point(middle + _PETAL_DEG * each, size) for each in (-0.47, 0, 0.47)]
        tip = f"{counts[petal]:,} near {(middle + 180) % 360 - 180}°"
        parts.append(svg.area([_point(0, 0), *edge], CUE_COLOURS[outcome], 0.8, tip))
    parts += [svg.line([_point(aim, 1), _point(aim, 1.08)], svg.ORANGE, 4) for aim in aims]
    mean, _ = mean_and_sd(np.array(phases))
    parts.append(svg.line([_point(0, 0), _point(mean, 1)], svg.INK, 2))
    return svg.picture(_HEIGHT, f"The phases of the {outcome} cues", parts, _WIDTH)


def _point(degrees: float, share: float) -> tuple[float, float]:
    turn, length = math.radians(degrees), share * _RADIUS
    return _WIDTH / 2 + length * math.sin(turn), _HEIGHT / 2 - length * math.cos(turn)


def mean_waves(waves: Mapping[Outcome, Sequence[Floats]]) -> str:
    """Each with a band of one standard error to either side."""
    means = {name: np.mean(each, axis=0) for name, each in waves.items() if each}
    errors = {
        name: np.std(waves[name], axis=0) / math.sqrt(max(1, len(waves[name]) - 1))
        for name in means
    }
    top_uv = 10 * math.ceil(
        max((abs(means[name]) + errors[name]).max() for name in means) / 10 + 1e-9
    )
    middle, half = 108, 100
    xs = [svg.x_at(share) for share in np.linspace(0, 1, len(WAVE_S))]

    def points(microvolts: Floats) -> list[tuple[float, float]]:
        return list(zip(xs, middle - half * microvolts / top_uv, strict=True))

    parts = [svg.box(svg.LEFT, middle, SPAN, 1, svg.GREY)]
    for sign in (-1, 0, 1):
        parts.append(svg.text(f"{sign * top_uv} µV", svg.LEFT - 8, middle - sign * half, "end"))
    for second in range(int(WAVE_S[0]), int(WAVE_S[-1]) + 1):
        x = float(np.interp(second, WAVE_S, xs))
        start = middle + half if second else middle - half
        parts.append(svg.line([(x, start), (x, middle + half + 4)], svg.INK))
        parts.append(svg.text(str(second), x, middle + half + 13))
    parts.append(svg.box(svg.LEFT, middle + half, SPAN, 1, svg.GREY))
    parts.append(svg.text("seconds from the cue", svg.x_at(0.5), middle + half + 29))
    for name in sorted(means, reverse=True):
        mean, error, colour = means[name], errors[name], CUE_COLOURS[name]
        parts.append(svg.area(points(mean + error) + points(mean - error)[::-1], colour, 0.2))
        parts.append(svg.line(points(mean), colour, 2))
    return picture(middle + half + 38, "The mean wave around the cues", parts)
