"""The findings of many fits in words: each said once, or folded into one for each kind."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.results.assemble import keys_of
from epicalib.results.keys import PROBLEM, Key

MOST_NAMED = 2  # fits; more are counted
# Findings of these kinds are of different matters, and so are never folded.
_MIXED = ("reading", "setting", "input", "run", "intervals", "sensitivity", "equilibria")

Said = tuple[Finding, Sequence[str]]  # a finding as it is to be worded, and the places it concerns


def places_of(fits: pd.DataFrame) -> list[str]:
    """Return what tells each fit from the others."""
    differing = [name for name in PROBLEM if fits[name].nunique(dropna=False) > 1]
    return [str(Key(**{name: getattr(key, name) for name in differing})) for key in keys_of(fits)]


def tally(fits: pd.DataFrame, findings: Iterable[Iterable[Finding]]) -> Iterator[Said]:
    """Yield each fit's findings once, the commonest first, with words on the fits concerned."""
    places: dict[str, tuple[Finding, list[str]]] = {}
    for place, own in zip(places_of(fits), findings, strict=True):
        for text, finding in {str(each): each for each in own}.items():
            places.setdefault(text, (finding, []))[1].append(place)
    for finding, where in sorted(places.values(), key=lambda item: -len(item[1])):
        if len(where) > MOST_NAMED:
            which = "; findings.csv says which" * (len(where) < len(fits))
            yield finding.before(f" (in {len(where)} of {len(fits)} best fits{which})"), where
        else:
            yield finding.after(f"{' and '.join(where)}: " * (len(fits) > 1)), where


def fold(said: Iterable[Said]) -> list[str]:
    """Return the first finding of each kind, with a count of the others and what they are about."""
    kinds: dict[object, dict[str, list[str]]] = defaultdict(dict)
    for finding, places in said:
        texts = kinds[finding.text if finding.kind in _MIXED else finding.kind]
        texts.setdefault(finding.text, []).extend([*places, finding.quantity, *finding.parameters])
    folded = []
    for (first, named), *rest in (texts.items() for texts in kinds.values()):
        others = {name: 0 for _, names in rest for name in names if name and name not in named}
        more = f"{len(rest):,} more like it" + f", for {listed(others, 6)}" * bool(others)
        folded.append(f"{first.rstrip('.')} ({more})" if rest else first)
    return folded
