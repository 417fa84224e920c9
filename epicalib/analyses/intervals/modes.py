"""Separate modes among a posterior's draws, with their weights where the chains can tell them."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.base.findings import Finding
from epicalib.display.plain import rounded
from epicalib.results.batches import Columns, join_columns
from epicalib.samplers.diagnostics import diagnose

_BINS, _SMOOTHED = 60, 3
_DEEP = 0.05  # the density in a valley, over that of the lower peak beside it
_FEWEST_AT_PEAK = 10  # different draws; a chain that sticks in a tail repeats a few
_MOVING = 0.5  # the share of its draws that differ, in a mode that one chain alone has seen
_FEWEST_MISSING = 15  # draws that the valley would hold, if it were as high as that peak
_MOST_MODES = 4


def _split(values: Floats, chains: Ints, known: Floats) -> tuple[float, float] | None:
    """Return the widest deep valley of one quantity, as its width in bins and its middle.

    A `known` mode counts as a peak, however few draws it has.
    """
    low, high = np.quantile(values, [0.001, 0.999])
    if len(values) < 2 * _BINS or not high > low:
        return None
    counts, edges = np.histogram(np.unique(values), _BINS, (low, high))
    counts += _FEWEST_AT_PEAK * (np.histogram(known, edges)[0] > 0)
    density = np.convolve(counts, np.ones(_SMOOTHED), "same")
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    (bins,) = np.nonzero((density <= _DEEP * peaks) & (peaks >= _FEWEST_AT_PEAK))
    runs = np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1) if len(bins) else []
    for run in sorted(runs, key=len, reverse=True):
        cut = float(edges[run[len(run) // 2] + 1])
        is_sure = peaks[run[0]] * (len(run) + _SMOOTHED - 1) / _SMOOTHED >= _FEWEST_MISSING
        is_stuck = any(
            not np.ptp(chains[side]) and len(np.unique(values[side])) < _MOVING * side.sum()
            for side in (values > cut, values <= cut)
        )
        if is_sure and not is_stuck:
            return len(run), cut
    return None


def labels_of(values: Floats, chains: Ints, known: Floats) -> tuple[Ints, list[int]]:
    """Return the mode of each draw (quantities, draws), and the quantities that tell them apart.

    The draws are cut in two at the widest deep valley of any marginal density, and so on.
    """
    both = np.hstack([values, known])
    scaled = np.log(both, where=(both > 0).all(axis=1, keepdims=True), out=both)
    labels, telling, label = np.zeros(both.shape[1], dtype=np.int64), list[int](), 0
    is_draw = np.arange(len(labels)) < len(chains)
    while label <= labels.max() < _MOST_MODES - 1:
        own = labels == label
        valleys = (
            _split(each[own & is_draw], chains[own[is_draw]], each[own & ~is_draw])
            for each in scaled
        )
        if splits := [(found, at) for at, found in enumerate(valleys) if found]:
            (_, cut), at = max(splits)
            labels[own & (scaled[at] > cut)] = labels.max() + 1
            telling += [each for _, each in sorted(splits, reverse=True)]
        else:
            label += 1
    labels = labels[is_draw]
    return np.argsort(np.argsort(-np.bincount(labels)))[labels], [*dict.fromkeys(telling)]


def separate_modes(
    names: Sequence[str], draws: Floats, known: Floats, level: float
) -> tuple[Columns, Finding] | None:
    """Return a table of the modes of draws (quantities, chains, draws) and a finding, if several.

    A mode's share of the draws is its weight only if the chains often cross between the modes.
    """
    values = draws.reshape(len(names), -1)
    labels, telling = labels_of(values, np.indices(draws.shape[1:])[0].ravel(), known)
    if not telling:
        return None
    members = labels == np.arange(labels.max() + 1)[:, None]
    is_told = diagnose(members.reshape(-1, *draws.shape[1:]).astype(float)).mixed.all()
    rows, words = list[Columns](), []
    for number, own in enumerate(members, start=1):
        ends = np.quantile(values[:, own], [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
        row = {"mode": number, "weight": own.mean() if is_told else np.nan, "parameter": names}
        rows.append(row | dict(zip(("estimate", "lower", "upper"), ends, strict=True)))
        where = " and ".join(f"{names[at]} near {rounded(ends[0, at])}" for at in telling[:3])
        words.append(where + f" ({100 * own.mean():.2g}% of the mass)" * bool(is_told))
    text = f"the posterior has {len(rows)} separate modes: {'; '.join(words)}. "
    text += "The chains seldom cross between them, so their weights are not known. " * (not is_told)
    text += "modes.csv has each one's intervals. To choose one, narrow the bounds or add priors"
    named = tuple(names[at] for at in telling)
    return join_columns(rows), Finding("several_modes", text, parameters=named)
