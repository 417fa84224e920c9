"""The Kalman filters on 100 simulated SIR outbreaks: their bands, and time against FilterPy."""

import tempfile
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

import epicalib
from epicalib.analyses.states.method import filter_states
from epicalib.solving.state_space.dynamics import Run

N, BETA, GAMMA, START = 10_000, 0.3, 0.1, np.array([9_900.0, 100, 0])
MEASUREMENT, PROCESS, INITIAL = 900.0, 25.0, 0.0
REPEATS = 5


def config(parameters: dict[str, object], initial_variance: float = INITIAL) -> dict[str, object]:
    variances = {
        "measurement_variance": MEASUREMENT,
        "process_variance": PROCESS,
        "initial_variance": initial_variance,
    }
    simulate = {
        "parameters": {"beta": BETA, "gamma": GAMMA},
        "days": 100,
        "noise": {"kind": "gaussian", "level": MEASUREMENT**0.5},
        "process_variance": PROCESS,
        "replicates": 100,
    }
    return {
        "name": "filters",
        "model": "sir",
        "dataset": {"population": N, "simulate": simulate},
        "observe": {"model": "I", "data": "infected"},
        "initial": {"I": START[1]},
        "parameters": parameters,
        "solver": "euler",
        "filter": [
            {"name": name, "label": name + " smoothed" * smooth, "smooth": smooth, **variances}
            for smooth in (False, True)
            for name in ("ekf", "ukf")
        ],
    }


def step(x: np.ndarray, dt: float = 1) -> np.ndarray:
    infections, recoveries = BETA * x[0] * x[1] / N, GAMMA * x[1]
    return x + np.array([-infections, infections - recoveries, recoveries])


def jacobian(x: np.ndarray) -> np.ndarray:
    by_s, by_i = BETA * x[1] / N, BETA * x[0] / N
    return np.array([[1 - by_s, -by_i, 0], [by_s, 1 + by_i - GAMMA, 0], [0, GAMMA, 1]])


class SirFilter(ExtendedKalmanFilter):
    def predict_x(self, u: float = 0) -> None:
        self.F, self.x = jacobian(self.x), step(self.x)


def filterpy_means(name: str, observed: np.ndarray) -> np.ndarray:
    """One replicate's filtered states, from an initial variance of 1."""
    if name == "ekf":
        kalman, slope = SirFilter(3, 1), np.array([[0.0, 1, 0]])
        update = partial(kalman.update, HJacobian=lambda _: slope, Hx=lambda x: x[1:2])
    else:
        points = MerweScaledSigmaPoints(3, alpha=1, beta=2, kappa=0)
        kalman = UnscentedKalmanFilter(3, 1, 1, lambda x: x[1:2], step, points)

        def update(value: np.ndarray) -> None:
            kalman.sigmas_f = points.sigma_points(kalman.x, kalman.P)
            kalman.update(value)

    kalman.x, kalman.P = START.copy(), np.eye(3)
    kalman.Q, kalman.R = PROCESS * np.eye(3), MEASUREMENT * np.eye(1)
    means = []
    for day, value in enumerate(observed):
        if day:
            kalman.predict()
        update(value)
        means.append(kalman.x.copy())
    return np.array(means)


def timed(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def speed() -> None:
    experiment = epicalib.load(config({"beta": BETA, "gamma": GAMMA}, initial_variance=1))
    runs = [Run(cell.problem, 1, np.empty(0)) for cell in experiment.cells]
    print(f"{len(runs)} replicates of 100 days: CPU seconds, the best of {REPEATS}")
    for settings in experiment.settings.filter[:2]:

        def loop(name: str = settings.name) -> list[np.ndarray]:
            return [filterpy_means(name, run.problem.observed) for run in runs]

        batch = partial(filter_states, settings, runs)
        gap = np.abs(np.array([found.states.mean for found in batch()]) - loop()).max()
        ours, theirs = np.min([(timed(batch), timed(loop)) for _ in range(REPEATS)], axis=0)
        print(
            f"  {settings.name}: {ours:.3f} against FilterPy's {theirs:.3f}, "
            f"{theirs / ours:.1f} times faster; the estimates differ by at most {gap:.1e}"
        )


def bands() -> None:
    for title, parameters in {
        "true": {"beta": BETA, "gamma": GAMMA},
        "fitted": {"beta": [0.01, 1], "gamma": [0.01, 1]},
    }.items():
        with tempfile.TemporaryDirectory() as folder:
            ranking = epicalib.run(config(parameters), folder, jobs=1)["tables/hybrid_ranking"]
        print(f"With the true noise levels and the {title} parameters")
        for name, rows in ranking.set_index("compartment").groupby("filter"):
            covered = ", ".join(f"{c} {share:.1%}" for c, share in rows["coverage_95"].items())
            error, raw = rows.loc["I", ["rmse", "baseline_rmse"]]
            print(f"  {name}: covers {covered}; RMSE of I {error:.1f}, of its data {raw:.1f}")


def main() -> None:
    speed()
    bands()


if __name__ == "__main__":
    main()
