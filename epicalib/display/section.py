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
    sentences: Callable[[Results, pd.DataFrame], Iterable[str]] = lambda *_: ()  # of leading fits
    leads: bool = False  # it comes first in the page, and its sentences stand alone
    is_asked: bool = False  # its sentences answer a question of the config's, so they always show
    trails: bool = False  # its sentences come after the answers
