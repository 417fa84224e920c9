"""A panel's grid, spines, ticks and labels, with the room that they need.

Matplotlib's own axes are dozens of objects each, which are measured anew for the layout and for
each kind of file. That would take most of a report's time. Lengths here are in points.
"""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib import cbook, rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D, IdentityTransform

from epicalib.base.arrays import Floats
from epicalib.display.symbols import Typeset

SIZE = 9  # of all letters
_LINE, _ASCENT = 1.2 * SIZE, 0.85 * SIZE
_TICK, _GAP = 3.5, 4.0
_ALIGNED = {"left": 0.0, "center": 0.5, "right": 1.0}


@cache
def _font(is_bold: bool) -> FontProperties:
    return FontProperties(size=SIZE, weight="bold" if is_bold else "normal")


@lru_cache(maxsize=4096)
def _width(line: str, is_bold: bool, is_math: bool) -> float:
    return float(text_to_path.get_text_width_height_descent(line, _font(is_bold), is_math)[0])


class _Words:
    def __init__(self, text: str, is_bold: bool = False) -> None:
        self.is_bold, self.lines = is_bold, text.split("\n") if text else []
        self.is_math = isinstance(text, Typeset) and cbook.is_math_text(text)
        self.widths = [_width(line, is_bold, self.is_math) for line in self.lines]
        self.width, self.height = max(self.widths, default=0.0), _LINE * len(self.lines)


class _Placed(NamedTuple):
    words: _Words
    shares: tuple[float, float]  # of the panel's width and height
    offset: tuple[float, float]  # from there to the top of the first line, where it is aligned
    align: str
    is_turned: bool = False


def _ticks(axis: Axis) -> list[tuple[float, _Words]]:
    """Each one's share of the way along the axis, and its label."""
    places = np.asarray(axis.get_majorticklocs(), dtype=float)
    low, high, *scaled = axis.get_transform().transform([*axis.get_view_interval(), *places])
    shares = (np.array(scaled) - low) / (high - low)
    labels = axis.get_major_formatter().format_ticks([*places])
    pairs = zip(shares, labels, strict=True)
    return [(share, _Words(label)) for share, label in pairs if -1e-9 <= share <= 1 + 1e-9]


class Frame(Artist):
    """It takes the place of the axes' own, from their locators and formatters."""

    zorder = 0.5  # above shaded spans, and under the data

    def __init__(self, axes: Axes, title: str, x_label: str, y_label: str) -> None:
        super().__init__()
        self._x, self._y = _ticks(axes.xaxis), _ticks(axes.yaxis)
        self._grids = [axis.get_tick_params()["gridOn"] for axis in (axes.xaxis, axes.yaxis)]
        heading, under, beside = _Words(title, is_bold=True), _Words(x_label), _Words(y_label)
        away = _TICK + _GAP
        below = away + max((words.height for _, words in self._x), default=-_GAP)
        left = away + max((words.width for _, words in self._y), default=-_GAP) + _GAP
        self.top = heading.height + _GAP
        self.bottom = below + under.height + _GAP / 2
        self._placed = [
            _Placed(heading, (0, 1), (0, self.top), "left"),
            _Placed(under, (0.5, 0), (0, -below - _GAP / 2), "center"),
            *(_Placed(words, (at, 0), (0, _GAP / 4 - away), "center") for at, words in self._x),
            *(_Placed(words, (0, at), (-away, words.height / 2), "right") for at, words in self._y),
        ]
        if is_upright(y_label):
            self.left = left + _GAP + beside.width
            self._placed.append(_Placed(beside, (0, 0.5), (-left - _GAP, _LINE / 2), "right"))
        else:
            self.left = left + beside.height
            self._placed.append(_Placed(beside, (0, 0.5), (-self.left, 0), "center", True))
        axes.set_axis_off()
        axes.add_artist(self)

    def overhang(self, width: float) -> float:
        """Of the last label, beyond the right of a panel so wide."""
        return max([0.0, *(words.width / 2 - (1 - at) * width for at, words in self._x)])

    def draw(self, renderer: Any) -> None:
        assert self.axes
        point, (left, bottom, width, height) = renderer.points_to_pixels(1), self.axes.bbox.bounds
        xs, ys = (
            [left + at * width for at, _ in self._x],
            [bottom + at * height for at, _ in self._y],
        )
        right, top, tick = left + width, bottom + height, _TICK * point
        grid = [(x, bottom, x, top) for x in xs if self._grids[0]]
        grid += [(left, y, right, y) for y in ys if self._grids[1]]
        spines = [(left, top, left, bottom), (left, bottom, right, bottom)]
        ticks = [(x, bottom, x, bottom - tick) for x in xs] + [
            (left, y, left - tick, y) for y in ys
        ]
        pen = renderer.new_gc()
        pen.set_linewidth(0.8)
        colours = rcParams["grid.color"], rcParams["axes.edgecolor"], "black"
        for lines, colour in zip((grid, spines, ticks), colours, strict=True):
            pen.set_foreground(colour)
            if lines:
                renderer.draw_path(pen, _segments(lines), IdentityTransform())
        for placed in self._placed:
            corner = np.array([left, bottom]) + np.multiply(placed.shares, (width, height))
            _write(renderer, pen, placed, corner)
        pen.restore()


def is_upright(y_label: str) -> bool:
    """On its side, an I would be a dash."""
    return len(y_label) <= 2 or (isinstance(y_label, Typeset) and y_label.endswith("$"))


def _segments(lines: Sequence[tuple[float, ...]]) -> Path:
    return Path(np.reshape(lines, (-1, 2)), [Path.MOVETO, Path.LINETO] * len(lines))


def _write(renderer: Any, pen: Any, placed: _Placed, corner: Floats) -> None:
    """An SVG aligns by the anchor, in the browser's font. Pixels come sooner from outlines."""
    words, angle, point = placed.words, 90 * placed.is_turned, renderer.points_to_pixels(1)
    along, down = np.array([(0, 1), (1, 0)] if angle else [(1, 0), (0, -1)])
    pen.set_linewidth(0)
    pen.set_snap(False)
    for index, (line, width) in enumerate(zip(words.lines, words.widths, strict=True)):
        anchor = corner + point * (placed.offset + down * (_ASCENT + index * _LINE))
        x, y = anchor - along * point * width * _ALIGNED[placed.align]
        if isinstance(renderer, RendererAgg):
            scale = point * SIZE / text_to_path.FONT_SCALE
            moved = Affine2D().scale(scale).rotate_deg(angle).translate(x, y)
            renderer.draw_path(pen, _outline(line, words.is_bold, words.is_math), moved, (0, 0, 0))
            continue
        y = renderer.get_canvas_width_height()[1] - y if renderer.flipy() else y
        (text := _anchor(placed.align)).set_position(anchor)
        renderer.draw_text(pen, x, y, line, _font(words.is_bold), angle, words.is_math, text)


@lru_cache(maxsize=1024)
def _outline(line: str, is_bold: bool, is_math: bool) -> Path:
    vertices, codes = text_to_path.get_text_path(_font(is_bold), line, is_math)
    return Path(vertices, codes)


@cache
def _anchor(align: Any) -> Text:
    return Text(horizontalalignment=align, rotation_mode="anchor", transform=IdentityTransform())
