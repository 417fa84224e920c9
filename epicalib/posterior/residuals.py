"""How far the residuals show a likelihood to overstate what the data tell.

Residuals are tested for autocorrelation, and for more or other scatter than the loss assumes. Where
a test fails, the estimates' covariance is a sandwich, whose filling has the residuals' local
variance and their lag-1 autocorrelation; those of a running total are taken step by step. The
log-likelihood is then divided by the least factor at which it covers that in every direction.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicalib.base.advice import Advice, either
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.expressions import names
from epicalib.posterior.region import ConfidenceRegion
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.noise import FAMILIES

_SIGNIFICANT = 0.001
# In standard errors of an autocorrelation: one-sided tests at about 2.5% and at 0.1%. A short
# series needs the second, as a false alarm there would widen its intervals several times.
_NOTICEABLE, _CERTAIN, _SHORT = 2.0, 3.09, 30
_UNEQUAL = 1.5  # a ratio of standard deviations that matters
_OVERDISPERSED = 1.3  # a ratio of variances that matters
_BIASED = 0.5  # in standard errors
_NEIGHBOURS = 15  # squared residuals in a local variance, which then has a CV of about a third
_FEWEST_FREE = 3  # degrees of freedom, at which Student's t still has a variance
NOTABLE = 1.1  # an inflation that the reader is told of


@dataclass(frozen=True)
class Residuals:
    """What one fit's residuals mean for its intervals."""

    inflation: float = 1.0  # of every estimate's variance
    spread: Floats | float = 1.0  # (rows, quantities): the noise's SD over the assumed one
    findings: tuple[Finding, ...] = ()


def check_residuals(region: ConfidenceRegion, advice: Advice) -> Residuals:
    likelihood, problem = region.likelihood, region.likelihood.problem
    if likelihood.is_exact(region.loss):
        text = "the data are met exactly, so the intervals show only the solver's accuracy"
        return Residuals(findings=(Finding("exact_fit", text),))
    fitted = likelihood.scored(region.information.outputs[0])
    residuals = likelihood.residuals(
        fitted, likelihood.sizes(region.space.to_natural(region.centre), fitted)
    )
    caveats = [*_biased(likelihood, residuals), *_exact_start(likelihood)]
    parts = [likelihood.quantity == at for at in range(len(problem.calibration.quantities))]
    failures, totals = list[tuple[Finding, str]](), list[int]()
    for at, (label, own) in enumerate(zip(problem.calibration.labels, parts, strict=True)):
        if own.sum() < 4 or not residuals[own].any():
            continue
        # A total of counts carries its errors on, whatever its few residuals may show.
        is_total = problem.kinds[at] == "cumulative" and not problem.by_increases[at]
        steps = np.diff(likelihood.observed[own])
        r, is_counted = _correlation(residuals[own]), is_total and not (steps % 1).any()
        if (is_counted and steps.min() >= 0) or r > _critical(own.sum()):
            failures.append(_autocorrelated(label, is_total, advice))
            totals += [at] * is_total
        elif r > _NOTICEABLE / np.sqrt(own.sum()):
            text = f"the residuals of {label} may be correlated, and the intervals too narrow; "
            caveats.append(Finding("autocorrelated", f"{text}there are too few to tell", label))
        elif not likelihood.is_stated and _heteroscedastic(fitted[own], residuals[own]):
            text = f"the scatter of {label} changes with its size, unlike what "
            text += f"{problem.calibration.loss_name} assumes"
            remedy = either(
                advice.counts and f"{advice.counts} for counts",
                advice.log_errors and f"{advice.log_errors} for errors in proportion",
            )
            failures.append((Finding("heteroscedastic", text, label), remedy))
    if likelihood.is_stated:
        failures += (test[1:] for test in _pearson(likelihood, fitted, residuals, advice))
    else:
        failures += _unequal(likelihood, residuals)
    if not failures:
        return Residuals(findings=(*caveats,))
    scale: float = 1.0 if likelihood.is_stated else float(np.mean(residuals**2)) ** 0.5
    inflation, spread = _sandwich(region, residuals / scale, totals)
    findings = [_widened(finding, inflation, remedy) for finding, remedy in failures]
    return Residuals(inflation, spread, (*findings * (inflation > NOTABLE), *caveats))


def _correlation(residuals: Floats) -> float:
    return float(residuals[1:] @ residuals[:-1]) / max(float(residuals @ residuals), 1e-300)


def _critical(count: int) -> float:
    """Return the autocorrelation beyond which so many residuals are taken to be correlated."""
    return float((_NOTICEABLE if count >= _SHORT else _CERTAIN) / np.sqrt(count))


def _sandwich(
    region: ConfidenceRegion, residuals: Floats, totals: list[int]
) -> tuple[float, Floats]:
    """Return the inflation and the spread, from residuals whose variance is assumed to be 1.

    The inflation includes Student's t at 95%, as correlated residuals tell their own size poorly.
    """
    from scipy.linalg import matmul_toeplitz
    from scipy.special import ndtri, stdtrit

    likelihood, problem = region.likelihood, region.likelihood.problem
    whitened = region.information.whitened_jacobian()[0]
    lengths = np.linalg.norm(whitened, axis=1, keepdims=True)
    _, sizes, basis = np.linalg.svd(whitened / np.maximum(lengths, 1e-300), full_matrices=False)
    basis = basis[sizes > 1e-6]  # of the directions in which the estimates can move the residuals
    filling, spread = np.zeros((len(basis),) * 2), np.ones(problem.observed.shape)
    independent = 0.0
    for at in np.unique(likelihood.quantity):
        own = likelihood.quantity == at
        errors, effects, count = residuals[own], basis[:, own], int(own.sum())
        spread[:, at] = np.interp(problem.rows, likelihood.day[own], _local_sd(errors))
        if at in totals:
            errors, effects = np.diff(errors, prepend=0), effects[:, ::-1].cumsum(axis=1)[:, ::-1]
        sd, spent = _local_sd(errors), (basis[:, own] ** 2).sum() / count
        r = _correlation(errors / np.maximum(sd, 1e-300))
        # Each estimate takes up a slow part of the errors, which lowers their autocorrelation.
        r = min(r + (1 + r) * spent + 2 * r / count, 1 - 1 / count) * (r > _critical(count))
        effects = effects * sd / np.sqrt(max(1 - spent, 1 / count))
        filling += effects @ matmul_toeplitz(r ** np.arange(count), effects.T) if len(basis) else 0
        independent += count * (1 - r) / (1 + r)
    freedom = max(independent - len(basis), _FEWEST_FREE)
    assumed = stdtrit(likelihood.df, 0.975) if likelihood.estimates_noise else ndtri(0.975)
    widest = np.linalg.eigvalsh(filling).max(initial=0) if np.isfinite(filling).all() else np.inf
    return float(np.clip(widest * (stdtrit(freedom, 0.975) / assumed) ** 2, 1, 1e12)), spread


def _local_sd(errors: Floats) -> Floats:
    at, sums = np.arange(len(errors)), np.concatenate([[0], np.cumsum(errors**2)])
    first = (at - _NEIGHBOURS // 2).clip(0, max(len(errors) - _NEIGHBOURS, 0))
    last = np.minimum(first + _NEIGHBOURS, len(errors))
    return np.sqrt((sums[last] - sums[first]) / (last - first))


def _autocorrelated(label: str, is_total: bool, advice: Advice) -> tuple[Finding, str]:
    remedy = (
        "observe the new counts, as {model: new(FLOW), data: diff(COLUMN)}"
        + f", and {advice.counts}" * bool(advice.counts)
        + ", since cumulative counts carry each error on"
        if is_total
        else f"{either('try another model', advice.vary)}, since this one misses a pattern in "
        "the data"
    )
    return Finding("autocorrelated", f"the residuals of {label} are correlated", label), remedy


def _heteroscedastic(fitted: Floats, residuals: Floats) -> bool:
    """Compare the lower and the upper half of the curve (Goldfeld and Quandt's test)."""
    return _variances_differ(*np.array_split(residuals[np.argsort(fitted, kind="stable")], 2))


def _variances_differ(*residuals: Floats) -> bool:
    """Return whether the largest of their variances is clearly, and much, above the smallest."""
    from scipy.special import fdtrc

    spreads = sorted((float(np.mean(part**2)), len(part)) for part in residuals if len(part))
    (low, few), (high, many) = spreads[0], spreads[-1]
    ratio = high / max(low, 1e-300)
    return ratio > _UNEQUAL**2 and fdtrc(many, few, ratio) < _SIGNIFICANT


def _unequal(likelihood: Likelihood, residuals: Floats) -> Iterator[tuple[Finding, str]]:
    quantities = likelihood.problem.calibration.quantities
    parts = [residuals[likelihood.quantity == at] for at in range(len(quantities))]
    if _variances_differ(*parts):
        precisions = {
            quantity.label: quantity.weight / np.mean(part**2)
            for quantity, part in zip(quantities, parts, strict=True)
            if part.any()
        }
        most = max(precisions.values())
        weights = listed(f"{value / most:.1g} for {name}" for name, value in precisions.items())
        text = "the observed quantities scatter unlike their weights"
        yield Finding("unequal_weights", text), f"try a weight of {weights}"


def overdispersion(
    likelihood: Likelihood, fitted: Floats, sizes: Floats, freedom: Floats, advice: Advice
) -> Residuals:
    """Return the quasi-likelihood's inflation, for a fit whose drift takes up any slow misfit.

    `freedom` is the share of each observation that the fit leaves to its residual.
    """
    tests = [*_pearson(likelihood, fitted, likelihood.residuals(fitted, sizes), advice, freedom)]
    inflation = max((ratio for ratio, *_ in tests), default=1.0)
    findings = (_widened(finding, inflation, remedy) for _, finding, remedy in tests)
    return Residuals(inflation, inflation**0.5, tuple(findings))


def _widened(finding: Finding, inflation: float, remedy: str) -> Finding:
    times = f"{float(f'{inflation**0.5:.2g}'):g} times as wide"
    better = f". For better ones, {remedy}" * bool(remedy)
    return finding.before(f", so the intervals are made {times}{better}")


def _pearson(
    likelihood: Likelihood,
    fitted: Floats,
    residuals: Floats,
    advice: Advice,
    freedom: Floats | None = None,
) -> Iterator[tuple[float, Finding, str]]:
    """Yield the dispersions that Pearson's test rejects, where no estimate sets the noise's size.

    It takes only counts that are large enough.
    """
    from scipy.special import chdtrc

    calibration, estimated = likelihood.problem.calibration, likelihood.problem.space.names
    fixed = [not (n.size and set(names(n.size)) & set(estimated)) for n in calibration.noises]
    of_trials = "use negative_binomial noise on the chance times an input of the trials"
    wider = {"poisson": advice.counts, "binomial": advice.counts and of_trials}
    for kind in ("negative_binomial", "gaussian", "lognormal"):
        wider[kind] = advice.noise_size and f"{advice.noise_size} {FAMILIES[kind].size}"
    for kind, remedy in wider.items():
        own = np.array([n.kind == kind for n in calibration.noises]) & fixed
        counts = kind not in ("gaussian", "lognormal")
        enough = (np.maximum(fitted, likelihood.observed - 2) >= 1) | (not counts)
        tested = own[likelihood.quantity] & enough
        df = tested.sum() - likelihood.problem.space.freedom
        df, statistic = df if freedom is None else freedom @ tested, (residuals[tested] ** 2).sum()
        if df > 0 and statistic > _OVERDISPERSED * df and chdtrc(df, statistic) < _SIGNIFICANT:
            text = f"the {'counts' if counts else 'data'} scatter more than {kind} allows"
            yield float(statistic / df), Finding("overdispersed", text), remedy


def _biased(likelihood: Likelihood, residuals: Floats) -> Iterator[Finding]:
    """Dividing by noisy data lowers a curve by twice the relative variance."""
    if likelihood.loss.relative:
        relative = residuals / np.sqrt(likelihood.weights) / likelihood.observed
        if 2 * np.sqrt(relative @ relative) > _BIASED:
            yield Finding(
                "biased_loss",
                "relative_mse pulls the curve below data as noisy as these, and the intervals with "
                "it: use loss: log_mse",
            )


def _exact_start(likelihood: Likelihood) -> Iterator[Finding]:
    if firsts := likelihood.problem.calibration.firsts:
        read = [name for name in firsts if name.startswith("first(")]
        yield Finding(
            "exact_start",
            f"the intervals take {listed(read) or 'the state at the start'} as exact, and are too "
            "narrow if it is noisy" + (": estimate the start with a parameter" if read else ""),
        )
