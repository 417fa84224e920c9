"""A figure of panels, and the look that all figures share."""

import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epicalib.base.arrays import Floats
from epicalib.base.text import printable
from epicalib.display.chart import DPI, WIDTH, Chart, saved
from epicalib.display.dates import is_calendar
from epicalib.display.frame import SIZE, Frame, is_upright
from epicalib.display.symbols import Typeset
from epicalib.display.ticks import DateLabels, DateTicks, tidy
from epicalib.results.keys import place
from epicalib.results.summary import grouped

STYLE = {
    "font.size": SIZE,
    "axes.titlesize": SIZE,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,  # spares the search for a free place
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#777777",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.02,
    "grid.color": "#ececec",
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's label is a $
    "pdf.fonttype": 42,  # journals refuse Type 3
    "svg.fonttype": "none",
    "svg.hashsalt": "epicalib",
}
_NARROW = 0.56  # of the width, on a phone
_LETTERS = 80  # that fit across the figure
_INCH, _ACROSS, _DOWN = 72, 6.0, 4.0  # in points, as is the space around each panel

_Texts = tuple[str, str, str]  # a title, and the labels of x and y


@contextmanager
def house_style() -> Iterator[None]:
    """Draw within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # The SVG leaves such letters to the browser, which has more fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


class Overlay(NamedTuple):
    """What is added to the figure of the best fit: a sentence, and perhaps a band."""

    caption: str
    band: pd.DataFrame | None = None  # the keys, date, quantity, lower and upper
    label: str = ""


class Sheet:
    """One panel for each group of rows, titled by what sets it apart. Iterate to draw on them."""

    def __init__(
        self, rows: pd.DataFrame, by: list[str], columns: int = 2, most: int = 16, height: float = 0
    ) -> None:
        groups = [group for _, group in grouped(rows, by)] if by else [rows]
        self._total, self._groups = len(groups), groups[:most]
        self.columns = min(columns, len(self._groups))
        lines = -(-len(self._groups) // self.columns)
        height = height or (2.6 if len(groups) == 1 else 2.1 if lines == 1 else 1.75)
        self._figure = Figure(figsize=(WIDTH, 0.5 + height * lines), dpi=DPI)
        grid = self._figure.add_gridspec(lines, self.columns)
        self._axes = [self._figure.add_subplot(grid[at]) for at in range(len(self._groups))]
        self._differing = [name for name in by if rows[name].nunique(dropna=False) > 1]
        self._height, self._is_over_time = height, False
        self._labels = dict.fromkeys(self._axes, ("", ""))

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        return zip(self._axes, self._groups, strict=True)

    def label(self, axes: Axes, x: str = "", y: str = "") -> None:
        self._labels[axes] = x, y

    def over_time(self, axes: Axes, sample: pd.Series, y: str) -> None:
        """For values drawn at `days(...)` of dates like these."""
        calendar, self._is_over_time = is_calendar(sample.iloc[0]), True
        self.label(axes, "date" if calendar else "day", y)
        if calendar:
            axes.xaxis.set_major_locator(DateTicks({1: 8, 2: 5}.get(self.columns, 4)))
            axes.xaxis.set_major_formatter(DateLabels())

    def figure(self, untitled: Sequence[str] = ()) -> Figure:
        """For a user to go on with, and so with Matplotlib's own axes and layout."""
        for axes, (title, x, y) in zip(self._axes, self._texts(untitled), strict=True):
            axes.set_title(title)
            axes.set_xlabel(x, parse_math=isinstance(x, Typeset))
            axes.set_ylabel(y, parse_math=isinstance(y, Typeset))
            if is_upright(y):
                axes.yaxis.label.set(rotation=0, ha="right", va="center")
        self._legend(_LETTERS, "outside upper center")
        self._figure.set_layout_engine("constrained")
        return self._figure

    def chart(self, name: str, title: str, caption: str, untitled: Sequence[str] = ()) -> Chart:
        """`untitled` names the columns that an axis label already shows."""
        if self._total > len(self._groups):
            caption += f" These are the first {len(self._groups)} panels of {self._total:,}."
        with self._framed(self._texts(untitled), _LETTERS, self.columns):
            chart = Chart.of(self._figure, name, title, caption)
        if self.columns == 1 and not self._is_over_time:
            return chart
        height = 0.5 + min(self._height, 2.2) * len(self._axes)
        self._figure.set_size_inches(WIDTH * _NARROW, height)
        with self._framed(self._texts(untitled, is_narrow=True), int(_LETTERS * _NARROW), 1):
            return replace(chart, narrow=saved(self._figure, "svg"))

    def _texts(self, untitled: Sequence[str], is_narrow: bool = False) -> list[_Texts]:
        """Set each panel's ticks, and return its title and labels. A phone gets one column."""
        shown, texts = [column for column in self._differing if column not in untitled], []
        letters, columns = (int(_LETTERS * _NARROW), 1) if is_narrow else (_LETTERS, self.columns)
        for axes, rows in self:
            if is_narrow and isinstance(ticks := axes.xaxis.get_major_locator(), DateTicks):
                ticks.most = 5
            tidy(axes.xaxis, 5 if is_narrow else {1: 8, 2: 5}.get(columns, 3))
            tidy(axes.yaxis, 5)
            x, y = self._labels[axes]
            x = "" if self._is_over_time and axes not in self._axes[-columns:] else x
            title = wrapped(place(rows.iloc[0], shown), (letters - 8) // columns - 6)
            height = 20 if is_narrow else int(10 * self._height)
            texts.append((title, wrapped(x, letters // columns - 6), wrapped(y, height)))
        return texts

    @contextmanager
    def _framed(self, texts: list[_Texts], letters: int, columns: int) -> Iterator[None]:
        """Panels of one size, with the margins that each column and each line of them needs."""
        frames = [Frame(axes, *own) for axes, own in zip(self._axes, texts, strict=True)]
        above = self._legend(letters, "upper center")
        width, height = _INCH * self._figure.get_size_inches()
        down = [frames[at::columns] for at in range(columns)]
        across = [frames[at : at + columns] for at in range(0, len(frames), columns)]
        lefts = np.array([max(each.left for each in own) for own in down]) + _ACROSS
        room = (width - lefts.sum()) / columns - 3 * _ACROSS
        rights = np.array([max(each.overhang(room) for each in own) for own in down]) + _ACROSS
        tops = np.array([max(each.top for each in own) for own in across]) + _DOWN
        bottoms = np.array([max(each.bottom for each in own) for own in across]) + _DOWN
        wide = max((width - lefts.sum() - rights.sum()) / columns, _ACROSS)
        high = max((height - above - tops.sum() - bottoms.sum()) / len(across), _DOWN)
        xs = (lefts + wide + rights).cumsum() - rights - wide
        ys = height - above - (tops + high + bottoms).cumsum() + bottoms
        for at, axes in enumerate(self._axes):
            x, y = xs[at % columns], ys[at // columns]
            axes.set_position((x / width, y / height, wide / width, high / height))
        yield
        self._figure.legends.clear()
        for frame in frames:
            frame.remove()

    def _legend(self, letters: int, where: Any) -> float:
        """Return the points that it takes from the top of the figure, which grows by its lines."""
        entries: dict[str, Any] = {}
        for axes in self._axes:
            for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(text, handle)
        if not entries:
            return 0.0
        fitting = max(letters // (max(map(len, entries)) + 6), 1)
        if sum(len(text) + 7 for text in entries) <= letters:
            fitting = len(entries)
        lines = -(-len(entries) // fitting)
        self._figure.set_figheight(self._figure.get_figheight() + 0.2 * lines)
        columns = -(-len(entries) // lines)
        self._figure.legend(entries.values(), entries, loc=where, ncols=columns, columnspacing=1.4)
        return SIZE * (0.8 + 1.5 * lines)


def short(text: object, most: int = 32) -> str:
    """A label of bounded length. Matplotlib would hide one that starts with an underscore."""
    if isinstance(text, Typeset):
        return text
    plain = printable(text)
    plain = plain if len(plain) <= most else f"{plain[: most - 9]}…{plain[-8:]}"
    return f" {plain}" if plain.startswith("_") else plain


def wrapped(text: str, width: int) -> str:
    if isinstance(text, Typeset):
        return text
    text = text.replace("[", " [") if len(text) > width and " " not in text else text
    return textwrap.fill(short(text, 2 * width), width, break_on_hyphens=False)


def days(column: pd.Series) -> Floats:
    """ISO dates or day numbers, as places on an axis."""
    if is_calendar(column.iloc[0]):
        return np.asarray(dates.date2num(column.to_numpy(dtype="datetime64[D]")))
    return column.to_numpy(dtype=float)


def log_if_wide(axes: Axes, which: str = "y") -> None:
    low, high = getattr(axes.dataLim, f"interval{which}")
    if low > 0 and high > 30 * low:
        axes.set(**{f"{which}scale": "log"})
