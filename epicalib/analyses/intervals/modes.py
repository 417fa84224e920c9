"""Separate modes among a posterior's draws, with their weights where the chains can tell them."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.base.findings import Finding
from epicalib.results.batches import Columns, join_columns
from epicalib.samplers.diagnostics import diagnose

_BINS, _SMOOTHED = 60, 3
_LEAST_SHARE = 0.02  # of the draws, in a mode
_DEEP = 0.05  # the density in a valley, over that of the lower peak beside it
_FEWEST_AT_PEAK = 40  # effective draws or chains would show; so many plain ones at least
_MOST_MODES = 4


def _split(values: Floats) -> tuple[float, float] | None:
    """Return the widest deep valley of one quantity, as its width in bins and its middle."""
    low, high = np.quantile(values, [0.002, 0.998])
    if not high > low:
        return None
    counts, edges = np.histogram(values, _BINS, (low, high))
    density, below = np.convolve(counts, np.ones(_SMOOTHED), "same"), counts.cumsum() / len(values)
    peaks = np.minimum(np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1])
    is_deep = (density <= _DEEP * peaks) & (peaks >= _FEWEST_AT_PEAK)
    (bins,) = np.nonzero(is_deep & (below > _LEAST_SHARE) & (below < 1 - _LEAST_SHARE))
    if not len(bins):
        return None
    run = max(np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1), key=len)
    return len(run), float(edges[run[len(run) // 2] + 1])


def labels_of(values: Floats) -> tuple[Ints, list[int]]:
    """Return the mode of each draw (quantities, draws), and the quantities that tell them apart.

    The draws are cut in two at the widest deep valley of any marginal density, and so on.
    """
    is_positive = (values > 0).all(axis=1, keepdims=True)
    scaled = np.log(values, where=is_positive, out=values.copy())
    labels, telling, label = np.zeros(values.shape[1], dtype=np.int64), list[int](), 0
    while label <= labels.max() < _MOST_MODES - 1:
        own = labels == label
        splits = [(found, at) for at, each in enumerate(scaled) if (found := _split(each[own]))]
        if splits:
            (_, cut), at = max(splits)
            labels[own & (scaled[at] > cut)] = labels.max() + 1
            telling += [each for _, each in sorted(splits, reverse=True)]
        else:
            label += 1
    return np.argsort(np.argsort(-np.bincount(labels)))[labels], [*dict.fromkeys(telling)]


def separate_modes(
    names: Sequence[str], draws: Floats, level: float
) -> tuple[Columns, Finding] | None:
    """Return a table of the modes of draws (quantities, chains, draws) and a finding, if several.

    A mode's share of the draws is its weight only if the chains often cross between the modes.
    """
    values = draws.reshape(len(names), -1)
    labels, telling = labels_of(values)
    if not telling:
        return None
    members = labels == np.arange(labels.max() + 1)[:, None]
    is_told = diagnose(members.reshape(-1, *draws.shape[1:]).astype(float)).mixed.all()
    rows, words = list[Columns](), []
    for number, own in enumerate(members, start=1):
        ends = np.quantile(values[:, own], [0.5, (1 - level) / 2, (1 + level) / 2], axis=1)
        row = {"mode": number, "weight": own.mean() if is_told else np.nan, "parameter": names}
        rows.append(row | dict(zip(("estimate", "lower", "upper"), ends, strict=True)))
        where = " and ".join(f"{names[at]} near {ends[0, at]:.2g}" for at in telling[:3])
        words.append(where + f" ({own.mean():.0%} of the mass)" * bool(is_told))
    text = f"the posterior has {len(rows)} separate modes: {'; '.join(words)}. "
    text += "The chains seldom cross between them, so their weights are not known. " * (not is_told)
    text += "modes.csv has each one's intervals. To choose one, narrow the bounds or add priors"
    named = tuple(names[at] for at in telling)
    return join_columns(rows), Finding("several_modes", text, parameters=named)
