"""Strata: what they cost, and how often intervals hold the truth.

    python -m benchmarks.strata [OUTBREAKS]

The cost is measured unless a number of outbreaks is given.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib
from benchmarks.measuring import best_time, run_experiment, shipped, use_one_core
from epicalib.kernels import Program
from epicalib.solving.batch import Batch, solve

DAYS, AGES = 200, 16
RNG = np.random.default_rng(0)


def _seconds(work) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def _compile(program: Program) -> tuple[float, float]:
    """Seconds for all that a first run compiles, and for the model's own kernel within that."""
    from epicalib.kernels import cache
    from epicalib.optimizers.compiled import compiled

    with tempfile.TemporaryDirectory() as os.environ["EPICALIB_CACHE"]:
        shared = _seconds(cache.load_normal_equations)
        shared += _seconds(lambda: [*map(compiled, ("accounts", "trials", "moves"))])
        own = _seconds(lambda: cache.load_kernel(program))
    return shared + own, own


def _compile_apart(program: Program) -> tuple[float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_compile, program).result()


def age_groups() -> None:
    people, meetings = RNG.uniform(2e5, 9e5, AGES), RNG.uniform(0.5, 1.5, (AGES, AGES))
    contacts = (meetings + meetings.T) * people / people.sum() * 5
    names = [f"age {index}" for index in range(AGES)]
    plain = {
        "model": "seir",
        "dataset": {"population": people.sum()},
        "observe": {"model": "new(onset)", "data": "cases"},
        "initial": {"I": 10},
        "parameters": {"beta": [0.02, 0.08], "sigma": 0.3, "gamma": 0.2},
        "loss": "sse",
    }
    aged = plain | {"model": "age_seir", "strata": "groups"}
    aged["dataset"] = {"group": "age", "population": dict(zip(names, people, strict=True))}
    aged["matrices"] = {"contacts": pd.DataFrame(contacts, names, names).to_dict("index")}
    frame = pd.DataFrame({"day": range(DAYS), "cases": 1})
    by_age = frame.merge(pd.DataFrame({"age": names}), how="cross")
    problems = [epicalib.load(*each).cells[0].problem for each in ((plain, frame), (aged, by_age))]
    programs = [problem.calibration.program for problem in problems]
    times = np.array([[_compile_apart(each) for each in programs] for _ in range(3)]).min(axis=0)
    for what, (small, large) in zip(("a first run", "its own kernel"), times.T, strict=True):
        print(f"compiling {what}: {small:.1f} s, by age {large:.1f} s, ratio {large / small:.1f}")

    def rates(t: float, y: np.ndarray) -> np.ndarray:
        s, e, i, _ = y.reshape(4, AGES)
        infection, onset = 0.05 * s * (contacts @ (i / people)), 0.3 * e
        return np.concatenate([-infection, infection - onset, onset - 0.2 * i, onset])

    start, days = np.r_[people - 10, 0 * people, 0 * people + 10, 0 * people], np.arange(-1, DAYS)
    theirs, solved = best_time(
        lambda: solve_ivp(rates, (-1, DAYS - 1), start, t_eval=days, rtol=1e-6), 10
    )
    batch, x = Batch(problems[1:], [1]), RNG.uniform(0.02, 0.08, (1, 320, 1))
    ours = best_time(lambda: batch.losses(x, np.array([True])), 10)[0] / 320
    expected = np.diff(solved.y[-AGES:])
    gap = np.abs(solve(problems[1], np.array([[0.05]]), 1).outputs[0, :, 1:] - expected).max()
    print(
        f"an evaluation: {ours * 1e6:.0f} us, solve_ivp {theirs * 1e6:.0f} us, ratio "
        f"{theirs / ours:.0f}; they differ by {gap / expected.max():.0e} of the peak"
    )


def regions(count: int) -> float:
    """The seconds of a whole run, in which each region has its own beta and start."""
    people = {f"region {index}": size for index, size in enumerate(RNG.uniform(1e5, 1e6, count))}
    betas = dict(zip(people, RNG.uniform(0.3, 0.6, count), strict=True))
    truth = {
        "gamma": 0.2,
        "beta": betas,
        "I0": dict(zip(people, RNG.uniform(5, 50, count), strict=True)),
    }
    config = {
        "model": "sir",
        "strata": "groups",
        "dataset": {"population": people, "simulate": {"parameters": truth, "days": 120}},
        "observe": {"model": "new(infection)", "data": "cases", "noise": "poisson"},
        "initial": {"I": "I0"},
        "parameters": {
            "beta": {"bounds": [0.05, 2], "each": True},
            "I0": {"bounds": [0.1, 1000], "scale": "log", "each": True},
            "gamma": [0.05, 1],
        },
    }
    results = []
    seconds = min(_seconds(lambda: results.append(run_experiment(config))) for _ in range(2))
    run = results[0].runs.iloc[0]
    worst = max(abs(run[f"param_beta[{name}]"] / beta - 1) for name, beta in betas.items())
    print(f"{count} regions: {seconds:.1f} s, betas within {worst:.1%}")
    return seconds


def coverage(outbreaks: int) -> pd.Series:
    config = shipped("age_groups")
    simulate = config["dataset"]["simulate"] | {"replicates": outbreaks}
    results = run_experiment(config | {"dataset": config["dataset"] | {"simulate": simulate}})
    found = results["intervals"].query("parameter != 'r0'")
    truth = results.runs.iloc[0]["true_" + found["parameter"]].to_numpy(float)
    return (
        ((found["lower"] <= truth) & (truth <= found["upper"])).groupby(found["parameter"]).mean()
    )


def main() -> None:
    if len(sys.argv) > 1:
        print(coverage(int(sys.argv[1])))
        return
    use_one_core()
    few, many = regions(5), regions(50)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(f"ratio {many / few:.1f}, in {peak:.0f} MB")
    age_groups()


if __name__ == "__main__":
    main()
