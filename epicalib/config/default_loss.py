"""The loss of a config that states none: a negative binomial for counts, and otherwise sse."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import under
from epicalib.config.entries import DatasetEntry
from epicalib.config.settings import ExperimentSettings
from epicalib.expressions import Name
from epicalib.kernels import DISPERSION
from epicalib.models.strata import bare
from epicalib.problems.calibration import Calibration, Noise, Quantity
from epicalib.problems.counting import with_own_dispersions
from epicalib.problems.formulate import ESTIMATED_DISPERSION
from epicalib.problems.posing import holdout_cuts
from epicalib.series import DatasetSettings, Kind, Series
from epicalib.series.quantities import quantity_values
from epicalib.series.settings import RollingMean
from epicalib.series.survey.meanings import is_ratio

# Of the counts other than 0. Corrections are rarer than that, and the falls of a stock are not.
_MOST_NEGATIVE = 0.2
_OF_SQUARES = ("kf", "ekf", "logistic")


class _NoCounts(Exception):
    """Its text says why squared errors stay."""


def with_default_loss(
    settings: ExperimentSettings,
    dataset: DatasetSettings,
    calibrations: dict[str, Calibration],
    groups: Sequence[tuple[Series, Series]],
) -> dict[str, Calibration]:
    """Return one dataset's calibrations. All without a loss get the same, so that AIC compares.

    `groups` holds each series before and after cleaning.
    """
    unstated = {label: each for label, each in calibrations.items() if not each.loss.likelihood}
    if settings.loss or not unstated:
        return calibrations
    try:
        for key in _of_least_squares(settings, unstated):
            raise _NoCounts(f"{key} rests on least squares")
        if not any(p.bounds for each in calibrations.values() for p in each.parameters.values()):
            raise _NoCounts("every parameter is fixed")
        if any(isinstance(step, RollingMean) and step.rolling_mean > 1 for step in dataset.clean):
            raise _NoCounts("rolling means are no counts")
        chosen = {n: _counting(settings, dataset, each, groups) for n, each in unstated.items()}
    except _NoCounts as why:
        chosen = {label: replace(each, why_loss=str(why)) for label, each in unstated.items()}
    return calibrations | chosen


def _of_least_squares(
    settings: ExperimentSettings, calibrations: dict[str, Calibration]
) -> Iterator[str]:
    """Yield what the config has that a likelihood would refuse, or give another meaning."""
    for calibration in calibrations.values():
        yield from ("weight" for each in calibration.quantities if each.weight != 1)
        penalties = (each.vary.penalty for each in calibration.parameters.values() if each.vary)
        yield from ("vary.penalty" for each in penalties if each and each != "auto")
    yield from (f"optimizer: {e.name}" for e in settings.optimizer if e.name in _OF_SQUARES)
    yield from (f"filter: {each.name}" for each in settings.filter if each.name != "particle")
    if settings.published:
        yield "published"
    if settings.compare.metric != "loss":
        yield f"compare.metric: {settings.compare.metric}"


def _counting(
    settings: ExperimentSettings,
    dataset: DatasetSettings,
    calibration: Calibration,
    groups: Sequence[tuple[Series, Series]],
) -> Calibration:
    """Return it under a negative binomial. Only fitted rows count, as they were before cleaning."""
    is_simulated = isinstance(dataset, DatasetEntry) and dataset.simulate
    rows = [(raw, _fitted(settings, calibration, raw, cleaned)) for raw, cleaned in groups]
    quantities, most = [], np.zeros(len(rows), dtype=np.int64)
    for each in calibration.quantities:
        if isinstance(each.data, Name):
            column = bare(each.data.name)
            if is_ratio(dataset.columns.get(column, column)):
                raise _NoCounts(f"{each.label} is a rate or a share")
        columns = [(raw, _values(each, raw, fitted)) for raw, fitted in rows]
        kind = _kind(calibration, each, columns)
        counts = [np.diff(values) if kind == "cumulative" else values for _, values in columns]
        signs = np.sign(np.concatenate(counts))
        if np.count_nonzero(signs < 0) > max(_MOST_NEGATIVE * np.count_nonzero(signs), 1):
            raise _NoCounts(f"{each.label} often {'is negative' if kind == 'new' else 'falls'}")
        if kind == "cumulative" and calibration.is_stochastic:
            raise _NoCounts("a particle filter cannot score the increases of a total")
        if kind == "cumulative" and is_simulated:
            raise _NoCounts("the noise is added to the totals themselves")
        quantities.append(replace(each, kind=kind))
        most += [np.count_nonzero(own >= 0) for own in counts]
    noise = Noise("negative_binomial", is_tolerant=not calibration.is_stochastic)
    is_single = len(quantities) == 1 and DISPERSION not in calibration.program.inputs
    found = replace(calibration, quantities=tuple(quantities), loss_name="negative_binomial")
    found = with_own_dispersions(found, noise, ESTIMATED_DISPERSION, is_single)
    if most.max() <= sum(bool(each.bounds) for each in found.parameters.values()):
        raise _NoCounts("there are too few counts to tell their dispersion")
    words = {"new": "new counts", "cumulative": "running totals"}
    kinds = dict.fromkeys(words[str(each.kind)] for each in quantities)
    return replace(found, why_loss=f"the data are whole {' and '.join(kinds)}")


def _fitted(
    settings: ExperimentSettings, calibration: Calibration, raw: Series, cleaned: Series
) -> Mask:
    """Return the rows that no segmentation holds out."""
    found = np.ones(len(raw.days), dtype=np.bool_)
    for index, segmentation in enumerate(settings.segmentation if settings.holdout else ()):
        with under("segmentation", index):
            is_searched = segmentation.name == "changepoints"
            segments = [cleaned] if is_searched else segmentation.split(cleaned)
        cuts = holdout_cuts(calibration, cleaned, segments, settings.holdout)
        found &= np.searchsorted(cuts, raw.days) % 2 == 0
    return found


def _values(quantity: Quantity, raw: Series, fitted: Mask) -> Floats:
    """Return its known values, which must be whole."""
    values = quantity_values(quantity.data, raw)[fitted]
    if (np.abs(values - values.round()) > 1e-6).any():
        raise _NoCounts(f"{quantity.label} is not in whole numbers")
    return values[~np.isnan(values)]


def _kind(
    calibration: Calibration, quantity: Quantity, columns: list[tuple[Series, Floats]]
) -> Kind:
    """Return the kind of count that all groups have. One that never moves has no say."""
    moving = [each for each in columns if len(set(each[1].tolist())) > 1] or columns
    kinds = {quantity.kind_given(calibration.model, *each) for each in moving}
    if len(kinds) > 1 or "current" in kinds:
        raise _NoCounts(f"{quantity.label} is neither new counts nor a running total")
    return kinds.pop()
