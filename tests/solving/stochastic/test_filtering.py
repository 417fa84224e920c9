"""The particle filter, against exact and published likelihoods."""

import tracemalloc

import numpy as np
import pytest

import epicalib
from benchmarks.measuring import shipped
from epicalib.base.errors import InputError
from epicalib.solving.stochastic.filtering import Estimate, log_likelihoods
from epicalib.solving.stochastic.paths import smooth_at
from tests.solving.stochastic.exact import CASES, SMALL, forward, small

SIR = {
    "compartments": ["S", "I", "R"],
    "flows": {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    },
}


def estimated(experiment, point, size=10_000):
    points, rng = np.tile(point, (20, 1)), np.random.default_rng(0)
    return Estimate.of(log_likelihoods(experiment.cells[0].problem, points, size, rng))


def with_infection(rate):
    infection = SIR["flows"]["infection"] | {"rate": rate}
    return SIR | {"flows": SIR["flows"] | {"infection": infection}}


@pytest.mark.parametrize("beta", [0.4, 1.2, 3.0])
def test_it_agrees_with_the_forward_algorithm_across_a_missing_day(beta):
    found, error = estimated(small(), [beta])
    assert found == pytest.approx(forward(beta)[0], abs=4 * error) and 0 < error < 0.03


def test_a_rate_may_vary_or_come_from_a_column():
    by_day = [1.5] * 3 + [0.5] * 5
    varying = SMALL["parameters"] | {"beta": {"bounds": [0.05, 4], "vary": {"at": [3]}}}
    model, columns = with_infection("beta * open * S * I / N"), {"open": by_day}
    for experiment, point in (
        (small(parameters=varying), [1.5, 0.5]),
        (small(columns=columns, model=model, inputs={"open": "open"}), [1.0]),
    ):
        assert estimated(experiment, point)[0] == pytest.approx(forward(by_day)[0], abs=0.04)


def test_strata_that_do_not_mix_multiply_their_likelihoods(write):
    rows = [f"{d},{ward},{c:g}" for ward in "ab" for d, c in enumerate(CASES) if c == c]
    path = write("wards.csv", "\n".join(["day,ward,cases", *rows]))
    dataset = {"path": path, "group": "ward", "population": {"a": 8, "b": 8}, "interval": "daily"}
    experiment = epicalib.load(SMALL | {"dataset": dataset, "strata": "groups"})
    assert estimated(experiment, [1.2])[0] == pytest.approx(2 * forward(1.2)[0], abs=0.06)


def test_consett_has_the_published_likelihood():
    """At the maximum of King and Ionides, recomputed by others as -104.39."""
    experiment = epicalib.load(shipped("consett_measles"))
    assert experiment.cells[0].problem.space.names == ["beta", "reported", "susceptible"]
    found, _ = estimated(experiment, [3.6292511, 0.0556942, 0.6125641], 5_000)
    assert found == pytest.approx(-104.39, abs=0.1)


def test_memory_does_not_grow_with_particles_times_days():
    def held(days):
        solver = SMALL["solver"] | {"particles": 5_000}
        model = with_infection("beta * S") | {"compartments": ["S", "I", "R"]}
        dataset = {"date": "day", "population": 1e6}
        cases = np.random.default_rng(0).poisson(4, days)
        problem = small(cases, solver=solver, model=model, dataset=dataset).cells[0].problem
        smooth_at(small(model=model).cells[0].problem, np.array([1.0]), 0)  # loads the kernels
        tracemalloc.start()
        try:
            smooth_at(problem, np.array([5e-6]), 0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert held(256) < 2 * held(32)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"solver": {"method": "binomial", "particles": 10**7}}, "1,?000,?000"),
        ({"solver": {"particles": 100}}, "rk4 is not stochastic"),
        ({"solver": "rk4", "optimizer": "if2"}, "if2 .* needs a stochastic model"),
        ({"solver": "rk4", "filter": "particle"}, "particle .* needs a stochastic model"),
    ],
)
def test_what_cannot_be_stochastic_is_refused(changes, said):
    with pytest.raises(InputError, match=said):
        small(**changes)
