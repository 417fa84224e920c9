"""An input, a switch, a delay and weekdays: what they cost, and how often intervals hold the truth.

    python -m benchmarks.reporting [OUTBREAKS]

The cost is measured unless a number of outbreaks is given.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

import epicalib
from benchmarks.measuring import best_time, run_experiment, use_one_core
from epicalib.solving.batch import Batch

N, DAYS, DATES = 1e6, 120, pd.date_range("2021-01-04", periods=120)
WEEK = {"mon": 1.3, "tue": 1.2, "wed": 1.1, "thu": 1.05, "fri": 1.0, "sat": 0.75, "sun": 0.6}
TRUTH = {"beta": 0.35, "cut": 0.6, "lockdown": 40.3, "mean": 5.0}
TRUTH |= {f"weekday[cases][{day}]": factor for day, factor in WEEK.items()}


def config(rate: str, **observed: object) -> dict:
    flows = {
        "infection": {"from": "S", "to": "I", "rate": f"{rate} * S * I / N"},
        "recovery": {"from": "I", "to": "R", "rate": "0.2 * I"},
    }
    return {
        "model": {"compartments": ["S", "I", "R"], "infected": ["I"], "flows": flows},
        "dataset": {"population": N},
        "observe": {"model": "new(infection)", "data": "cases", "noise": "poisson"} | observed,
        "initial": {"I": 20},
        "parameters": {"beta": [0.1, 1]},
    }


def with_features(rate: str = "beta", mean: object = (1, 12)) -> dict:
    switched = f"{rate} * where(t < lockdown, 1, 1 - cut)"
    found = config(switched, delay={"mean": "mean", "sd": 3}, weekday=True)
    found["parameters"] |= {"cut": [0, 1], "lockdown": ["2021-01-20", "2021-03-20"], "mean": mean}
    return found


def cost() -> None:
    frame = pd.DataFrame({"date": DATES, "cases": 100, "mobility": np.linspace(1, 0.8, DAYS)})
    inputs = {"inputs": {"mobility": "mobility"}}
    configs = {
        "plain": config("beta"),
        "all four, the delay fixed": with_features("beta * mobility", 5) | inputs,
        "all four, its mean estimated": with_features("beta * mobility") | inputs,
    }
    work = {}
    for name, each in configs.items():
        problem = epicalib.load(each, frame).cells[0].problem
        x = np.random.default_rng(0).uniform(*problem.space.box, (1, 1600, len(problem.space)))
        work[name] = lambda x=x, batch=Batch([problem], [1]): batch.losses(x, np.array([True]))  # noqa: B008
    rounds = [[best_time(each, repeats=20)[0] for each in work.values()] for _ in range(10)]
    times = np.min(rounds, axis=0)
    for name, seconds in zip(work, times, strict=True):
        ratio = seconds / times[0]
        print(f"{name:30}{seconds / 1600 * 1e6:5.2f} us  ratio {ratio:3.1f}")


def expected_counts() -> np.ndarray:
    """By SciPy, and a direct convolution on a fine grid."""

    def rates(t: float, y: np.ndarray) -> list[float]:
        infection = TRUTH["beta"] * (1 - TRUTH["cut"] * (t > TRUTH["lockdown"])) * y[0] * y[1] / N
        return [-infection, infection - 0.2 * y[1]]

    grid = np.linspace(-1, DAYS - 1, 100 * DAYS + 1)
    solved = solve_ivp(rates, grid[[0, -1]], [N - 20, 20], t_eval=grid, rtol=1e-10, max_step=0.1)
    delay = stats.gamma((TRUTH["mean"] / 3) ** 2, scale=9 / TRUTH["mean"])
    since = np.subtract.outer(np.arange(-1, DAYS), (grid[1:] + grid[:-1]) / 2)
    return np.diff(delay.cdf(since) @ -np.diff(solved.y[0])) * np.resize(list(WEEK.values()), DAYS)


def coverage(outbreaks: int) -> pd.DataFrame:
    """Each parameter's truth, its median estimate, and the share of intervals that hold it."""
    counts = np.random.default_rng(0).poisson(expected_counts(), (outbreaks, DAYS))
    frame = pd.DataFrame({"date": np.tile(DATES, outbreaks), "cases": counts.ravel()})
    frame["outbreak"] = np.repeat([f"outbreak {n}" for n in range(outbreaks)], DAYS)
    grouped = {"dataset": {"population": N, "group": "outbreak"}, "uncertainty": "profile"}
    found = run_experiment(with_features() | grouped, frame)["intervals"]
    found = found.assign(truth=found["parameter"].map(TRUTH)).dropna(subset="truth")
    found["covered"] = found["truth"].between(found["lower"], found["upper"])
    by_name = found.groupby("parameter", sort=False)
    return by_name.agg({"truth": "first", "estimate": "median", "covered": "mean"})


def main() -> None:

    if len(sys.argv) < 2:
        use_one_core()
        cost()
        return
    table = coverage(int(sys.argv[1]))
    print(table.round(3), f"\npooled coverage {table['covered'].mean():.1%}")


if __name__ == "__main__":
    main()
