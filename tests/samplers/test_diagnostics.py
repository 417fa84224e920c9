import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from epicalib.samplers.diagnostics import diagnose

with warnings.catch_warnings(action="ignore"):
    import arviz


def chains(correlation, shape):
    return lfilter([1], [1, -correlation], np.random.default_rng(3).normal(size=shape))


CASES = {
    "independent": chains(0, (4, 500)),
    "slow, of odd length": chains(0.95, (8, 301)),
    "antithetic": chains(-0.7, (4, 200)),
    "short": chains(0.5, (32, 12)),
    "apart": chains(0.3, (4, 200)) + np.arange(4)[:, None],
    "unequally wide": chains(0.3, (4, 200)) * np.array([1, 1, 1, 5])[:, None],
    "with ties": np.exp(chains(0.6, (6, 100))).repeat(3, axis=1),
}


@pytest.mark.parametrize("draws", CASES.values(), ids=CASES)
def test_diagnostics_equal_those_of_arviz(draws):
    theirs = arviz.rhat(draws), arviz.ess(draws, method="bulk"), arviz.ess(draws, method="tail")
    np.testing.assert_allclose(np.ravel(diagnose(draws[None])), theirs, rtol=1e-9)


def test_a_constant_holds_nothing_up_but_chains_that_stand_apart_do():
    found = diagnose(np.stack([np.ones((4, 50)), np.arange(4.0)[:, None].repeat(50, axis=1)]))
    assert (found.rhat[0], found.ess_bulk[0], found.ess_tail[0]) == (1, 200, 200)
    assert found.rhat[1] > 100
