"""The warnings of many fits: each said once, or folded into one for each kind."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import pandas as pd

from epicalib.base.errors import listed
from epicalib.results.assemble import keys_of
from epicalib.results.keys import PROBLEM, Key

MOST_NAMED = 2  # fits; more are counted
_ASIDE = re.compile(r" \([^()]*\)")
_WORD = re.compile(r"(?<![\w\[])[^\W\d]+(?![\w(\[])")
_JOINING = {"and", "more", "segment", "noise", "replicate", "on", "from", "day"}


def places_of(fits: pd.DataFrame) -> list[str]:
    """What tells each fit from the others."""
    differing = [name for name in PROBLEM if fits[name].nunique(dropna=False) > 1]
    return [str(Key(**{name: getattr(key, name) for name in differing})) for key in keys_of(fits)]


def tally(fits: pd.DataFrame, texts: Iterable[Iterable[str]], file: str) -> Iterator[str]:
    """The commonest first, with the fits that they concern. `texts` has each row's warnings."""
    places: dict[str, list[str]] = defaultdict(list)
    for place, own in zip(places_of(fits), texts, strict=True):
        for text in filter(None, own):
            places[text].append(place)
    for text, own in sorted(places.items(), key=lambda item: -len(item[1])):
        if len(fits) == 1:
            yield text
        elif len(own) <= MOST_NAMED:
            yield f"{' and '.join(own)}: {text}"
        else:
            which = f"; {file} says which" * (len(own) < len(fits))
            yield f"{text} (in {len(own)} of {len(fits)} best fits{which})"


def fold(texts: Iterable[str], names: Iterable[str]) -> list[str]:
    """The first of those that differ only in these names, in numbers and in asides."""
    known = any_of(names)
    kinds: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for text in dict.fromkeys(texts):
        words = _WORD.findall(known.sub("", _ASIDE.sub("", text)))
        kinds[tuple(word.removesuffix("s") for word in words if word not in _JOINING)].append(text)
    folded = []
    for first, *rest in kinds.values():
        said = known.findall(first)
        others = {name: 0 for text in rest for name in known.findall(text) if name not in said}
        more = f"{len(rest):,} more like it" + f", for {listed(others, 6)}" * bool(others)
        folded.append(f"{first.rstrip('.')} ({more})" if rest else first)
    return folded


def any_of(names: Iterable[str]) -> re.Pattern[str]:
    """Finds whole names, the longest first."""
    choices = sorted(set(filter(None, names)), key=len, reverse=True)
    return re.compile(rf"(?<!\w)(?:{'|'.join(map(re.escape, choices)) or '(?!)'})(?!\w)")
