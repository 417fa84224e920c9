"""What intervals take for granted: refused where it cannot hold, and tested on the residuals."""

from collections.abc import Iterator

import numpy as np

from epicalib.analyses.intervals.region import ConfidenceRegion
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, listed
from epicalib.expressions import names
from epicalib.problems.calibration import Quantity
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem

_CORRELATED = 0.3  # at which an honest interval would be a third wider
_SIGNIFICANT = 0.001
_UNEQUAL = 1.5  # a ratio of standard deviations that matters
_OVERDISPERSED = 1.3  # a ratio of variances that matters
_BIASED = 0.5  # in standard errors
_WIDER = {
    "poisson": "use {}: negative_binomial",
    "binomial": "use negative_binomial noise on the chance times an input of the trials",
    "negative_binomial": "estimate its dispersion",
    "gaussian": "estimate its sd",
    "lognormal": "estimate its log_sd",
}


def refuse_unsound(problem: Problem, penalties: bool) -> None:
    """`penalties` says whether the method can take them as priors."""
    calibration, likelihood = problem.calibration, Likelihood(problem)
    if likelihood.absolute:
        raise InputError(
            "mae gives no sound intervals: they would hold only for Laplace errors. Use sse, "
            "log_mse, poisson or negative_binomial, or remove uncertainty.",
            ("loss",),
        )
    for quantity in calibration.quantities if likelihood.is_stated else ():
        if quantity.weight != 1:
            raise InputError(
                f"makes {calibration.loss_title} no likelihood, so it gives no sound intervals. "
                "Remove the weight, or uncertainty.",
                (*quantity.key, "weight"),
            )
    for name, parameter in calibration.parameters.items():
        if parameter.vary and parameter.vary.penalty and not penalties:
            raise InputError(
                "pulls the estimates by an amount that these intervals cannot allow for. Use "
                "uncertainty: mcmc, or remove it and set the knots further apart.",
                ("parameters", name, "vary", "penalty"),
            )


def violated_assumptions(region: ConfidenceRegion) -> Iterator[str]:
    """Why these intervals may hold the truth less often than their level says."""
    likelihood = region.likelihood
    calibration = likelihood.problem.calibration
    if likelihood.is_exact(region.loss):
        yield "the data are met exactly, so the intervals show only the solver's accuracy"
        return
    fitted = likelihood.scored(region.information.outputs[0])
    sizes = likelihood.sizes(region.space.to_natural(region.centre))
    residuals = likelihood.residuals(fitted, sizes)
    parts = [likelihood.quantity == index for index in range(len(calibration.quantities))]
    for quantity, own in zip(calibration.quantities, parts, strict=True):
        if own.sum() < 4 or not residuals[own].any():
            continue
        if text := _autocorrelated(quantity, likelihood.observed[own], residuals[own]):
            yield text
        elif not likelihood.is_stated and _heteroscedastic(fitted[own], residuals[own]):
            yield (
                f"the scatter of {quantity.label} changes with its size, unlike what "
                f"{calibration.loss_name} assumes, so the intervals may be too narrow or too wide: "
                "use loss: negative_binomial for counts, or log_mse for errors in proportion"
            )
    if likelihood.is_stated:
        yield from _overdispersed(likelihood, fitted, residuals)
    if not likelihood.is_stated:
        yield from _unequal(likelihood, [residuals[own] for own in parts])
    if likelihood.loss.relative:
        yield from _biased(likelihood, residuals)
    if calibration.firsts:
        read = [name for name in calibration.firsts if name.startswith("first(")]
        yield (
            f"the intervals take {listed(read) or 'the state at the start'} as exact, and are too "
            "narrow if it is noisy" + (": estimate the start with a parameter" if read else "")
        )


def _autocorrelated(quantity: Quantity, observed: Floats, residuals: Floats) -> str:
    """A running total carries its errors on, so there any correlation is taken as real."""
    correlation = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
    total = quantity.kind in ("cumulative", None) and (np.diff(observed) >= 0).all()
    if correlation <= (0 if total else max(_CORRELATED, 2 / np.sqrt(len(residuals)))):
        return ""
    if total or quantity.kind == "cumulative":
        remedy = (
            "cumulative counts carry each error on, so observe the new counts instead, as "
            "{model: new(FLOW), data: diff(COLUMN)}, with loss: negative_binomial"
        )
    else:
        remedy = (
            "the model misses a pattern in the data, so try another model or let a rate vary, "
            "and observe new counts with new(FLOW) if there are any"
        )
    return (
        f"the residuals of {quantity.label} are strongly correlated, and the intervals are too "
        f"narrow: {remedy}"
    )


def _heteroscedastic(fitted: Floats, residuals: Floats) -> bool:
    """Between the lower and the upper half of the curve (Goldfeld and Quandt's test)."""
    return _variances_differ(*np.array_split(residuals[np.argsort(fitted, kind="stable")], 2))


def _variances_differ(*residuals: Floats) -> bool:
    """Whether the largest of their variances is clearly, and much, above the smallest."""
    from scipy.special import fdtrc

    spreads = sorted((float(np.mean(part**2)), len(part)) for part in residuals if len(part))
    (low, few), (high, many) = spreads[0], spreads[-1]
    ratio = high / max(low, 1e-300)
    return ratio > _UNEQUAL**2 and fdtrc(many, few, ratio) < _SIGNIFICANT


def _unequal(likelihood: Likelihood, residuals: list[Floats]) -> Iterator[str]:
    if _variances_differ(*residuals):
        quantities = likelihood.problem.calibration.quantities
        precisions = {
            quantity.label: quantity.weight / np.mean(part**2)
            for quantity, part in zip(quantities, residuals, strict=True)
            if part.any()
        }
        most = max(precisions.values())
        weights = listed(f"{value / most:.1g} for {name}" for name, value in precisions.items())
        yield (
            "the observed quantities scatter unlike their weights, so the intervals may be too "
            f"narrow or too wide: try a weight of {weights}"
        )


def _overdispersed(likelihood: Likelihood, fitted: Floats, residuals: Floats) -> Iterator[str]:
    """Pearson's test, where no estimate sets the noise's size. Counts must be large enough."""
    from scipy.special import chdtrc

    calibration, estimated = likelihood.problem.calibration, likelihood.problem.space.names
    fixed = [not (n.size and set(names(n.size)) & set(estimated)) for n in calibration.noises]
    for kind, remedy in _WIDER.items():
        own = np.array([n.kind == kind for n in calibration.noises]) & fixed
        counts = kind not in ("gaussian", "lognormal")
        enough = (np.maximum(fitted, likelihood.observed - 2) >= 1) | (not counts)
        large = residuals[own[likelihood.quantity] & enough]
        df, statistic = len(large) - likelihood.problem.space.freedom, large @ large
        if df > 0 and statistic > _OVERDISPERSED * df and chdtrc(df, statistic) < _SIGNIFICANT:
            key = "noise" if calibration.quantities[0].noise else "loss"
            yield (
                f"the {'counts' if counts else 'data'} scatter more than {kind} allows, and the "
                f"intervals are too narrow: {remedy.format(key)}"
            )


def _biased(likelihood: Likelihood, residuals: Floats) -> Iterator[str]:
    """Dividing by noisy data lowers a curve by twice the relative variance."""
    relative = residuals / np.sqrt(likelihood.weights) / likelihood.observed
    if 2 * np.sqrt(relative @ relative) > _BIASED:
        yield (
            "relative_mse pulls the curve below data as noisy as these, and the intervals with it: "
            "use loss: log_mse"
        )
