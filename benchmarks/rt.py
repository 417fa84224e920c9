"""Rt a week before the end of simulated epidemics, beside the method of Cori et al.

Infections follow an SEIR model whose transmission changes, and their onsets are reported
late, by day of the week and with negative binomial noise. None of that uses epicalib's solver.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measuring import run_experiment

DAYS, BEFORE, POPULATION = 98, 7, 2e7
SIGMA, GAMMA, DELAY_MEAN, DELAY_SD = 1 / 3, 1 / 4, 5.0, 3.0
STEP = 0.1  # days
SHAPES = ("walk", "wave", "steps", "constant")


def log_r(rng: np.random.Generator, shape: str, time: np.ndarray) -> np.ndarray:
    if shape == "walk":
        return 0.08 + rng.normal(0, rng.uniform(0.015, 0.04) * STEP**0.5, len(time)).cumsum()
    if shape == "wave":
        angle = 2 * np.pi * (time / rng.uniform(50, 120) + rng.random())
        return 0.05 + rng.uniform(0.15, 0.4) * np.sin(angle)
    if shape == "steps":
        return rng.normal(0.05, 0.25, 4)[np.searchsorted(np.sort(rng.uniform(10, DAYS, 3)), time)]
    return np.full(len(time), rng.uniform(-0.1, 0.25))


def epidemic(rng: np.random.Generator, shape: str) -> tuple[np.ndarray, np.ndarray]:
    """Each day's reported cases, and its Rt."""
    time = STEP * np.arange(1, round(DAYS / STEP) + 1)
    r, infectious = np.exp(log_r(rng, shape, time)), rng.uniform(200, 2000)
    exposed, susceptible = infectious * GAMMA / SIGMA, POPULATION
    onsets, rt = np.empty((2, len(time)))
    for at in range(len(time)):
        rt[at] = r[at] * susceptible / POPULATION
        infected, onsets[at] = STEP * rt[at] * GAMMA * infectious, STEP * SIGMA * exposed
        susceptible, exposed = susceptible - infected, exposed + infected - onsets[at]
        infectious += onsets[at] - STEP * GAMMA * infectious
    delay = stats.gamma((DELAY_MEAN / DELAY_SD) ** 2, scale=DELAY_SD**2 / DELAY_MEAN)
    late = np.convolve(onsets, np.diff(delay.cdf(time - STEP / 2), prepend=0))[: len(time)]
    week = np.exp(rng.normal(0, 0.25, 7))
    means = late.reshape(DAYS, -1).sum(axis=1) * np.resize(week / week.mean(), DAYS)
    size = rng.uniform(15, 100)
    return rng.poisson(rng.gamma(size, means / size)), rt.reshape(DAYS, -1)[:, -1]


def cori(cases: np.ndarray, last: int) -> np.ndarray:
    """The median and 95% interval over the week that ends on a day, with EpiEstim's prior.

    Cori, Ferguson, Fraser and Cauchemez, "A new framework and software to estimate time-varying
    reproduction numbers during epidemics".
    """
    edges = np.arange(len(cases)) + 0.5
    later = (SIGMA * np.exp(-GAMMA * edges) - GAMMA * np.exp(-SIGMA * edges)) / (SIGMA - GAMMA)
    serial = np.r_[0, -np.diff(later)]
    week, force = slice(last - 6, last + 1), np.convolve(cases, serial / serial.sum())
    return stats.gamma.ppf([0.5, 0.025, 0.975], 1 + cases[week].sum()) / (0.2 + force[week].sum())


def main(count: int = 200, seed: int = 1) -> None:
    rng, shapes = np.random.default_rng(seed), np.resize(SHAPES, count)
    cases, truth = map(np.array, zip(*(epidemic(rng, shape) for shape in shapes), strict=True))
    dates = pd.date_range("2024-01-01", periods=DAYS)
    data = pd.DataFrame(
        {"date": np.tile(dates, count), "place": np.repeat(range(count), DAYS), "y": cases.ravel()}
    )
    delay = {"mean": DELAY_MEAN, "sd": DELAY_SD}
    config = {
        "model": "seir",
        "dataset": {"group": "place", "population": POPULATION, "new_counts": ["y"]},
        "observe": {"model": "new(onset)", "data": "y", "delay": delay, "weekday": True},
        "initial": {"E": f"I0 * {GAMMA / SIGMA}", "I": "I0"},
        "parameters": {"sigma": SIGMA, "gamma": GAMMA, "I0": {"bounds": [1, 1e5], "scale": "log"}},
        "loss": "log_mse",
        "optimizer": "lm",
        "forecast": {"horizon": 7, "members": "model"},
    }
    rt, day = run_experiment(config, data)["rt"], DAYS - 1 - BEFORE
    found = {
        "epicalib": rt.loc[
            rt["date"] == str(dates[day].date()), ["rt", "lower", "upper"]
        ].to_numpy(),
        "Cori": np.array([cori(each, day) for each in cases]),
        "Cori, latest week": np.array([cori(each, DAYS - 1) for each in cases]),
    }
    truth = truth[:, day]
    for name, (middle, lower, upper) in ((name, each.T) for name, each in found.items()):
        rows = pd.DataFrame(
            {"error": abs(middle - truth), "held": (lower < truth) & (truth < upper)}
        )
        by_shape = rows.groupby(shapes)["held"].mean().map("{:.0%}".format).to_dict()
        print(f"{name}: mean error {rows['error'].mean():.3f}, ", end="")
        print(f"95% intervals hold {rows['held'].mean():.1%} {by_shape}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
