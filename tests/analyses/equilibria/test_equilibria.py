import numpy as np
import pytest
from scipy.optimize import newton

import epicalib
from epicalib.analyses.equilibria.method import equilibria
from epicalib.base.errors import InputError
from epicalib.models import ModelSettings, build_model, find_model
from epicalib.report.answer import sentences
from epicalib.results.keys import KEY

N = 1e6


def model_of(compartments, infected, *moves):
    flows = {f"f{at}": {"from": a, "to": b, "rate": rate} for at, (a, b, rate) in enumerate(moves)}
    return build_model(ModelSettings(compartments=compartments, infected=infected, flows=flows))


def found(model, step=0, start=None, **values):
    start = dict.fromkeys(model.compartments, 0.0) | (start or {"S": N - 1, "I": 1.0})
    with np.errstate(all="ignore"):
        return equilibria(model, values | {"N": N}, start, step)[0]


@pytest.mark.parametrize("r0", [0.5, 0.9999, 1.0001, 2.5, 40])
def test_sirs_has_its_closed_form_and_changes_stability_at_one(r0):
    gamma, omega = 0.2, 0.01
    free, *endemic = found(find_model("sirs"), beta=r0 * gamma, gamma=gamma, omega=omega)
    assert free.values == {"S": N, "I": 0, "R": 0}
    assert free.growth == pytest.approx(max(gamma * (r0 - 1), -omega))
    assert [each.growth < 0 for each in endemic] == [True] * (r0 > 1)
    infected = N * (1 - 1 / r0) * omega / (gamma + omega)
    for each in endemic:
        expected = {"S": N / r0, "I": infected, "R": infected * gamma / omega}
        assert each.values == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["sir", "seird", "sird_waning"])
def test_an_outbreak_that_burns_out_has_no_endemic_equilibrium(name):
    model = find_model(name)
    values = dict.fromkeys(model.parameters(), 0.05) | {"beta": 0.9}
    assert [each.is_endemic for each in found(model, **values)] == [False]


def test_slow_births_and_a_count_of_the_dead():
    beta, gamma, mu, alpha = 3.0, 0.2, 4e-5, 1e-3
    model = model_of(
        list("SIRD"),
        "I",
        (None, "S", "mu * N"),
        ("S", "I", "beta * S * I / N"),
        ("I", "R", "gamma * I"),
        ("I", "D", "alpha * I"),
        *((name, None, f"mu * {name}") for name in "SIR"),
    )
    _, endemic = found(model, beta=beta, gamma=gamma, mu=mu, alpha=alpha)
    r0 = beta / (gamma + alpha + mu)
    assert endemic.values["I"] == pytest.approx(mu * N * (r0 - 1) / beta, rel=1e-9)
    assert np.isnan(endemic.values["D"])
    assert endemic.growth == pytest.approx(-mu)  # the whole population is the slowest to settle


def test_a_backward_bifurcation_has_two_endemic_equilibria():
    """With R0 = 0.8, the infected share i solves 0.8 (1 + 4 i) (1 - i) = 1."""
    model = model_of(
        ["S", "I"], "I", ("S", "I", "0.8 * (1 + 4 * I / N) * S * I / N"), ("I", "S", "I")
    )
    each = found(model)
    assert [one.values["I"] / N for one in each] == pytest.approx([0, *np.roots([3.2, -2.4, 0.2])])
    assert [one.growth < 0 for one in each] == [True, True, False]


@pytest.mark.parametrize(("tau", "is_stable"), [(8, True), (100, False)])
def test_immunity_of_a_fixed_length_can_make_the_endemic_state_oscillate(tau, is_stable):
    beta, gamma = 0.6, 0.2
    moves = ("S", "I", "beta * S * I / N"), ("I", "R", "gamma * I")
    model = model_of(list("SIR"), "I", *moves, ("R", "S", "gamma * lag(I, tau)"))
    start = {"S": N - 1 - gamma * tau, "I": 1.0, "R": gamma * tau}
    _, endemic = found(model, start=start, beta=beta, gamma=gamma, tau=tau)
    share = (1 - gamma / beta) / (1 + gamma * tau)
    assert endemic.values["I"] == pytest.approx(N * share, rel=1e-9)

    def characteristic(z):
        return z + beta * share * (1 + gamma * (1 - np.exp(-z * tau)) / z)

    roots = [newton(characteristic, 1j * guess / tau) for guess in (3.0, 5.0, 7.0)]
    assert endemic.growth == pytest.approx(max(root.real for root in roots), rel=1e-6)
    assert (endemic.growth < 0) == is_stable


def test_a_discrete_model_is_judged_as_one():
    """SIS's map has the slope 1 - (beta - gamma) at its endemic state."""
    values = {"beta": 2.6, "gamma": 0.1}
    assert found(find_model("sis"), **values)[1].growth == pytest.approx(-2.5)
    assert found(find_model("sis"), step=1, **values)[1].growth == pytest.approx(np.log(1.5))


ALONE = {"dataset": {"population": N}, "initial": {"I": 1}, "equilibria": True}


def test_strata_and_stages_without_data(tmp_path):
    config = ALONE | {
        "model": {"name": "sis", "stages": {"I": 2}},
        "dataset": {},
        "strata": {"population": {"town": 900, "farm": 100}},
        "parameters": {"beta": {"each": {"town": 0.4, "farm": 0.05}}, "gamma": 0.1},
    }
    results = epicalib.run(config, tmp_path, jobs=1)
    rows = results["equilibria"].drop(columns=KEY)
    assert list(rows.columns) == ["equilibrium", "compartment", "stratum", "value", "stable"]
    assert list(rows["value"]) == pytest.approx([900, 0, 100, 0, 225, 675, 100, 0])
    assert list(rows["stable"]) == ["false"] * 4 + ["true"] * 4
    assert "is unstable, and the endemic one is stable" in sentences(results)[-1]


def test_seasons_are_refused():
    flows = {"infection": {"from": "S", "to": "I", "rate": "(1 + cos(t)) * S * I / N"}}
    with pytest.raises(InputError, match="seasons"):
        epicalib.load(
            ALONE | {"model": {"compartments": ["S", "I"], "infected": "I", "flows": flows}}
        )
