"""A drawing sheet on which things are placed by their coordinates, with y upwards."""

import re
from html import escape
from typing import Any, Literal

import schemdraw
from schemdraw.elements import Element
from schemdraw.segments import Segment, SegmentCircle, SegmentPoly, SegmentText

XY = tuple[float, float]
Side = Literal["above", "below", "left", "right"]
INK, SIGNAL, CHAIN = "black", "#0b4fa8", "#b3141c"
_LINE_HEIGHT = 0.45
_LAYER = 2  # one for lines and shapes, so that each covers what was drawn before it
_DIRECTIONS = {"above": (0, 1), "below": (0, -1), "left": (-1, 0), "right": (1, 0)}


def beside(at: XY, side: Side, distance: float) -> XY:
    dx, dy = _DIRECTIONS[side]
    return at[0] + dx * distance, at[1] + dy * distance


class Sheet:
    def __init__(self, corner: XY, opposite: XY) -> None:
        schemdraw.svgconfig.text = "text"  # not outlines, so that a name can be searched for
        self._drawing = schemdraw.Drawing(canvas="svg", show=False)
        self._drawing.config(bgcolor="white", lw=1.3, margin=0.1)
        self.box(corner, opposite)

    def add(self, element: Element) -> None:
        self._drawing.add(element)

    def line(self, *points: XY, color: str = INK, width: float = 1.3, **style: Any) -> None:
        self._draw(Segment(points, color=color, lw=width, zorder=_LAYER, **style))

    def shape(self, *points: XY, color: str = INK, fill: str = "white") -> None:
        self._draw(SegmentPoly(points, color=color, fill=fill, zorder=_LAYER))

    def box(self, corner: XY, opposite: XY, color: str = INK) -> None:
        (left, bottom), (right, top) = corner, opposite
        self.shape(corner, (right, bottom), opposite, (left, top), color=color)

    def circle(self, at: XY, radius: float, color: str = INK, fill: str = "white") -> None:
        self._draw(SegmentCircle(at, radius, color=color, fill=fill, zorder=_LAYER))

    def text(
        self, at: XY, words: str, side: Side | None = None, color: str = INK, size: float = 12
    ) -> None:
        """Centred on the point, or else on that side of it."""
        lines, step = words.split("\n"), _LINE_HEIGHT * size / 12
        x, y = beside(at, side, 0.15) if side else at
        y += step * (len(lines) - 1) / 2
        y += step * len(lines) / 2 * (_DIRECTIONS[side][1] if side else 0)
        align: Any = ({"left": "right", "right": "left"}.get(side or "", "center"), "base")
        for index, line in enumerate(map(escape, lines)):
            place = (x, y - step * (index + 0.26))
            self._draw(SegmentText(place, line, align=align, color=color, fontsize=size))

    def svg(self) -> str:
        text = self._drawing.get_imagedata("svg").decode()
        text = text.replace('"sans"', '"sans-serif"')  # the name that every browser knows
        # Rounded, so that the file is small and the same on every machine; an element to a line.
        text = re.sub(r"\d+\.\d{3,}(e-\d+)?", lambda found: f"{round(float(found[0]), 2):g}", text)
        return re.sub(r"(/>|</text>)", r"\1\n", text) + "\n"

    def _draw(self, segment: Any) -> None:
        element = Element()
        element.segments.append(segment)
        self.add(element.at((0, 0)).theta(0))
