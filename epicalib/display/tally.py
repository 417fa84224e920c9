"""The warnings of many fits, each said once."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from epicalib.base.errors import counted
from epicalib.results.assemble import keys_of
from epicalib.results.keys import PROBLEM, Key

_MOST_WARNINGS = 8
_MOST_NAMED = 2  # fits; more are counted


def tally(fits: pd.DataFrame, texts: Iterable[Iterable[str]], file: str) -> Iterator[str]:
    """The commonest first, with the fits that they concern. `texts` has each row's warnings."""
    differing = [name for name in PROBLEM if fits[name].nunique(dropna=False) > 1]
    places: dict[str, list[Key]] = defaultdict(list)
    for key, own in zip(keys_of(fits), texts, strict=True):
        for text in filter(None, own):
            places[text].append(Key(**{name: getattr(key, name) for name in differing}))
    for text, keys in sorted(places.items(), key=lambda item: -len(item[1]))[:_MOST_WARNINGS]:
        if len(fits) == 1:
            yield text
        elif len(keys) <= _MOST_NAMED:
            yield f"{' and '.join(map(str, keys))}: {text}"
        else:
            yield f"{text} (in {len(keys)} of {len(fits)} best fits)"
    if len(places) > _MOST_WARNINGS:
        yield f"{file} holds {counted(len(places) - _MOST_WARNINGS, 'more warning')}"
