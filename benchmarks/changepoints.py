"""How near `segmentation: changepoints` comes to a known break, and how often it invents one.

Run as `python -m benchmarks.changepoints [REPLICATES]`. The outbreaks come from SciPy.
"""

import sys
import time

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib

N, DAYS, SIGMA, GAMMA = 1e6, 100, 0.3, 0.1
BETA = {"sir": 0.25, "seir": 0.35}
DROP = 0.5  # of beta, on a day from 25 to 60

CURRENT = {"observe": {"model": "I", "data": "y"}, "initial": {"I": "first(y)"}}
NEW = {
    "observe": {"model": "new(infection)", "data": "y"},
    "initial": {"I": "I0"},
    "parameters": {"I0": [1, 500], "gamma": GAMMA},
}
HIDDEN = {
    "observe": {"model": "new(onset)", "data": "y"},
    "initial": {"E": "I0", "I": "I0"},
    "parameters": {"I0": [1, 500], "sigma": SIGMA, "gamma": GAMMA},
}
TOTAL = {
    "observe": {"model": "I + R", "data": "y"},
    "initial": {"I": "first(y)"},
    "parameters": {"gamma": GAMMA},
}
NOISES = {
    "none": lambda rng, mean: mean,
    "5% relative": lambda rng, mean: mean * (1 + 0.05 * rng.standard_normal(len(mean))),
    "1% of the peak": lambda rng, mean: mean + 0.01 * mean.max() * rng.standard_normal(len(mean)),
    "Poisson": lambda rng, mean: rng.poisson(mean),
    "negative binomial, 20": lambda rng, mean: rng.poisson(rng.gamma(20, mean / 20)),
}
COUNTS = ("Poisson", "negative binomial, 20")
STUDIES = [
    ("sir", "current", CURRENT, tuple(NOISES)),
    ("sir", "new", NEW, COUNTS),
    ("sir", "cumulative", TOTAL, COUNTS),
    ("seir", "new", HIDDEN, COUNTS),
]


def outbreak(model: str, day: int | None) -> np.ndarray:
    """S, E, I and R on each day. Beta drops on `day`, if there is one."""

    def rates(_: float, x: np.ndarray, beta: float) -> list[float]:
        infection = beta * x[0] * x[2] / N
        onset = SIGMA * x[1] if model == "seir" else infection
        return [-infection, infection - onset, onset - GAMMA * x[2], GAMMA * x[2]]

    exposed = 50 * (model == "seir")
    states = np.array([[N - 50 - exposed], [exposed], [50], [0]])
    for days, beta in (
        (day or 1, BETA[model]),
        (DAYS - (day or 1), BETA[model] * (DROP if day else 1)),
    ):
        times = np.arange(1, days + 1)
        part = solve_ivp(rates, (0, days), states[:, -1], t_eval=times, args=(beta,), rtol=1e-9)
        states = np.hstack([states, part.y])
    return states


def observed(states: np.ndarray, kind: str, noise: str, rng: np.random.Generator) -> pd.DataFrame:
    if kind == "current":
        return pd.DataFrame({"day": range(DAYS + 1), "y": NOISES[noise](rng, states[2])})
    new = NOISES[noise](rng, np.diff(states[2] + states[3]))
    if kind == "new":
        return pd.DataFrame({"day": range(1, DAYS + 1), "y": new})
    return pd.DataFrame({"day": range(DAYS + 1), "y": np.cumsum([50, *new])})


def breaks(model: str, setup: dict[str, object], frame: pd.DataFrame, **more: object) -> list[int]:
    """The day on which the model of each later segment starts."""
    config = {"name": "breaks", "model": model, "segmentation": "changepoints", **setup, **more}
    config |= {"dataset": {"date": "day", "population": N}, "loss": "sse"}
    experiment = epicalib.load(config, frame)
    (search,) = experiment.searches.values()
    return search.find()


def main(replicates: int = 20) -> None:
    print(
        "| model | observed | noise | found alone | within 3 days | mean error | false alarms | s |"
    )
    for model, kind, setup, noises in STUDIES:
        for noise in noises:
            errors, alarms, began = [], 0, time.process_time()
            for replicate in range(replicates):
                rng = np.random.default_rng([2, replicate])
                day = int(rng.integers(25, 61))
                found = breaks(model, setup, observed(outbreak(model, day), kind, noise, rng))
                errors += [abs(found[0] - day)] if len(found) == 1 else []
                steady = observed(outbreak(model, None), kind, noise, rng)
                alarms += bool(breaks(model, setup, steady))
            seconds = (time.process_time() - began) / (2 * replicates)
            near = sum(error <= 3 for error in errors)
            cells = model, kind, noise, len(errors), near, f"{np.mean(errors):.1f}", alarms
            print("|", " | ".join(map(str, cells)), f"| {seconds:.2f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
