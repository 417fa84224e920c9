"""Few ticks with short labels, for numbers and for dates."""

from typing import Any

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axis import Axis


class DateTicks(ticker.Locator):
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


class DateLabels(ticker.Formatter):
    """The year stands under the first tick, and wherever it changes."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{dates.num2date(x):%Y-%m-%d}"

    def format_ticks(self, values: Any) -> list[str]:
        ticks = np.asarray(values).astype(int).astype("datetime64[D]").tolist()
        if all((tick.month, tick.day) == (1, 1) for tick in ticks):
            return [str(tick.year) for tick in ticks]
        monthly = all(tick.day == 1 for tick in ticks)
        return [
            f"{'' if monthly else f'{tick.day} '}{tick:%b}"
            + f"\n{tick.year}" * (at == 0 or tick.year != ticks[at - 1].year)
            for at, tick in enumerate(ticks)
        ]


def tidy(axis: Axis, most: int) -> None:
    """For an axis whose ticks a figure has not set itself."""
    axis.set_minor_locator(ticker.NullLocator())
    if isinstance(axis.get_major_locator(), DateTicks | ticker.FixedLocator):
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
