import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats

from epicalib.models.priors import Prior

CASES = [
    ({"name": "normal", "mean": 0.4, "sd": 0.5}, stats.norm(0.4, 0.5)),
    ({"name": "lognormal", "median": 0.3, "log_sd": 0.7}, stats.lognorm(0.7, scale=0.3)),
    ({"name": "gamma", "mean": 0.6, "sd": 0.3}, stats.gamma(4, scale=0.15)),
    ({"name": "exponential", "mean": 0.2}, stats.expon(scale=0.2)),
    ({"name": "beta", "mean": 0.4, "sd": 0.2}, stats.beta(2, 3)),
    ({"name": "gamma", "shape": 4, "rate": 5}, stats.gamma(4, scale=0.2)),
    ({"name": "beta", "alpha": 2, "beta": 8}, stats.beta(2, 8)),
]


@pytest.mark.parametrize(("written", "theirs"), CASES, ids=[case["name"] for case, _ in CASES])
def test_a_prior_is_scipys_distribution(written, theirs):
    prior = TypeAdapter(Prior).validate_python(written).given({})
    x, h = np.array([0.05, 0.3, 0.9]), 1e-5
    np.testing.assert_allclose(prior.log_density(x), theirs.logpdf(x), rtol=1e-10)
    np.testing.assert_allclose(prior.cdf(x), theirs.cdf(x), rtol=1e-10)
    np.testing.assert_allclose(prior.moments, (theirs.mean(), theirs.std()))
    np.testing.assert_allclose(prior.quantile(theirs.cdf(x[:2])), x[:2], rtol=1e-8)
    below, at, above = (theirs.logpdf(x + move) for move in (-h, 0, h))
    first, second = prior.derivatives(x)
    np.testing.assert_allclose(first, (above - below) / (2 * h), rtol=1e-5)
    np.testing.assert_allclose(second, (above - 2 * at + below) / h**2, rtol=1e-4, atol=1e-4)
