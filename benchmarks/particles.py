"""The particle filter on Consett's measles, beside other tools; its memory; and iterated filtering.

An argument names odin_sir_incidence.csv of the odin and monty book, to compute its likelihoods too.
"""

import math
import sys
import tracemalloc
from importlib import import_module

import numpy as np
import pandas as pd

import epicalib
from benchmarks.measuring import best_time, run_experiment, shipped, use_one_core
from epicalib.solving.stochastic.filtering import Estimate, log_likelihoods
from epicalib.solving.stochastic.paths import smooth_at

MAXIMUM = (3.6292511, 0.0556942, 0.6125641)  # of King and Ionides: beta, reported, susceptible
PARTICLES, ROUNDS = 20_000, 5
PEERS = {"pypomp, approximate": "with_pypomp", "plain numba": "with_numba"}
CONSETT = shipped("consett_measles") | {"uncertainty": None}


def estimate(problem, point, rng, filters=20):
    return Estimate.of(log_likelihoods(problem, np.tile(point, (filters, 1)), PARTICLES, rng))


def speed(problem, rng) -> None:
    work = {"epicalib": lambda: log_likelihoods(problem, np.array([MAXIMUM]), PARTICLES, rng)[0]}
    for title, module in PEERS.items():
        try:
            prepare = import_module(f"benchmarks.peers.{module}").prepare
            work[title] = prepare(problem.observed[:, 0].copy(), PARTICLES, 38_000, *MAXIMUM)
        except ImportError as error:
            print(f"{title} is skipped: {error}")
    least, logs = dict.fromkeys(work, math.inf), {title: [] for title in work}
    for _ in range(ROUNDS + 1):  # the first compiles
        for title, run in work.items():
            seconds, found = best_time(run, repeats=1)
            least[title] = min(least[title], seconds)
            logs[title].append(found)
    print(f"{'':22}{'ns a particle-step':>20}{'over ours':>11}{'log-likelihood':>16}")
    for title, seconds in least.items():
        each, ratio = 1e9 * seconds / (PARTICLES * problem.rows[-1]), seconds / least["epicalib"]
        print(f"{title:22}{each:20.1f}{ratio:11.1f}{np.mean(logs[title]):16.2f}")


def memory() -> None:
    for particles, days in (20_000, 100), (20_000, 1_000), (200_000, 100):
        config = {
            "model": {"compartments": ["I"], "flows": {"arrival": {"to": "I", "rate": "rate"}}},
            "dataset": {"date": "day", "population": 1},
            "observe": {"model": "new(arrival)", "data": "cases", "noise": "poisson"},
            "parameters": {"rate": 4},
            "solver": {"method": "binomial", "steps_per_day": 1, "particles": particles},
        }
        counts = np.random.default_rng(0).poisson(4, days)
        table = pd.DataFrame({"day": range(days), "cases": counts})
        problem = epicalib.load(config, table).cells[0].problem
        log_likelihoods(problem, np.empty((1, 0)), 16, np.random.default_rng(0))
        tracemalloc.start()
        smooth_at(problem, np.empty(0), 0)
        held = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{particles:,} particles over {days:,} days, with their paths: {held:.0f} MB")


def odin(path: str, rng) -> None:
    for steps in 1, 4:
        config = {
            "model": "sir",
            "dataset": {"path": path, "date": "time", "population": 1000},
            "observe": {"model": "new(infection)", "data": "cases", "noise": "poisson"},
            "initial": {"I": 10},
            "parameters": {"beta": 1, "gamma": 0.6},
            "solver": {"method": "binomial", "steps_per_day": steps},
        }
        found, error = estimate(epicalib.load(config).cells[0].problem, [], rng, 100)
        print(f"The odin book's SIR on {steps} steps a day: {found:.3f} ± {error:.3f}")


def main() -> None:
    use_one_core()
    problem, rng = epicalib.load(CONSETT).cells[0].problem, np.random.default_rng(0)
    speed(problem, rng)
    memory()
    print("At the published maximum: {:.3f} ± {:.3f}".format(*estimate(problem, MAXIMUM, rng)))
    runs = run_experiment(CONSETT | {"runs": 10}).runs
    losses, seconds = runs["loss"], runs["seconds"].mean()
    print(f"10 runs of if2, {seconds:.1f} s each: {-losses.max():.2f} to {-losses.min():.2f}")
    for path in sys.argv[1:]:
        odin(path, rng)


if __name__ == "__main__":
    main()
