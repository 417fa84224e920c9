import numpy as np
import pytest

from epicalib import InputError
from epicalib.expressions import evaluate
from epicalib.models import ModelSettings, build_model, find_model
from tests.support import simulated

DECAY = {"compartments": ["A", "B"], "flows": {"f": {"from": "A", "to": "B", "rate": "k * A"}}}
RATES = ["k * {0}", "k * {0} * {1} / N", "{0} / (1 + {1} ^ 2)", "k * exp(-t / 9) * {0}"]


def build(**settings):
    return build_model(ModelSettings.model_validate(settings))


@pytest.mark.parametrize("seed", range(3))
def test_a_random_closed_model_conserves_its_people(seed):
    rng = np.random.default_rng(seed)
    names = [f"X{number}" for number in range(rng.integers(3, 7))]
    flows = {"first": {"from": "X0", "to": "X2", "rate": "k * X0"}}
    for number in range(rng.integers(3, 10)):
        source, target = rng.choice(names, 2, replace=False).tolist()
        rate = rng.choice(RATES).format(source, rng.choice(names))
        flows[f"f{number}"] = {"from": source, "to": target, "rate": rate}
    states = simulated({"compartments": names, "flows": flows}, {"k": 0.3}, {"X1": 10}, days=40)
    np.testing.assert_allclose(states.sum(axis=0), 1000, rtol=1e-12)
    assert (states[:, -1] != states[:, 0]).any()


def test_definitions_may_come_in_any_order():
    define = {"lambda": "beta * share", "share": "I / alive", "alive": "S + I"}
    equations = {"I": "lambda * S", "S": "-lambda * S"}
    model = build(compartments=["S", "I"], define=define, equations=equations)
    assert model.parameters() == ["beta"]
    rates = [evaluate(rate, {"S": 6, "I": 2, "beta": 2}) for rate in model.equations.values()]
    assert rates == [-3, 3]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"compartments": ["A", "A"]}, "compartments: A is already"),
        ({"compartments": ["A", "B", "N"]}, "N always means"),
        ({"compartments": ["A", "B", "a b"]}, "not a name"),
        ({"compartments": [f"A{n}" for n in range(501)]}, "more than 500"),
        ({"infected": ["b"]}, "infected: b is not a compartment. Did you mean B"),
        ({"define": {"x": "y", "y": "x"}}, "depends on itself"),
        ({"equations": {"A": "0", "B": "0"}}, "either flows or equations"),
        ({"flows": {}, "equations": {"A": "0"}}, "equations: B has none"),
        ({"flows": {"f": {"rate": "1"}}}, "flows.f: goes nowhere"),
        ({"flows": {"f": {"to": "C", "rate": "1"}}}, "flows.f.to: C is not"),
        ({"define": {f"d{n}": f"d{n + 1} + d{n + 1}" for n in range(50)}}, "20,000 terms"),
    ],
)
def test_refusals(change, said):
    with pytest.raises(InputError, match=said):
        build(**DECAY | change)


def test_a_fault_in_a_model_file_names_its_line(write):
    write("m.yaml", "compartments: [A]\nflows:\n  out:\n    from: A\n    rate: k A\n")
    with pytest.raises(InputError, match=r"m\.yaml:5: flows\.out\.rate: .*To multiply"):
        find_model("m.yaml")
