import numpy as np
import pytest

import epicalib
from tests.support import reference, sir

TRUTH = {"beta": 0.4, "gamma": 0.1}
TRUE_CURVE = reference(sir(0.4, 0.1, 1000), [990, 10, 0, 0], np.arange(41.0))[1]


def study(**simulate):
    return {
        "model": "sir",
        "dataset": {"population": 1000, "simulate": {"parameters": TRUTH, "days": 40} | simulate},
        "observe": [{"model": "I", "data": "I"}],
        "initial": {"I": 10},
    }


def drawn(config):
    return np.array([cell.problem.observed[:, 0] for cell in epicalib.load(config).cells])


@pytest.mark.parametrize(
    ("noise", "variance"),
    [
        ({"kind": "gaussian", "level": 5}, 25),
        ({"kind": "relative_gaussian", "level": 0.1}, (0.1 * TRUE_CURVE) ** 2),
        ("poisson", TRUE_CURVE),
        ({"kind": "negative_binomial", "level": 8}, TRUE_CURVE + TRUE_CURVE**2 / 8),
    ],
)
def test_noise_has_its_stated_mean_and_variance(noise, variance):
    scores = (drawn(study(noise=noise, replicates=200)) - TRUE_CURVE) / np.sqrt(variance)
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.04)


def test_the_noise_has_a_seed_of_its_own():
    noisy = study(noise="poisson", replicates=2)
    first = drawn(noisy)
    assert (first[0] != first[1]).any()
    assert (drawn(noisy | {"seed": 9}) == first).all()
    assert (drawn(study(noise="poisson", replicates=3))[:2] == first).all()
    assert (drawn(study(noise="poisson", replicates=2, seed=9)) != first).any()


def test_noise_levels_are_an_axis_and_the_truth_gives_errors(tmp_path):
    config = study(noise={"kind": "gaussian", "level": [1, 20]}, replicates=4)
    results = epicalib.run(config, tmp_path)
    runs, recovery = results.runs, results["tables/recovery"].set_index(["noise", "parameter"])
    assert runs["noise"].tolist() == [1] * 4 + [20] * 4
    assert runs["replicate"].tolist() == [1, 2, 3, 4] * 2
    errors = runs["param_beta"][4:] - 0.4
    expected = [errors.mean(), (errors**2).mean() ** 0.5, errors.abs().mean()]
    assert recovery.loc[(20, "beta"), ["bias", "rmse", "mae"]].tolist() == pytest.approx(expected)
    assert recovery.loc[(1, "beta"), "rmse"] < recovery.loc[(20, "beta"), "rmse"]


@pytest.mark.parametrize(
    ("simulate", "said"),
    [
        ({"parameters": {"beta": 0.4}}, "needs a value for gamma"),
        ({"parameters": TRUTH | {"gama": 1}}, "Did you mean gamma"),
        ({"noise": "gaussian"}, "needs a level"),
        ({"initial": {"E": 1}}, "E is not a compartment"),
    ],
)
def test_refusals(simulate, said):
    with pytest.raises(epicalib.InputError, match=f"dataset.simulate.*{said}"):
        epicalib.load(study(**simulate))
