"""Small experiments for tests, and an independent solver to hold them against."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib
from epicalib.config.fixed import fixed_problem
from epicalib.config.reading import read_config
from epicalib.solving.simulation import NO_POINT, PRINTED_TOLERANCE, Draws, simulate

FORMAT_1 = Path(__file__).parent / "fixtures" / "format_1"
FLU = {
    "model": "sir",
    "dataset": "boarding_school_flu",
    "observe": [{"model": "I", "data": "in_bed"}],
    "initial": {"I": "first(in_bed)"},
}
FLU_YAML = """\
model: sir
dataset: boarding_school_flu
observe:
  - {model: I, data: in_bed}
initial: {I: first(in_bed)}
"""


def simulated(model, parameters, initial, days, population=1000, **more):
    """The compartments on days 0 to `days`, shape (compartments, days + 1)."""
    config = {"model": model, "dataset": {"population": population}, "initial": initial}
    config = read_config(config | {"parameters": parameters} | more)
    problem = fixed_problem(config, {}, days, None)[0]
    simulation = simulate(problem, Draws.free(problem, NO_POINT), tolerance=PRINTED_TOLERANCE)
    return simulation.mean(strict=True).states[0]


def problem_of(config, **columns):
    """The first problem of a config, on a table with the day numbers `day` if one is given."""
    return epicalib.load(config, data=pd.DataFrame(columns) if columns else None).cells[0].problem


def reference(rates, start, times, begin=0):
    solution = solve_ivp(rates, (begin, times[-1]), start, "DOP853", times, rtol=1e-12, atol=1e-12)
    return solution.y


def sir(beta, gamma, population):
    """With the total of infections as a fourth state."""

    def rates(t, y):
        infection = beta * y[0] * y[1] / population
        return [-infection, infection - gamma * y[1], gamma * y[1], infection]

    return rates


def error_by_peak(ours, theirs):
    return np.max(np.abs(ours - theirs).max(axis=-1) / np.abs(theirs).max(axis=-1))


def without_times(frame):
    return frame.drop(columns="seconds", errors="ignore")


def assert_same(a, b):
    for name in ("runs", "history", "fit", "summary"):
        pd.testing.assert_frame_equal(
            without_times(a[name]), without_times(b[name]), check_exact=True
        )


N, GAMMA = 1e6, 0.1


def outbreak(beta, days):
    """S and I on each day. beta takes the day and the time, so that no step spans a jump."""

    def slopes(t, x, day):
        infection = beta(day, t) * x[0] * x[1] / N
        return [-infection, infection - GAMMA * x[1]]

    states = [[N - 100, 100]]
    for day in range(days):
        states.append(
            solve_ivp(slopes, (day, day + 1), states[-1], args=(day,), rtol=1e-10).y[:, -1]
        )
    return np.array(states).T


def load_rates(infected, vary=None, **more):
    config = {
        "name": "rates",
        "model": "sir",
        "dataset": {"date": "day", "population": N},
        "observe": {"model": "I", "data": "y"},
        "initial": {"I": "first(y)"},
        "parameters": {"beta": {"bounds": [0.01, 1], "vary": vary}, "gamma": GAMMA},
    }
    return epicalib.load(config | more, pd.DataFrame({"day": range(len(infected)), "y": infected}))


def contents(folder):
    """The bytes of each file under a folder, by its path within it."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
