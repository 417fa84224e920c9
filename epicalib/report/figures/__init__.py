"""Figures of stored results. Each function gives the charts that apply, which may be none."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style

from epicalib.report.figures.sheet import STYLE


@contextmanager
def house_style() -> Iterator[None]:
    """Draw within this, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", STYLE]), warnings.catch_warnings():
        # The SVG leaves such letters to the browser, which has more fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield
