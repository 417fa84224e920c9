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
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from epicalib.base.arrays import Floats
from epicalib.base.text import printable
from epicalib.display.chart import DPI, WIDTH, Chart, saved
from epicalib.display.dates import is_calendar
from epicalib.display.symbols import Typeset
from epicalib.results.keys import place
from epicalib.results.summary import grouped

STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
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
        FigureCanvasAgg(self._figure)
        grid = self._figure.add_gridspec(lines, self.columns)
        self._axes = [self._figure.add_subplot(grid[at]) for at in range(len(self._groups))]
        self._differing = [name for name in by if rows[name].nunique(dropna=False) > 1]
        self._height, self._is_over_time = height, False

    def __iter__(self) -> Iterator[tuple[Axes, pd.DataFrame]]:
        return zip(self._axes, self._groups, strict=True)

    def label(self, axes: Axes, x: str = "", y: str = "") -> None:
        axes.set_xlabel(wrapped(x, _LETTERS // self.columns - 6), parse_math=isinstance(x, Typeset))
        axes.set_ylabel(wrapped(y, int(10 * self._height)), parse_math=isinstance(y, Typeset))
        if len(y) <= 2 or (isinstance(y, Typeset) and y.endswith("$")):  # on its side, I is a dash
            axes.set_ylabel(axes.get_ylabel(), rotation=0, ha="right", va="center", labelpad=8)

    def over_time(self, axes: Axes, sample: pd.Series, y: str) -> None:
        """For values drawn at `days(...)` of dates like these."""
        calendar, self._is_over_time = is_calendar(sample.iloc[0]), True
        lowest = axes in self._axes[-self.columns :]
        self.label(axes, ("date" if calendar else "day") * lowest, y)
        if calendar:
            axes.xaxis.set_major_locator(_DateTicks(8 if self.columns == 1 else 5))
            axes.xaxis.set_major_formatter(_DateLabels())

    def figure(self, untitled: Sequence[str] = ()) -> Figure:
        """Finish it. `untitled` names the columns that an axis label already shows."""
        self._shown = [column for column in self._differing if column not in untitled]
        for axes in self._axes:
            _tidy(axes.xaxis, {1: 8, 2: 5}.get(self.columns, 3))
            _tidy(axes.yaxis, 5)
        self._lay_out(_LETTERS, self.columns)
        return self._figure

    def chart(self, name: str, title: str, caption: str, untitled: Sequence[str] = ()) -> Chart:
        if self._total > len(self._groups):
            caption += f" These are the first {len(self._groups)} panels of {self._total:,}."
        chart = Chart.of(self.figure(untitled), name, title, caption)
        if self.columns == 1 and not self._is_over_time:
            return chart
        return replace(chart, narrow=saved(self._stacked(), "svg"))

    def _stacked(self) -> Figure:
        """The finished figure again, as one narrow column."""
        figure, count = self._figure, len(self._axes)
        figure.set_size_inches(WIDTH * _NARROW, 0.5 + min(self._height, 2.2) * count)
        figure.legends.clear()
        grid = figure.add_gridspec(count, 1)
        for at, axes in enumerate(self._axes):
            axes.set_subplotspec(grid[at])
            if not axes.yaxis.label.get_parse_math():
                axes.set_ylabel(wrapped(" ".join(axes.get_ylabel().split()), 20))
            if self._is_over_time and at + 1 < count:
                axes.set_xlabel("")
            if isinstance(ticks := axes.xaxis.get_major_locator(), _DateTicks):
                ticks.most = 5
            _tidy(axes.xaxis, 5)
        self._lay_out(int(_LETTERS * _NARROW), 1)
        return figure

    def _lay_out(self, letters: int, columns: int) -> None:
        for axes, rows in self:
            axes.set_title(wrapped(place(rows.iloc[0], self._shown), (letters - 8) // columns - 6))
        self._legend(letters)
        ConstrainedLayoutEngine(h_pad=0.06, w_pad=0.08).execute(self._figure)

    def _legend(self, letters: int) -> None:
        entries: dict[str, Any] = {}
        for axes in self._axes:
            for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(text, handle)
        if entries:
            fitting = max(letters // (max(map(len, entries)) + 6), 1)
            if sum(len(text) + 7 for text in entries) <= letters:
                fitting = len(entries)
            lines = -(-len(entries) // fitting)
            self._figure.set_figheight(self._figure.get_figheight() + 0.2 * lines)
            self._figure.legend(
                entries.values(),
                entries,
                loc="outside upper center",
                ncols=-(-len(entries) // lines),
                columnspacing=1.4,
            )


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


class _DateTicks(ticker.Locator):
    """At most so many whole days, months or years."""

    def __init__(self, most: int) -> None:
        self.most = most

    def __call__(self) -> Any:
        assert self.axis is not None
        low, high = self.axis.get_view_interval()
        every = np.arange(np.ceil(low), high).astype(int).astype("datetime64[D]")
        months = every[every == every.astype("datetime64[M]")]
        # A day's label is wider than a month's, so there is room for one fewer.
        steps = (1, 2, 3, 4, 7, 14, 21, 28) if len(months) < 3 else ()
        choices = [every[::step] for step in steps if len(every[::step]) < self.most]
        counts = months.astype("datetime64[M]").astype(int)
        choices += [months[counts % step == 0] for step in (1, 2, 3, 4, 6, 12, 24, 60, 120, 600)]
        return dates.date2num(next((c for c in choices if len(c) <= self.most), choices[-1]))


class _DateLabels(ticker.Formatter):
    """The year stands under the first tick, and wherever it changes."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{dates.num2date(x):%Y-%m-%d}"

    def format_ticks(self, values: Any) -> list[str]:
        ticks = [dates.num2date(value) for value in values]
        if all((tick.month, tick.day) == (1, 1) for tick in ticks):
            return [str(tick.year) for tick in ticks]
        monthly = all(tick.day == 1 for tick in ticks)
        return [
            f"{'' if monthly else f'{tick.day} '}{tick:%b}"
            + f"\n{tick.year}" * (at == 0 or tick.year != ticks[at - 1].year)
            for at, tick in enumerate(ticks)
        ]


def _tidy(axis: Axis, most: int) -> None:
    """Few ticks with short labels, on an axis whose ticks a figure has not set itself."""
    axis.set_minor_locator(ticker.NullLocator())
    if isinstance(axis.get_major_locator(), _DateTicks | ticker.FixedLocator):
        return
    low, high = axis.get_view_interval()
    if axis.get_scale() == "log":
        steps = (1, 3) if high < 10 ** (most / 2) * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=steps, numticks=most + 1))
    else:
        if high - low < (least := 1e-3 * abs(high)):  # do not magnify rounding errors
            axis.axes.set(**{f"{axis.axis_name}lim": (low - least, high + least)})  # type: ignore[attr-defined]
        axis.set_major_locator(ticker.MaxNLocator(most, steps=[1, 2, 5, 10], min_n_ticks=3))
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value)))


def _tick(value: float) -> str:
    size = abs(value)
    if size >= 1e9 or 0 < size < 1e-4:
        digits, exponent = f"{value:.5e}".split("e")
        text = f"{float(digits):g}e{int(exponent)}"
    else:
        unit, suffix = (1e6, "M") if size >= 1e6 else (1e3, "k") if size >= 1e3 else (1, "")
        text = f"{value / unit + 0:g}{suffix}"
    return text.replace("-", "−")
