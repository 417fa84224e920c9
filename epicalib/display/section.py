"""What one topic has to say of results, in words and tables."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from epicalib.display.table import Table
from epicalib.results.reading import Results


@dataclass(frozen=True)
class Section:
    heading: str  # in the page; several topics may share one
    tables: Callable[[Results], Iterable[Table]] = lambda _: ()
    warnings: Callable[[Results], Iterable[str]] = lambda _: ()
    findings: Callable[[Results, pd.DataFrame], Iterable[str]] = lambda *_: ()  # of leading fits
    leads: bool = False  # it comes first in the page, and its findings stand alone
    is_asked: bool = False  # its findings answer a question of the config's, so they always show
    folded: Callable[[Results], Iterable[str]] | None = None  # its own way to shorten its warnings
