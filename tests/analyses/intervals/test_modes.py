import numpy as np
import pytest

from epicalib.analyses.intervals.modes import separate_modes

NONE = np.empty((1, 0))


@pytest.fixture
def draws():
    return np.random.default_rng(0).normal(size=(1, 8, 300))


def test_modes_that_the_chains_cross_between_get_their_weights(draws):
    draws += 20 * (np.random.default_rng(1).random(draws.shape) < 0.2)
    table, finding = separate_modes(["k"], draws, NONE, 0.95)
    np.testing.assert_allclose(table["weight"], [0.8, 0.2], atol=0.03)
    np.testing.assert_allclose(table["estimate"], [0, 20], atol=0.2)
    assert "k near 20" in finding.text


def test_chains_that_stay_in_their_modes_tell_no_weights(draws):
    draws[0, 0] += 20
    table, finding = separate_modes(["k"], draws, NONE, 0.95)
    assert np.isnan(table["weight"]).all() and "weights are not known" in finding.text


def test_a_few_draws_make_a_mode_only_where_a_descent_has_found_one(draws):
    draws[0, :6, 7] += 20
    assert separate_modes(["k"], draws, NONE, 0.95) is None
    assert separate_modes(["k"], draws, np.array([[0, 20.0]]), 0.95)


def test_a_chain_that_sticks_in_a_tail_is_no_mode(draws):
    draws[0, 0] = 9 + 0.01 * draws[0, 0, :30].repeat(10)
    assert separate_modes(["k"], draws, NONE, 0.95) is None


@pytest.mark.parametrize("kind", ["standard_cauchy", "standard_exponential", "lognormal", "random"])
def test_one_mode_of_any_shape_is_not_cut(kind):
    for seed in range(30):
        values = getattr(np.random.default_rng(seed), kind)(size=(1, 8, 300))
        assert separate_modes(["k"], values, np.median(values).reshape(1, 1), 0.95) is None
