"""The brief's small charts, as the points of an SVG that is 100 wide and 100 high."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epicalib.display.brief import Fan, about, in_words
from epicalib.display.dates import day_numbers


def drawn(fan: Fan) -> dict[str, Any]:
    """The axis starts at 0. A long upper tail is cut off, as it would flatten the rest."""
    dates = [*fan.past.index, *fan.ahead.index]
    days, past, now = day_numbers(pd.Series(dates)), fan.past.to_numpy(), len(fan.past) - 1
    x = 100 * (days - days[0]) / (days[-1] - days[0])
    ahead = np.vstack([np.full(5, past[-1]), fan.ahead.to_numpy()]).T
    likely = max(past.max(), ahead[3].max(), 1e-300)
    levels = [level for level in fan.levels if 0.1 * likely < level < 3 * likely]
    top = _round_up(max(likely, min(ahead[4].max(), 2 * likely), *levels) * 1.02)

    def y(value: float) -> float:
        return round(100 * (1 - min(max(value / top, 0), 1)), 1)

    def points(xs: Iterable[float], values: Iterable[float]) -> str:
        return " ".join(f"{at:.1f},{y(value)}" for at, value in zip(xs, values, strict=True))

    around = [*x[now:], *x[now:][::-1]]
    return {
        "past": points(x[: now + 1], past),
        "middle": points(x[now:], ahead[2]),
        "bands": [points(around, [*ahead[at], *ahead[4 - at][::-1]]) for at in (0, 1)],
        "grid": [(y(value), about(value)) for value in (0, top / 2, top)],
        "levels": [(y(level), f"{level:,.10g}") for level in levels],
        "now": round(x[now], 1),
        "dates": [in_words(dates[at]) for at in (0, -1)],
    }


def _round_up(value: float) -> float:
    """Return a number whose half has two significant digits at most."""
    unit = 10.0 ** math.floor(math.log10(value))
    return unit * next(step for step in (1, 1.2, 1.6, 2, 3, 4, 5, 6, 8, 10) if step * unit >= value)
