"""The count losses, AIC and BIC, against scipy.stats."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicalib
from epicalib.fitting.fit import fit

COUNTS = np.array([0, 3, 1, 9, 14, 40, 95, 310, 702, 2500.0])
MEANS = 0.8 * np.exp(0.9 * np.arange(10))


def scored(loss, counts=COUNTS, weight=1, **parameters):
    """A fit of a curve that needs no solver, so that the expected counts are known exactly."""
    config = {
        "model": {"compartments": ["X"], "equations": {"X": "0"}},
        "dataset": {"date": "day"},
        "observe": {"model": "a * exp(b * t)", "data": "y", "weight": weight},
        "initial": {"X": 0},
        "parameters": {"a": 0.8, "b": 0.9} | parameters,
        "solver": "euler",
        "loss": loss,
    }
    (cell,) = epicalib.load(config, pd.DataFrame({"day": range(len(counts)), "y": counts})).cells
    return fit(cell.estimator, [cell.problem], [1], cell.budget)[0]


def test_poisson_is_the_negative_log_likelihood():
    assert scored("poisson").loss == pytest.approx(-stats.poisson.logpmf(COUNTS, MEANS).sum())


@pytest.mark.parametrize("size", [0.1, 2.5, 1e4])
def test_negative_binomial_is_the_negative_log_likelihood(size):
    expected = -stats.nbinom.logpmf(COUNTS, size, size / (size + MEANS)).sum()
    assert scored("negative_binomial", dispersion=size).loss == pytest.approx(expected, rel=1e-8)


def test_estimated_dispersion_is_the_most_likely_one():
    counts = np.random.default_rng(3).negative_binomial(3, 3 / (3 + MEANS))
    sizes = np.geomspace(0.1, 1e4, 20_001)[:, None]
    logarithms = stats.nbinom.logpmf(counts, sizes, sizes / (sizes + MEANS)).sum(axis=1)
    result = scored("negative_binomial", counts)
    assert result.estimates == pytest.approx(sizes[logarithms.argmax()], rel=1e-3)
    assert result.criteria.aic == pytest.approx(2 - 2 * logarithms.max())


@pytest.mark.parametrize("loss", ["poisson", "negative_binomial"])
def test_a_count_where_none_is_expected_has_a_finite_penalty_and_a_warning(loss):
    result = scored(loss, [0, 3, 0], a=0)
    assert result.status == "ok"
    assert 50 < result.loss < 100
    assert "the model expects no y on day 1, where 3 were counted" in result.findings[0].text


@pytest.mark.parametrize("loss", ["poisson", "negative_binomial"])
def test_a_negative_count_is_refused(loss):
    with pytest.raises(epicalib.InputError, match=r"cannot score y = -2 .*Add repair"):
        scored(loss, [1, -2, 4])


@pytest.mark.parametrize(("loss", "weight"), [("sse", 1), ("sse", 7), ("mse", 1), ("rmse", 1)])
def test_least_squares_has_the_gaussian_aic_and_bic(loss, weight):
    shape = MEANS / 0.8
    errors = COUNTS - shape * (shape @ COUNTS) / (shape @ shape)
    logarithm = stats.norm.logpdf(errors, scale=np.sqrt(np.mean(errors**2))).sum()
    evidence = scored(loss, weight=weight, a=[0, 5]).criteria
    assert evidence.aic == pytest.approx(2 * 2 - 2 * logarithm)
    assert evidence.bic == pytest.approx(np.log(10) * 2 - 2 * logarithm)


def test_mae_has_the_laplace_likelihood():
    errors = COUNTS - MEANS
    expected = stats.laplace.logpdf(errors, scale=np.abs(errors).mean()).sum()
    assert scored("mae").criteria.log_likelihood == pytest.approx(expected)


def test_log_mse_has_the_log_normal_likelihood_of_the_data_as_counted():
    spread = np.sqrt(np.mean(np.log((1 + COUNTS) / (1 + MEANS)) ** 2))
    expected = stats.lognorm.logpdf(1 + COUNTS, spread, scale=1 + MEANS).sum()
    assert scored("log_mse").criteria.log_likelihood == pytest.approx(expected)


def test_an_exact_fit_has_a_finite_aic_and_weighted_counts_have_none():
    assert np.isfinite(scored("sse", MEANS).criteria.aic)
    assert np.isnan(scored("poisson", weight=2).criteria.aic)


def test_a_penalty_lowers_the_number_of_parameters_as_in_ridge_regression():
    knots = {"bounds": [-1e4, 1e4], "vary": {"every": 2, "penalty": 3}}
    design, changes = np.eye(5).repeat(2, axis=0), np.diff(np.eye(5), axis=0)
    hat = design @ np.linalg.solve(design.T @ design + 3 * changes.T @ changes, design.T)
    result = scored("sse", COUNTS / 100, a=knots, b=0)
    assert result.criteria.parameters == pytest.approx(np.trace(hat) + 1, rel=1e-4)
