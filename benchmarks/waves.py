"""Whether the default search fits series of several waves at least as well as their truth."""

import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import epicalib
from epicalib.fitting.fit import fit
from epicalib.solving.batch import solve

SERIES, WEEKS, GAMMA = 30, np.arange(0, 1093, 7), 0.2
LOSSES = ("sse", "poisson", "negative_binomial")


def cell_of(cases: np.ndarray, loss: str):
    beta = {"bounds": [0.01, 3], "scale": "log", "vary": {"every": 28, "shape": "linear"}}
    config = {
        "model": "sir",
        "dataset": {"population": 5e7, "new_counts": "cases"},
        "observe": {"model": "new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {"beta": beta, "gamma": GAMMA, "I0": {"bounds": [0.01, 1e6], "scale": "log"}},
        "loss": loss,
    }
    if loss == "negative_binomial":
        config["parameters"]["dispersion"] = 20
    return epicalib.load(config, pd.DataFrame({"day": WEEKS, "cases": cases})).cells[0]


def simulated(rng: np.random.Generator, loss: str):
    """Three to seven waves, which rise 300 to 100,000-fold from a few cases a week or less."""
    blank = cell_of(np.ones(len(WEEKS)), loss).problem
    days, period, depth = blank.knots["beta"], rng.uniform(150, 365), rng.uniform(3, 6)
    phase = 2 * np.pi * days / period
    growth = 2 * np.pi / period * depth * np.sin(phase) + rng.normal(0, 0.005, len(days))
    truth = np.empty((1, len(blank.space)))
    truth[0, blank.space.indices("beta")] = np.maximum(GAMMA + growth, 0.02)
    truth[0, blank.space.indices("I0")] = 10 ** rng.uniform(-0.5, 1)
    means = solve(blank, truth, 4).outputs[0, 0, blank.rows]
    if loss == "negative_binomial":
        means = means * rng.gamma(20, 1 / 20, len(means))
    return cell_of(rng.poisson(means), loss), truth


def main() -> None:
    reached, began = 0, time.process_time()
    for seed in range(SERIES):
        loss = LOSSES[seed % len(LOSSES)]
        cell, truth = simulated(np.random.default_rng(seed), loss)
        (found,) = fit(cell.estimator, [cell.problem], [seed], cell.budget)
        at_truth = solve(cell.problem, truth, 4).loss[0]
        reached += found.loss <= at_truth
        print(f"{seed:3} {loss:18}{found.loss:12.6g}, and the truth {at_truth:12.6g}", flush=True)
    seconds = (time.process_time() - began) / SERIES
    print(f"At or below the truth's loss in {reached} of {SERIES}, in {seconds:.1f} s each")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
