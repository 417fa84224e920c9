import numpy as np
import pytest

from epicalib.models import (
    ModelSettings,
    basic_reproduction_number,
    build_model,
    find_model,
    reproduction_number,
)
from epicalib.models.reproduction import rt_and_growth

VALUES = {"beta": 0.3, "gamma": 0.1, "sigma": 0.2, "omega": 0.01, "mu": 0.02, "N": 1000, "t": 0}
VALUES |= {"alpha": 0.05, "xi0": 2.5, "tau1": 3, "tau2": 8}
UNDER_WAY = {"S": 600, "E": 50, "I": 50, "R": 300, "D": 0, "V": 0, "v": 5}


def arrays(**more):
    return {name: np.array([value], float) for name, value in (VALUES | UNDER_WAY | more).items()}


def inline(**settings):
    return build_model(ModelSettings.model_validate(settings))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, 3) for name in ("sis", "sir", "sirs", "seir", "seirs")),
        ("sird", 0.3 / 0.12),
        ("seird", 0.3 / 0.12),
        ("delayed_sir", 0.3 / 0.15),
        ("reduced_sir", 2.5),
        ("si", np.nan),
    ],
)
def test_built_in_models(name, expected):
    model = find_model(name)
    absent = {key: 0 for key in UNDER_WAY if key not in model.compartments}
    start = arrays(**absent)
    start["N"] = sum(start[key] for key in model.compartments)
    assert basic_reproduction_number(model, start) == pytest.approx([expected], nan_ok=True)


def test_births_and_vaccination_set_the_disease_free_state():
    flows = {
        "birth": {"to": "S", "rate": "30"},
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
        "vaccination": {"from": "S", "to": "V", "rate": "omega * S"},
        "recovery": {"from": "I", "to": "V", "rate": "gamma * I"},
    }
    flows |= {f"death_{name}": {"from": name, "rate": f"mu * {name}"} for name in "SIV"}
    model = inline(compartments=["S", "I", "V"], infected=["I"], flows=flows)
    susceptible = 30 / (0.01 + 0.02)
    expected = 0.3 * susceptible / 1000 / (0.1 + 0.02)
    assert basic_reproduction_number(model, arrays(S=10)) == pytest.approx([expected])


def test_equations_with_a_living_total():
    equations = {"S": "-beta * S * I / L", "I": "(beta * S / L - gamma) * I", "R": "gamma * I"}
    model = inline(
        compartments=["S", "I", "R"], infected=["I"], define={"L": "S + I + R"}, equations=equations
    )
    assert basic_reproduction_number(model, arrays()) == pytest.approx([3])


def test_two_groups_give_the_spectral_radius():
    contacts, flows = np.array([[0.4, 0.1], [0.2, 0.05]]), {}
    for own, (young, old) in enumerate(contacts):
        rate = f"S{own} * ({young} * I0 + {old} * I1) / N"
        flows[f"in{own}"] = {"from": f"S{own}", "to": f"I{own}", "rate": rate}
        flows[f"out{own}"] = {"from": f"I{own}", "rate": f"gamma * I{own}"}
    model = inline(compartments=["S0", "S1", "I0", "I1"], infected=["I0", "I1"], flows=flows)
    expected = max(abs(np.linalg.eigvals(contacts * [[0.3], [0.7]] / 0.1)))
    found = basic_reproduction_number(model, arrays(S0=300, S1=700, I0=0, I1=0))
    assert found == pytest.approx([expected])


def test_rt_falls_with_the_susceptibles():
    assert reproduction_number(find_model("seir"), arrays()) == pytest.approx([3 * 0.6])


def test_a_rare_variant_does_not_set_the_growth_of_all_infections():
    """Each chain is SEIR, with r = 0.5 (sqrt(Rt) - 1) at these rates."""
    rates = {
        "t": 0,
        "beta": 0.32,
        "advantage": 6.25,
        "sigma": 0.5,
        "gamma": 0.5,
        "N": 1e6,
        "S": 1e6,
    }
    values = {name: np.full(2, float(value)) for name, value in rates.items()}
    values |= {name: np.array([625.0, 0]) for name in ("E1", "I1")}
    values |= {name: np.array([1.0, 0]) for name in ("E2", "I2", "R")}
    rt, growth = rt_and_growth(find_model("two_variants"), values)
    np.testing.assert_allclose(rt, [(100 * 0.64 + 4) / 101, 4])
    np.testing.assert_allclose(growth, [(100 * -0.1 + 0.5) / 101, 0.5])
