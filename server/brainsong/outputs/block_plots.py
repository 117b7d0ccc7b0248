"""The plots of a feedback run: bars by block, and its spectrum."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from brainsong.core.summary import Summary
from brainsong.outputs import svg
from brainsong.outputs.figures import number, percent
from brainsong.outputs.pages import fill

_PANEL_HEIGHT, _BAR_HEIGHT = 150, 84
_SMALL_WIDTH = 420  # Narrow enough to read on a phone.
_LABEL_WIDTH = 30  # The room that a printed number needs.


class Panel(NamedTuple):
    """A bar for each block, and beside it a line."""

    title: str
    bars: Sequence[float | None]
    lines: Sequence[float | None]
    written: Callable[[float], str] = number


def panels(summary: Summary) -> list[Panel]:
    blocks = summary.blocks
    reward = Panel(
        "Share of the clean time with reward heard. The line is the block's mean aim, if any.",
        [each.reward_rate for each in blocks],
        [each.target_rate for each in blocks],
        percent,
    )
    rules = (
        Panel(
            f"{rule.name} ({rule.bands}, {rule.role}), mean {rule.unit}. "
            "The line is the mean threshold.",
            [each.means.get(rule.name) for each in blocks],
            [each.thresholds.get(rule.name) for each in blocks],
        )
        for rule in summary.rules
    )
    spoilt = [each.artefact_share for each in blocks]
    return [
        reward,
        *rules,
        Panel("Share of the time with artefacts.", spoilt, [None] * len(blocks), percent),
    ]


def blocks_svg(summary: Summary) -> str:
    peak = f"alpha peak {summary.alpha_peak_hz} Hz" if summary.alpha_peak_hz else "no alpha peak"
    about = [f"At {'+'.join(summary.channels)}", peak]
    if summary.sham:
        about.append(f"SHAM from {summary.sham}")
    if not summary.finished:
        about.append("not finished")
    parts = [
        svg.text(summary.title, svg.LEFT, 18, "start", 17),
        svg.text("; ".join(about) + ".", svg.LEFT, 42, "start"),
    ]
    shown = panels(summary)
    for index, panel in enumerate(shown):
        top = 70 + index * _PANEL_HEIGHT
        parts.append(svg.text(panel.title, svg.LEFT, top, "start", 13))
        parts += _bars(panel, svg.LEFT, svg.x_at(1) - svg.LEFT, top + _BAR_HEIGHT + 32, 6)
    return svg.picture(70 + len(shown) * _PANEL_HEIGHT, f"{summary.title}, by block", parts)


def small_panel(panel: Panel) -> Markup:
    shapes = list(_bars(panel, 0, _SMALL_WIDTH, _BAR_HEIGHT + 20, 4))
    return fill(
        "picture.svg", width=_SMALL_WIDTH, height=_BAR_HEIGHT + 42, label=panel.title, shapes=shapes
    )


def small_spectrum(summary: Summary) -> Markup:
    """The spectra of the baseline (grey) and the training (blue), with rewarded bands shaded."""
    spectrum, left, bottom, height = summary.spectrum, 40, 140, 130
    most = max([*(spectrum.baseline or ()), *(spectrum.training or ())], default=0) or 1
    power = 10 ** np.floor(np.log10(most))
    most = power * next(top for top in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if top * power >= most)

    def x_at(hz: float) -> float:
        return left + (_SMALL_WIDTH - left - 20) * hz / spectrum.frequencies_hz[-1]

    shapes = [
        svg.box(x_at(low), bottom - height, x_at(high) - x_at(low), height, "#e3f3ec")
        for rule in summary.rules
        if rule.role != "inhibit"
        for low, high in rule.bands_hz
    ]
    for share in (0, 0.5, 1):
        y = bottom - share * height
        shapes.append(svg.box(left, y, x_at(45) - left, 0.5, svg.GREY))
        shapes.append(svg.text(number(share * most), left - 5, y, "end"))
    shapes += [svg.text(f"{hz} Hz", x_at(hz), bottom + 12) for hz in range(0, 45, 10)]
    for values, colour in ((spectrum.baseline, "#8a93a3"), (spectrum.training, svg.BLUE)):
        if values:
            pairs = zip(spectrum.frequencies_hz, values, strict=False)
            points = [(x_at(hz), bottom - height * uv / most) for hz, uv in pairs]
            shapes.append(svg.line(points, colour, 2.2 if colour == svg.BLUE else 1.2))
    label = "The spectrum in the baseline and in the training"
    return fill("picture.svg", width=_SMALL_WIDTH, height=bottom + 24, label=label, shapes=shapes)


def _bars(
    panel: Panel, left: float, width: float, bottom: float, least_slots: int
) -> Iterator[svg.Shape]:
    """A panel's shapes. Each bar and its line stand side by side, with their values above."""
    slot = width / max(least_slots, len(panel.bars))
    scale = _BAR_HEIGHT / max(filter(None, [*panel.bars, *panel.lines]), default=1)
    label_every = int(1.4 * _LABEL_WIDTH / slot) + 1
    first = "baseline" if slot > 1.6 * _LABEL_WIDTH else "B"
    yield svg.box(left, bottom, width, 1, svg.GREY)
    for block, (bar, line) in enumerate(zip(panel.bars, panel.lines, strict=True)):
        x, labelled = left + block * slot, block % label_every == 0
        if labelled:
            yield svg.text(str(block or first), x + 0.35 * slot, bottom + 11)
        if bar is not None:
            colour, top = svg.BLUE if block else svg.GREY, bottom - scale * bar
            yield svg.box(x + 0.1 * slot, top, 0.5 * slot, scale * bar, colour)
            if labelled:
                yield svg.text(panel.written(bar), x + 0.35 * slot, top - 9)
        if line is not None:
            top = bottom - scale * line
            yield svg.box(x + 0.6 * slot, top - 1, 0.38 * slot, 2, svg.ORANGE)
            if slot > 2 * _LABEL_WIDTH:
                yield svg.text(panel.written(line), x + 0.8 * slot, top - 9)
