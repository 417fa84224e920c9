"""The other forms of R0, whose intervals must agree with R0's own."""

import pandas as pd
import pytest

import epicalib


def answers(tmp_path, model, initial, truth, parameters):
    noise = {"kind": "negative_binomial", "level": 3}
    config = {
        "name": "trial",
        "model": model,
        "dataset": {
            "population": 1e5,
            "simulate": {"parameters": truth, "days": 21, "noise": noise},
        },
        "observe": {"model": "new(infection)", "data": "cases"},
        "initial": initial,
        "parameters": parameters | {"I0": {"bounds": [0.1, 1000], "scale": "log"}},
        "loss": "negative_binomial",
        "uncertainty": "profile",
    }
    results = epicalib.run(config, tmp_path, jobs=1)
    estimates = results["intervals"].query("parameter != 'r0'").set_index("parameter")
    found = pd.concat([results.answers.set_index("question"), estimates])
    return found[["lower", "estimate", "upper"]].T


def test_from_host_to_host_it_is_the_square_at_both_ends(tmp_path):
    found = answers(tmp_path, "host_vector", {"I": "I0"}, {"m": 3, "I0": 50}, {"gamma": 0.2})
    assert found["r0_host_to_host"].to_numpy() == pytest.approx(found["r0"] ** 2, rel=1e-6)


@pytest.mark.parametrize(("nu", "tolerance"), [(0.01, 1e-4), ([0.001, 0.05], 0.02)])
def test_without_vaccination_it_has_the_profile_of_its_one_parameter(tmp_path, nu, tolerance):
    """With a rate of vaccination to estimate, the delta method misses some of the skew."""
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
        "recovery": {"from": "I", "to": "S", "rate": "0.2 * I"},
        "vaccination": {"from": "S", "to": "V", "rate": "nu * S"},
        "waning": {"from": "V", "to": "S", "rate": "0.02 * V"},
    }
    model = {"compartments": ["S", "I", "V"], "infected": ["I"], "flows": flows}
    if isinstance(nu, list):
        nu = {"bounds": nu, "prior": {"name": "normal", "mean": 0.01, "sd": 0.002}}
    truth, parameters = {"beta": 0.5, "nu": 0.01, "I0": 50}, {"beta": [0.1, 2], "nu": nu}
    found = answers(tmp_path, model, {"I": "I0"}, truth, parameters)
    assert found["r0_unvaccinated"].to_numpy() == pytest.approx(found["beta"] / 0.2, rel=tolerance)
