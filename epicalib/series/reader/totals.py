"""Rows that are the totals of other rows, which a sum would count twice."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.series.reader.cells import folded, tidy

_NAMES = re.compile(
    r"\b(sub)?tota\w*|\b(all|alle|both|overall|(ins)?gesamt|tod[oa]s|tous|tutt[ie]|ensemble"
    r"|country|nation(al|wide)?|nacional|statewide|world|global)\b|^0+\+$|^00+$"
)
_LEVELS = 4  # of parts within parts, each of which adds up to the total again
_ROUNDING = 0.02  # by which a named total may miss its parts, some of which may be withheld
_MOSTLY, _ENOUGH_DATES, _MOST_TRIED = 0.9, 3, 5


@dataclass(frozen=True)
class Total:
    """`is_certain` where both its name and its numbers show it."""

    header: str
    names: tuple[str, ...]
    rows: Mask
    is_certain: bool


def find_totals(labels: Mapping[str, Sequence[str]], keys: Ints, counts: Floats) -> list[Total]:
    """At most one for each column of labels. Rows with equal `keys` would be added up."""
    found: list[Total] = []
    keys, counts = np.unique(keys, return_inverse=True)[1], np.nan_to_num(counts)
    for header, cells in labels.items():
        if not (total := _Column(header, cells, keys, counts).total()):
            continue
        # A column of codes repeats one of names, and either may be the one that says "total".
        twin = next((each for each in found if (each.rows == total.rows).all()), None)
        if twin is None:
            found.append(total)
        elif total.is_certain:
            found[[each is twin for each in found].index(True)] = Total(
                twin.header, twin.names, twin.rows, True
            )
    return found


def without_parts(
    labels: Mapping[str, Sequence[str]], keys: Ints, counts: Floats
) -> tuple[Mask, list[Total]]:
    """The rows left once each certain total stands for its parts; and all the totals found."""
    kept, certain = np.ones(len(keys), dtype=bool), list[Total]()
    while True:
        left = {header: list(compress(cells, kept)) for header, cells in labels.items()}
        totals = find_totals(left, keys[kept], counts[kept])
        total = next((each for each in totals if each.is_certain), None)
        if total is None:
            return kept, certain + totals
        certain.append(total)
        has_total = np.isin(keys[kept], keys[kept][total.rows & ~np.isnan(counts[kept])])
        kept[kept] = total.rows == has_total


class _Column:
    """The counts of each key and label, summed over whatever else tells rows apart."""

    def __init__(self, header: str, cells: Sequence[str], keys: Ints, counts: Floats) -> None:
        spellings: dict[str, int] = {}
        codes = {c: spellings.setdefault(folded(c), len(spellings)) for c in dict.fromkeys(cells)}
        self.header, self.texts = header, list(spellings)
        self.names = {code: tidy(cell) for cell, code in reversed(codes.items())}
        self.codes = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
        pairs, inverse = np.unique(keys * len(spellings) + self.codes, return_inverse=True)
        self.key, self.code = np.divmod(pairs, len(spellings))
        self.count = np.bincount(inverse, counts).astype(float)
        self.sizes = np.bincount(self.code, self.count)

    def total(self) -> Total | None:
        if len(self.texts) < 2:
            return None
        order = np.argsort(-self.sizes, kind="stable").tolist()
        named = [code for code in order if _NAMES.search(self.texts[code])]
        blank = [code for code in order if not self.texts[code]]
        for whole in filter(None, [*([code] for code in named[:_MOST_TRIED]), named, blank]):
            if dates := self._dates_that_add_up(whole, None, _ROUNDING * (whole != blank)):
                return self._found(whole, dates >= _ENOUGH_DATES)
        if self._dates_that_add_up(order[:1], None, _ROUNDING, levels=1) >= _ENOUGH_DATES:
            return self._found(order[:1], False)
        if named and self._is_largest(named[0]):
            return self._found(named[:1], False)
        subtotals = [
            code
            for code, parts in self._neighbours(order)
            if self._dates_that_add_up([code], parts, 0) >= _ENOUGH_DATES
        ]
        return self._found(subtotals, False) if subtotals else None

    def _found(self, codes: list[int], is_certain: bool) -> Total:
        names = tuple(self.names[code] for code in codes)
        return Total(self.header, names, np.isin(self.codes, codes), is_certain)

    def _by_key(self, values: Floats | Mask) -> Floats:
        return np.bincount(self.key, values).astype(float)

    def _dates_that_add_up(
        self, whole: list[int], parts: Ints | None, tolerance: float, levels: int = _LEVELS
    ) -> int:
        """How many show the parts to be the whole, once or at several levels. 0 unless most do."""
        is_own = np.isin(self.code, whole)
        is_part = ~is_own if parts is None else np.isin(self.code, parts)
        own, rest = self._by_key(self.count * is_own), self._by_key(self.count * is_part)
        number = self._by_key(is_part & (self.count > 0))
        # One part tells only of a total that bears the name: two places may simply be alike.
        is_named = all(_NAMES.search(self.texts[code]) for code in whole)
        telling = (own > 0) & (number >= (1 if is_named else 2))
        differs = self._by_key(is_part & (self.count != own[self.key])) > 0
        for level in range(1, levels + 1):
            agrees = np.isclose(rest, level * own, rtol=max(tolerance, 1e-9), atol=0)
            agrees &= differs | (level == 1)  # as three equal rows would pass for two levels
            if telling.any() and agrees[telling].mean() >= _MOSTLY:
                return int(agrees[telling].sum())
        return 0

    def _is_largest(self, code: int) -> bool:
        """As a total is, even where only some of its parts are in the file."""
        own = self._by_key(self.count * (self.code == code))[self.key]
        compared = (self.code != code) & (own > 0)
        return bool(compared.any() and (own >= self.count)[compared].mean() >= _MOSTLY)

    def _neighbours(self, order: list[int]) -> Iterator[tuple[int, Ints]]:
        """Each label whose counts equal those of the labels just before it, or just after."""
        ends = np.r_[0, self.sizes.cumsum()]
        places = {round(end, 6): place for place, end in enumerate(ends.tolist())}
        for code in order[: 40 * _MOST_TRIED]:
            first = places.get(round(ends[code] - self.sizes[code], 6), code)
            last = places.get(round(ends[code + 1] + self.sizes[code], 6), code)
            for parts in (np.arange(first, code), np.arange(code + 1, last)):
                if len(parts) > 1:
                    yield code, parts
