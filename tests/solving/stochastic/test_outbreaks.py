"""Whole people, who move by chance."""

import numpy as np
import pytest
import yaml
from scipy.stats import binom, kstest, poisson

from epicalib.config.fixed import fixed_problem
from epicalib.config.reading import read_config
from epicalib.solving.simulation import NO_POINT, Draws, simulate
from tests.support import error_by_peak, reference, sir

EXITS = {
    "compartments": ["A", "B", "C", "D"],
    "flows": {
        "one": {"from": "A", "to": "B", "rate": "b * A"},
        "other": {"from": "A", "to": "C", "rate": "c * A"},
        "birth": {"to": "D", "rate": "d"},
    },
}


def config_of(model, population, initial, steps, **parameters):
    keys = {"model": model, "dataset": {"population": population}, "initial": initial}
    return keys | {
        "parameters": parameters,
        "solver": {"method": "binomial", "steps_per_day": steps},
    }


def drawn(config, days, count):
    """Shape (count, compartments, days + 1)."""
    problem, _ = fixed_problem(read_config(config), {}, days, None)
    simulation = simulate(problem, Draws.free(problem, NO_POINT, 0, count))
    return np.vstack([part.states for part in simulation.sound_parts()])


def follows(counts, distribution):
    """The randomised quantiles of a right distribution are uniform."""
    spread = np.random.default_rng(0).random(len(counts)) * distribution.pmf(counts)
    return kstest(distribution.cdf(counts - 1) + spread, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("size", [1, 7, 120, 900, 10**5, 10**9])
@pytest.mark.parametrize(("b", "c"), [(3e-8, 1e-8), (0.02, 0.15), (0.5, 0.1), (1.0, 4.0)])
def test_a_step_is_multinomial_at_every_size(size, b, c):
    config = config_of(EXITS, size, {"A": size}, 1, b=b, c=c, d=b * size)
    left, first, second, born = drawn(config, 1, 20_000)[..., 1].T
    leaves = -np.expm1(-b - c)
    assert (left + first + second == size).all() and left.min() >= 0
    assert follows(first + second, binom(size, leaves))
    assert follows(first, binom(size, leaves * b / (b + c)))
    assert follows(second, binom(size, leaves * c / (b + c)))
    assert follows(born, poisson(b * size))


@pytest.mark.parametrize("size", [340, 380])
def test_draws_are_exact_on_each_side_of_the_change_to_rejection(size):
    """Here the spread is least, so that an error of one person shows most."""
    config = config_of(EXITS, size, {"A": size}, 1, b=0.45, c=0, d=0.45 * size)
    _, moved, _, born = drawn(config, 1, 200_000)[..., 1].T
    assert follows(moved, binom(size, -np.expm1(-0.45)))
    assert follows(born, poisson(0.45 * size))


def test_a_large_population_follows_the_equations():
    config = config_of("sir", 1e9, {"I": 1e6}, 256, beta=0.5, gamma=0.25)
    exact = reference(sir(0.5, 0.25, 1e9), [1e9 - 1e6, 1e6, 0, 0], np.arange(61.0))[:3]
    assert error_by_peak(drawn(config, 60, 1)[0], exact) < 5e-3


def test_the_start_is_rounded_without_losing_anyone():
    config = config_of("sir", 10, {"I": 1.5, "R": 2.5}, 1, beta=0.5, gamma=0.25)
    assert drawn(config, 0, 1)[0, :, 0].tolist() == [5, 2, 3]


@pytest.mark.parametrize("r0", [1.5, 3])
def test_an_outbreak_dies_out_early_with_a_chance_of_one_in_r0(cli, write, r0):
    config = config_of("sir", 10_000, {"I": 1}, 32, beta=r0 / 2, gamma=0.5)
    done = cli("simulate", write("a.yaml", yaml.safe_dump(config)), "--replicates", 3000)
    last = done.table.query("time == 100")
    early = (last["R"] < 1000).mean()
    assert early == pytest.approx(1 / r0, abs=0.03)
    assert last["replicate"].tolist() == list(range(1, 3001))
    assert f"{early:.1%} died out early" in done.said


def test_more_replicates_begin_with_the_same(cli, write):
    name = write("a.yaml", yaml.safe_dump(config_of("sir", 120, {"I": 5}, 4, beta=1, gamma=0.5)))
    one, three = (cli("simulate", name, *flags).table for flags in ((), ("--replicates", 3)))
    assert three.pop("replicate").nunique() == 3 and three.head(len(one)).equals(one)
    refused = cli("simulate", name, "--replicates", 10**6)
    assert (refused.code, "Ask for at most 165,016" in refused.said) == (2, True)


def test_a_negative_rate_is_told_with_its_day(cli, write):
    config = config_of(EXITS, 10, {"A": 10}, 1, b=0.1, c=-0.1, d=0)
    done = cli("simulate", write("a.yaml", yaml.safe_dump(config)))
    assert (done.code, "negative or no number from day 1" in done.said) == (1, True)


def test_a_rate_that_changes_is_read_at_the_middle_of_a_step():
    """That is exact for one that rises in a straight line: its integral is d t^2 / 2."""
    rising = EXITS | {"flows": EXITS["flows"] | {"birth": {"to": "D", "rate": "d * t"}}}
    born = drawn(config_of(rising, 10, {"A": 10}, 2, b=0.1, c=0.1, d=40), 3, 5000)[:, -1, -1]
    assert follows(born, poisson(40 * 3**2 / 2))
