"""The warnings on the best fits: all of them, or one for each kind."""

from collections import Counter
from collections.abc import Iterator

from epicalib.base.errors import listed
from epicalib.display.doubts import Doubts, doubts_of
from epicalib.display.knots import Knots, dated, knots_of
from epicalib.display.selection import best_fits
from epicalib.display.tally import MOST_NAMED, places_of, tally
from epicalib.models.strata import bare
from epicalib.results.reading import Results

_KINDS = {
    "loose": "the data do not pin down {}",
    "bound": "estimates sit on a bound: {}",
    "trading": "estimates trade off: {}",
    "imprecise": "wide but closed intervals: {}. The quick check at the best fit (runs.csv) calls "
    "them not identifiable for their width. The intervals are the better guide",
}


def whole(results: Results) -> Iterator[str]:
    best = best_fits(results)
    texts = (
        [*own.others, *(t for kind in _KINDS for t in _texts(kind, own, _names(kind, own), knots))]
        for own, knots in zip(doubts_of(results, best), knots_of(results, best), strict=True)
    )
    return tally(best, texts, "runs.csv")


def folded(results: Results) -> Iterator[str]:
    best = best_fits(results)
    doubts, knots = doubts_of(results, best), knots_of(results, best)
    yield from tally(best, (each.others for each in doubts), "runs.csv")
    for kind in _KINDS:
        names = [_names(kind, each) for each in doubts]
        texts = [_texts(kind, *fit) for fit in zip(doubts, names, knots, strict=True)]
        if len({text for own in texts for text in own}) <= 1:
            yield from tally(best, texts, "runs.csv")
        elif (count := sum(map(bool, names))) <= MOST_NAMED:
            fits = zip(names, knots, places_of(best), strict=True)
            parts = [dated(listed(own, 8), k) + f" in {p}" * bool(p) for own, k, p in fits if own]
            yield _KINDS[kind].format("; ".join(parts))
        else:
            counts = Counter(name for own in names for name in dict.fromkeys(map(bare, own)))
            each = listed((f"{name} ({n})" for name, n in counts.most_common()), 8)
            yield f"in {count} of {len(best)} best fits, {_KINDS[kind].format(each)}"


def _names(kind: str, doubts: Doubts) -> list[str]:
    if kind == "loose":  # an open interval has a warning of its own
        return [name for name in doubts.loose if name not in doubts.closed]
    return doubts.imprecise if kind == "imprecise" else doubts.names(kind)


def _texts(kind: str, doubts: Doubts, names: list[str], knots: Knots) -> list[str]:
    """As they are stored, unless an interval has overruled a part."""
    stored = doubts.kinds.get(kind, {}) if names == doubts.names(kind) else [_said(kind, names)]
    return [dated(text, knots) for text in stored if text]


def _said(kind: str, names: list[str]) -> str:
    return _KINDS[kind].format(listed(names, 8)) * bool(names)
