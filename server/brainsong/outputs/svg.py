"""The shapes that the plots are made of."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup

from brainsong.outputs.pages import fill

# Okabe and Ito's colours, as on the dashboard.
BLUE, ORANGE, GREY, INK = "#0072b2", "#d55e00", "#c5cad3", "#1b2130"
WIDTH, LEFT, RIGHT = 900, 70, 16


class Shape(NamedTuple):
    tag: str
    attributes: dict[str, object]
    words: str = ""  # The content of a text, or the tooltip of any other shape.


def picture(height: float, label: str, shapes: Iterable[Shape], width: float = WIDTH) -> Markup:
    shapes = [box(0, 0, width, height, "#fff"), *shapes]
    return fill("picture.svg", width=width, height=height, label=label, shapes=shapes)


def x_at(share: float) -> float:
    return LEFT + share * (WIDTH - LEFT - RIGHT)


def text(words: str, x: float, y: float, anchor: str = "middle", size: int = 12) -> Shape:
    style = {"text-anchor": anchor, "font-size": size, "fill": INK}
    return Shape("text", {"x": f"{x:.1f}", "y": f"{y + size / 3:.1f}", **style}, words)


def box(x: float, y: float, width: float, height: float, colour: str, tip: str = "") -> Shape:
    size = {"width": f"{width:.2f}", "height": f"{height:.1f}"}
    return Shape("rect", {"x": f"{x:.1f}", "y": f"{y:.1f}", **size, "fill": colour}, tip)


def line(points: Sequence[tuple[float, float]], colour: str, width: float = 1) -> Shape:
    style = {"fill": "none", "stroke": colour, "stroke-width": width}
    return Shape("polyline", {"points": _path(points), **style})


def area(
    points: Sequence[tuple[float, float]], colour: str, opacity: float, tip: str = ""
) -> Shape:
    return Shape("polygon", {"points": _path(points), "fill": colour, "opacity": opacity}, tip)


def _path(points: Sequence[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
