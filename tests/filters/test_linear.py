"""Both filters and both smoothers against the exact answer for linear systems."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from epicalib.filters import Gaussian, Measurements, extended, log_likelihood, track, unscented

both = pytest.mark.parametrize("transform", [extended, unscented])


@dataclass
class Matrix:
    matrix: np.ndarray

    def at(self, points):
        return points @ self.matrix.T

    def linearised(self, x):
        return Gaussian(self.at(x.mean[:, None])[:, 0], self.matrix @ x.root)


@dataclass
class Linear:
    f: np.ndarray
    h: np.ndarray
    noise: np.ndarray
    start: Gaussian
    bounds: np.ndarray
    limit: float = 1e9

    def transition(self, step):
        return Matrix(self.f)

    def measurement(self, step):
        return Matrix(self.h)

    def process_root(self, step, mean):
        return np.tile(self.noise, (len(mean), 1, 1))


def random_case(noisy=3, doubtful=3, runs=2, steps=12):
    """`noisy` and `doubtful` are the ranks of the process and initial covariances."""
    rng = np.random.default_rng(5)
    root = rng.normal(size=(3, 3)) * (np.arange(3) < doubtful)
    start = Gaussian(rng.normal(size=(runs, 3)), np.tile(root, (runs, 1, 1)))
    free = np.array([[-np.inf] * 3, [np.inf] * 3])
    f, h = 0.5 * rng.normal(size=(3, 3)), rng.normal(size=(2, 3))
    values = rng.normal(size=(runs, steps, 2))
    values[:, 3], values[:, 5, 0], values[:, -1, 1] = np.nan, np.nan, np.nan
    sd = rng.uniform(0.3, 2, values.shape)
    return Linear(f, h, rng.normal(size=(3, noisy)), start, free), Measurements(values, sd)


def conditioned(system, observed, run, up_to):
    """All states at once as one Gaussian, given the first observations. No recursion is used."""
    values, sd = observed.values[run], observed.sd[run]
    steps, n = len(values), len(system.f)
    powers = [np.linalg.matrix_power(system.f, k) for k in range(steps)]
    spread = np.block([[powers[abs(k - j)] * (j <= k) for j in range(steps)] for k in range(steps)])
    root = spread @ block_diag(system.start.root[run], *[system.noise] * (steps - 1))
    mean, covariance = spread[:, :n] @ system.start.mean[run], root @ root.T
    seen = (~np.isnan(values) & (np.arange(steps) <= up_to)[:, None]).ravel()
    h, y = block_diag(*[system.h] * steps)[seen], values.ravel()[seen]
    total = h @ covariance @ h.T + np.diag(sd.ravel()[seen] ** 2)
    gain = np.linalg.solve(total, h @ covariance).T
    after = covariance - gain @ h @ covariance
    blocks = [after[k * n : k * n + n, k * n : k * n + n] for k in range(steps)]
    density = multivariate_normal(h @ mean, total).logpdf(y)
    return (mean + gain @ (y - h @ mean)).reshape(steps, n), blocks, density


@both
@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("ranks", [(3, 3), (1, 2), (0, 1), (2, 0)])
def test_estimates_are_the_exact_ones(transform, smooth, ranks):
    system, observed = random_case(*ranks)
    found = track(system, transform, observed, smooth)
    for run, step in np.ndindex(observed.values.shape[:2]):
        means, covariances, _ = conditioned(system, observed, run, 99 if smooth else step)
        root = found.states.root[run, step]
        np.testing.assert_allclose(found.states.mean[run, step], means[step], rtol=0, atol=1e-10)
        np.testing.assert_allclose(root @ root.T, covariances[step], rtol=0, atol=1e-10)


@both
def test_predictions_and_likelihood_are_the_exact_ones(transform):
    system, observed = random_case()
    found = track(system, transform, observed)
    means, covariances, _ = conditioned(system, observed, 1, up_to=6)
    variances = np.diag(system.h @ covariances[7] @ system.h.T) + observed.sd[1, 7] ** 2
    np.testing.assert_allclose(found.predicted[1, 7], system.h @ means[7])
    np.testing.assert_allclose(found.predicted_sd[1, 7] ** 2, variances)
    likelihood, _ = log_likelihood(system, transform, observed)
    assert likelihood[1] == pytest.approx(conditioned(system, observed, 1, 99)[2], abs=1e-9)


@both
@pytest.mark.parametrize("smooth", [False, True])
def test_estimates_keep_within_bounds(transform, smooth):
    system, observed = random_case()
    assert np.abs(track(system, transform, observed, smooth).states.mean[..., 0]).max() > 0.2
    system.bounds[:, 0] = -0.2, 0.2
    means = track(system, transform, observed, smooth).states.mean[..., 0]
    assert np.abs(means[:, ~np.isnan(observed.values[0]).all(axis=1)]).max() <= 0.2


@both
def test_a_run_that_diverges_says_when_and_harms_no_other(transform):
    system, observed = random_case()
    expected = track(system, transform, observed)
    observed.values[0, 7] = 1e21
    found = track(system, transform, observed)
    assert found.diverged_at.tolist() == [7, -1]
    assert np.isnan(found.states.mean[0, 7:]).all()
    np.testing.assert_array_equal(found.states.mean[0, :7], expected.states.mean[0, :7])
    np.testing.assert_array_equal(found.states.mean[1], expected.states.mean[1])
    assert log_likelihood(system, transform, observed)[0][0] == -np.inf


def test_the_unscented_update_of_two_curved_observations_is_the_textbook_one():
    class Curved:
        def at(self, points):
            return np.stack([points[..., 0] * points[..., 1], np.sin(points).sum(axis=-1)], axis=-1)

    system, observed = random_case(runs=1)
    system.measurement = lambda step: Curved()
    observed = Measurements(*(part[:, :1] for part in observed))
    found = track(system, unscented, observed).states

    mean, covariance = system.start.mean[0], system.start.root[0] @ system.start.root[0].T
    offsets = np.linalg.cholesky(3 * covariance).T
    points = mean + np.vstack([np.zeros(3), offsets, -offsets])
    values = Curved().at(points)
    expected, weights = values[1:].mean(axis=0), np.array([2] + [1 / 6] * 6)
    total = (weights * (values - expected).T) @ (values - expected) + np.diag(
        observed.sd[0, 0] ** 2
    )
    gain = (weights * (points - mean).T) @ (values - expected) @ np.linalg.inv(total)
    np.testing.assert_allclose(found.mean[0, 0], mean + gain @ (observed.values[0, 0] - expected))
    root = found.root[0, 0]
    np.testing.assert_allclose(root @ root.T, covariance - gain @ total @ gain.T)
