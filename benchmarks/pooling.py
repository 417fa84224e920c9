"""Partially pooled regions: effective draws for a second of CPU time, beside CmdStan's.

Warm-up and the search for modes are counted, and compiling is not. Both take the same steps.
"""

import argparse
import os
import resource
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib
from benchmarks.measuring import use_one_core, verdict
from benchmarks.sampling import ours, report

SHARED = {
    "mu": {"bounds": [-3, 1], "prior": {"name": "normal", "mean": -0.9, "sd": 0.5}},
    "tau": {"bounds": [0, 1.5], "prior": {"name": "normal", "mean": 0, "sd": 0.3}},
    "rho": {"bounds": [0.01, 1], "prior": {"name": "beta", "alpha": 2, "beta": 8}},
    "phi_inv": {"bounds": [0, 2], "prior": {"name": "exponential", "mean": 0.2}},
}
POOLED = {"name": "lognormal", "median": "exp(mu)", "log_sd": "tau"}
SEEDS = {"name": "lognormal", "median": 20, "log_sd": 1}
NOISE = {"kind": "negative_binomial", "dispersion": "1 / phi_inv"}
CONFIG = {
    "model": "seir",
    "dataset": {"date": "day", "group": "region", "population": "population"},
    "strata": "groups",
    "observe": {"model": "rho * new(onset)", "data": "cases", "noise": NOISE},
    "initial": {"E": "I0", "I": "I0"},
    "parameters": {
        "sigma": 1 / 3,
        "gamma": 0.2,
        "beta": {"bounds": [0.05, 3], "each": True, "prior": POOLED},
        "I0": {"bounds": [0.1, 1e4], "scale": "log", "each": True, "prior": SEEDS},
        **SHARED,
    },
    "uncertainty": "mcmc",
}


def regions(count: int) -> pd.DataFrame:
    """Half have a whole wave of weekly cases, and the others as few as four weeks."""
    rng, pieces = np.random.default_rng(1), []
    for at in range(count):
        people, weeks = round(10 ** rng.uniform(5, 6.5)), (26, 26, 26, 12, 8, 4)[at % 6]
        beta, seed = rng.lognormal(-0.9, 0.15), rng.lognormal(np.log(20), 0.6)

        def rates(t, x, beta=beta, people=people):
            infection, onset = beta * x[0] * x[2] / people, x[1] / 3
            return [-infection, infection - onset, onset - x[2] / 5]

        days, start = 7 * np.arange(weeks + 1), [people - 2 * seed, seed, seed]
        left = solve_ivp(rates, (0, days[-1]), start, t_eval=days, rtol=1e-9).y[:2].sum(axis=0)
        cases = rng.negative_binomial(10, 10 / (10 - 0.2 * np.diff(left)))
        columns = {"day": days[1:], "region": f"r{at:03}", "population": people, "cases": cases}
        pieces.append(pd.DataFrame(columns))
    return pd.concat(pieces, ignore_index=True)


def sampled(table: pd.DataFrame, turns: int) -> tuple[float, pd.DataFrame, int]:
    """Return the median turn's rate, its draws as Stan has them, and its steps a day."""
    experiment = epicalib.load(CONFIG, table)
    runs = sorted((ours(experiment, seed) for seed in range(1, turns + 1)), key=lambda run: run[0])
    seconds, fitting, draws, steps = runs[turns // 2]
    print(f"{table['region'].nunique()} regions, {len(draws)} parameters")
    rate = report(f"epicalib, {steps} steps a day", seconds, draws)
    report("the same with its fit", seconds + fitting, draws)
    names = experiment.cells[0].problem.space.names
    frame = pd.DataFrame(draws.reshape(len(names), -1).T, columns=names)
    own = [np.log(frame.filter(like=name)) for name in ("beta", "I0")]
    return rate, pd.concat([frame[[*SHARED]], *own], axis=1), steps


def beside_stan(table: pd.DataFrame, rate: float, draws: pd.DataFrame, steps: int) -> None:
    from benchmarks.peers import with_stan

    with tempfile.TemporaryDirectory() as folder:
        program, rival = with_stan.compiled(Path(folder)), 0.0
        for stride in 0.6, 0.45:
            seconds, theirs = with_stan.sample(program, table, draws, 7 * steps, stride)
            rival = max(rival, report(f"Stan, a step of {stride}", seconds, theirs))
    spread = theirs.std(axis=(1, 2))
    gaps, ratios = (draws.mean() - theirs.mean(axis=(1, 2))) / spread, draws.std() / spread
    print(f"  means within {gaps.abs().max():.2f} SD, SDs within {(ratios - 1).abs().max():.0%}")
    print(f"  {rate / rival:.1f} times Stan (target 5): {verdict(rate >= 5 * rival)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="a file of day, region, population and cases, to use first")
    parser.add_argument("--many", type=int, default=120, help="regions; 0 leaves that out")
    options = parser.parse_args()
    use_one_core()
    table = pd.read_csv(options.data) if options.data else regions(12)
    rate, draws, steps = sampled(table, 3)
    if "CMDSTAN" in os.environ:
        beside_stan(table, rate, draws, steps)
    else:
        print("  Stan is skipped, as CMDSTAN is not set")
    if options.many:
        few = sampled(regions(12), 3)[0] if options.data else rate
        cost = few / sampled(regions(options.many), 1)[0]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"  a draw costs {cost:.0f} times as much, in {peak:.0f} MB")


if __name__ == "__main__":
    main()
