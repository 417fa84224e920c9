"""The staged fit of pakistan_time_varying, against SciPy's least_squares around odeint.

Run as `python -m benchmarks.varying [REGIONS]`. Both use one thread, and compiling is not timed.
"""

import sys
import time

import numpy as np
from scipy.integrate import odeint
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import epicalib
from epicalib.fitting.fit import fit
from epicalib.problems.problem import Problem


def scipy_fit(problem: Problem) -> tuple[float, float]:
    """The loss and the R² of I. Each fortnight is fitted in turn, and then all together."""
    days, observed, people = problem.rows, problem.observed, problem.given["N"]
    edges = [*problem.knots["beta"], days[-1]]
    bounds = problem.space.bounds[:, [0, -1]]

    def slopes(x: np.ndarray, _: float, beta: float, gamma: float) -> list[float]:
        return [beta * (people - x[0] - x[1]) * x[0] / people - gamma * x[0], gamma * x[0]]

    def solve(rates: np.ndarray, start: np.ndarray, first: int) -> np.ndarray:
        parts = [start[None]]
        for at, pair in enumerate(rates.reshape(-1, 2), first):
            times = np.arange(edges[at], edges[at + 1] + 1)
            parts.append(odeint(slopes, parts[-1][-1], times, args=tuple(pair))[1:])
        return np.vstack(parts)

    def errors(rates: np.ndarray, start: np.ndarray, first: int) -> np.ndarray:
        curves, day = solve(rates, start, first), days - edges[first]
        inside = (day >= 0) & (day < len(curves))
        return np.nan_to_num(curves[day[inside]] - observed[inside]).ravel()

    state, rates = observed[0], [np.array([0.1, 0.1])]
    for at in range(len(edges) - 1):
        rates.append(least_squares(errors, rates[-1], bounds=bounds, args=(state, at)).x)
        state = solve(rates[-1], state, at)[-1]
    box = np.tile(bounds, len(edges) - 1)
    found = least_squares(errors, np.concatenate(rates[1:]), bounds=box, args=(observed[0], 0))
    known = ~np.isnan(observed[:, 0])
    return 2 * found.cost, 1 - np.mean(found.fun[::2][known] ** 2) / observed[known, 0].var()


def main(regions: int = 7) -> None:
    cells = epicalib.load("pakistan_time_varying").cells[:regions]
    fit(cells[0].estimator, [cells[0].problem], [0], 2000)
    print(f"{'region':24}{'R²':>8}{'SciPy':>8}{'s':>8}{'SciPy':>8}{'loss / SciPy':>14}")
    rows = []
    with threadpool_limits(1):
        for cell in cells:
            began = time.process_time()
            (ours,) = fit(cell.estimator, [cell.problem], [0], cell.budget)
            between = time.process_time()
            loss, r2 = scipy_fit(cell.problem)
            seconds = between - began, time.process_time() - between
            rows.append((ours.errors["r2"], r2, *seconds, ours.loss / loss))
            _show(cell.key.group, rows[-1])
    _show("mean", tuple(np.mean(rows, axis=0)))


def _show(name: str, row: tuple[float, ...]) -> None:
    print("{:24}{:8.4f}{:8.4f}{:8.2f}{:8.2f}{:14.4f}".format(name, *row), flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
