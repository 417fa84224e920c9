"""Branches and bifurcations, against their formulas."""

import numpy as np
import pytest
from scipy.optimize import brentq

import epicalib
from epicalib.base.errors import InputError
from epicalib.report.answer import sentences
from epicalib.report.contents import contents_of


def config_of(equations, infected, initial, parameters, **sweep):
    model = {"compartments": [*equations], "infected": infected, "equations": equations}
    return {"model": model, "initial": initial, "parameters": parameters, "sweep": sweep}


@pytest.fixture
def run(tmp_path):
    return lambda config: epicalib.run(config, tmp_path, jobs=1)


def points(results):
    return [*results["bifurcations"][["kind", "value"]].itertuples(index=False, name=None)]


def branch(results, equilibrium, compartment):
    return results["sweep"].query("equilibrium == @equilibrium and compartment == @compartment")


def test_sirs_has_its_branch_and_one_transcritical_point(run):
    config = {"model": "sirs", "dataset": {"population": 1e6}, "initial": {"I": 10}}
    values = {"beta": 0.5, "gamma": 0.2, "omega": 0.01}
    results = run(config | {"parameters": values, "sweep": {"beta": [0.05, 1]}})
    assert points(results) == [("transcritical", pytest.approx(0.2, rel=1e-7))]
    endemic, free = (branch(results, name, "I") for name in ("endemic", "disease_free"))
    exact = 1e6 * (1 - 0.2 / endemic["value"]) / 21
    np.testing.assert_allclose(endemic["state"], exact, rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(endemic["r0"], endemic["value"] / 0.2)
    assert endemic["value"].agg(["min", "max"]).tolist() == pytest.approx([0.2, 1])
    assert (endemic["stable"] == "true").all() and results["sweep"]["equilibrium"].nunique() == 2
    away = free[abs(free["value"] - 0.2) > 1e-6]
    assert ((away["stable"] == "true") == (away["value"] < 0.2)).all()
    assert "persist" not in sentences(results)[0]


def test_saturated_treatment_gives_a_backward_bifurcation(run):
    """At rest, beta (1 - I) = 1 + 3 / (1 + 9 I), which has its least beta at the fold."""
    rate = "beta * S * I - I - 3 * I / (1 + 9 * I)"
    equations = {"S": f"-({rate})", "I": rate}
    results = run(config_of(equations, ["I"], {"S": 0.9, "I": 0.1}, {"beta": 2}, beta=[1, 6]))
    shares = np.linspace(0, 0.9, 900_001)
    betas = (1 + 3 / (1 + 9 * shares)) / (1 - shares)
    fold, crossing = pytest.approx(betas.min(), rel=1e-8), pytest.approx(4)
    assert points(results) == [("fold", fold), ("transcritical", crossing)]
    endemic, turn = branch(results, "endemic", "I"), shares[betas.argmin()]
    away = endemic[abs(endemic["state"] - turn) > 1e-4]
    assert ((away["stable"] == "true") == (away["state"] > turn)).all()
    assert f"R0 below 1, down to {betas.min() / 4:.3f}" in sentences(results)[0]
    contents = contents_of(results)
    assert not contents.failures and "bifurcations" in {each.name for each in contents.items}


def test_a_delay_has_the_hopf_point_of_hutchinsons_equation(run):
    """The infected grow logistically, held back by their number a while ago: r tau = pi / 2."""
    equations = {"I": "r * I * (1 - lag(I, tau))"}
    results = run(config_of(equations, ["I"], {"I": 0.1}, {"r": 0.5, "tau": 1}, tau=[0.5, 6]))
    assert points(results) == [("hopf", pytest.approx(np.pi, rel=1e-7))]
    endemic = branch(results, "endemic", "I")
    assert endemic["stable"].iloc[[0, -1]].tolist() == ["true", "false"]


def test_stages_of_immunity_have_the_hopf_point_of_their_characteristic_equation(run):
    """SIRS with five stages of immunity."""

    def growth(beta):
        i, rate = (1 - 1 / beta) / 101, 0.05
        matrix = np.diag([-beta * i, *[-rate] * 5]) + np.diag([1, *[rate] * 4], -1)
        matrix[0, 1:] = -beta * i
        return np.linalg.eigvals(matrix).real.max()

    config = {
        "model": {"name": "sirs", "stages": {"R": 5}},
        "dataset": {"population": 1},
        "initial": {"I": 0.01},
        "parameters": {"beta": 2, "gamma": 1, "omega": 0.01},
        "sweep": {"beta": [1.01, 3]},
    }
    betas = np.linspace(1.01, 3, 400)
    changes = np.flatnonzero(np.diff(np.sign([*map(growth, betas)])))
    exact = [("hopf", pytest.approx(brentq(growth, *betas[at : at + 2]))) for at in changes]
    assert exact and points(run(config)) == exact


def test_a_second_strain_takes_over_where_it_can_invade(run):
    equations = {
        "S": "A + B - S * (2 * A + b * B)",
        "A": "2 * S * A - A - B * A",
        "B": "b * S * B - B + B * A",
    }
    start = {"S": 0.8, "A": 0.1, "B": 0.1}
    results = run(config_of(equations, ["A", "B"], start, {"b": 1}, b=[0.5, 3]))
    # It invades A alone at b / 2 + 1 / 2 = 1, and alone it keeps A out from 2 / b = 2 - 1 / b.
    assert points(results) == [("transcritical", pytest.approx(each)) for each in (1, 1.5)]


@pytest.mark.parametrize(
    ("sweep", "message"),
    [({"bta": [0, 1]}, "sweep.bta: is no parameter.*beta"), ({"beta": [1, 1]}, "is no range")],
)
def test_what_cannot_be_swept_is_refused(sweep, message):
    config = {"model": "sir", "dataset": {"population": 9}, "initial": {"I": 1}, "sweep": sweep}
    with pytest.raises(InputError, match=message):
        epicalib.load(config | {"parameters": {"beta": 1, "gamma": 1}})


def test_vectors_without_hosts_are_no_continuum_of_equilibria(run):
    equations = {
        "S": "100 - 0.3 * S * V / (S + I + R) - 0.001 * S",
        "I": "0.3 * S * V / (S + I + R) - 1.01 * I",
        "R": "I - 0.001 * R",
        "U": "2e5 - U * I / (S + I + R) - 0.5 * U",
        "V": "U * I / (S + I + R) - 0.5 * V",
    }
    start = {"S": 1e5, "I": 10, "U": 4e5}
    results = run(config_of(equations, ["I", "V"], start, {}) | {"equilibria": True})
    assert results["equilibrium_notes"]["equilibrium"].tolist() == ["disease_free", "endemic"]
    assert "continuum" not in " ".join(results.findings["text"])
