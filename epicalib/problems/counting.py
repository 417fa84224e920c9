"""Observations as the counts that a negative binomial scores, where the config states no noise."""

from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import ZERO, Call, Expr, Name, names, substitute
from epicalib.kernels import DISPERSION
from epicalib.models import Parameter
from epicalib.models.strata import own, plain
from epicalib.problems.calibration import Calibration, Noise, Quantity

_SHARES_PER_PEAK = 1e4


def with_own_dispersions(
    calibration: Calibration, noise: Noise, dispersion: Parameter, shared: bool = False
) -> Calibration:
    """Return it with this noise on each quantity, and a parameter for its size."""
    quantities, parameters = [], dict(calibration.parameters)
    for each in calibration.quantities:
        label = plain(each.label, calibration.model.strata)
        name = DISPERSION if shared else own(DISPERSION, label) + each.label.removeprefix(label)
        parameters[name] = dispersion
        quantities.append(replace(each, noise=noise._replace(size=Name(name)), weight=1.0))
    return replace(calibration, quantities=tuple(quantities), parameters=parameters)


def first_total_tells(calibration: Calibration, quantity: Quantity) -> bool:
    """Return whether an estimate moves a running total's first value, which is then a count too."""
    starts = dict(zip(calibration.model.compartments, calibration.initial, strict=True))
    used = names(_without_tallies(substitute(quantity.model, starts)))
    estimated = {name for name, each in calibration.parameters.items() if each.bounds}
    return calibration.begins is not None or not estimated.isdisjoint(used)


def _without_tallies(expr: Expr) -> Expr:
    if not isinstance(expr, Call):
        return expr
    parts = tuple(map(_without_tallies, expr.arguments))
    factors = {"*": parts, "/": parts[:1]}.get(expr.function, ())
    is_zero = expr.function == "total" or ZERO in factors or set(parts) == {ZERO}
    return ZERO if is_zero else Call(expr.function, parts)


def count_units(observed: Floats) -> Floats:
    """Return what stands for one person in each column: 1, unless it has shares or small rates."""
    known = np.nan_to_num(observed)
    peaks = np.abs(known).max(axis=0, initial=0)
    are_counts = (peaks >= 10) | (known == known.round()).all(axis=0)
    small = 10 ** np.floor(np.log10(np.where(are_counts, 1, peaks) / _SHARES_PER_PEAK))
    return np.where(are_counts, 1.0, small)


def earlier_rows(observed: Floats) -> Ints:
    """Return for each cell the last row before it with a value in its column, or -1."""
    rows = np.where(np.isnan(observed), -1, np.arange(len(observed))[:, None])
    return np.vstack([np.full((1, observed.shape[1]), -1), np.maximum.accumulate(rows)[:-1]])
