"""What a delay costs: time against an ordinary SIR, and memory against delay and series length."""

import tracemalloc

import numpy as np
import pandas as pd

import epicalib
from benchmarks.measuring import best_time, use_one_core, verdict
from epicalib.solving.batch import Batch


def evaluation(model: str, parameters: dict, days: int, candidates: int = 1600):
    config = {
        "model": model,
        "dataset": {"population": 1},
        "observe": [{"model": "I", "data": "I"}],
        "initial": {"I": 0.001},
        "parameters": {"beta": [0.1, 0.2], "gamma": [0.001, 0.003]} | parameters,
    }
    data = pd.DataFrame(
        {"day": [0, days], "I": 0.1} if days > 200 else {"day": range(201), "I": 0.1}
    )
    problem = epicalib.load(config, data).cells[0].problem
    x = np.random.default_rng(0).uniform(*problem.space.box, (1, candidates, len(problem.space)))
    batch = Batch([problem], [1])
    return lambda: batch.losses(x, np.array([True]))


def delayed(longest: float) -> dict:
    return {"alpha": 0.01, "tau1": [0, 15], "tau2": [0.9 * longest, longest]}


def kilobytes(longest: float, days: int) -> float:
    """The peak of what one block of candidates allocates."""
    work = evaluation("delayed_sir", delayed(longest), days, candidates=16)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e3


def main() -> None:
    use_one_core()
    plain, _ = best_time(evaluation("sir", {}, 200), repeats=200)
    lagged, _ = best_time(evaluation("delayed_sir", delayed(30), 200), repeats=200)
    print(f"200 days: SIR {plain / 1600 * 1e6:.2f} us, with delays {lagged / 1600 * 1e6:.2f} us")
    print(f"ratio {lagged / plain:.1f}  target at most 10: {verdict(lagged <= 10 * plain)}")
    for longest, days in ((30, 900), (30, 9000), (300, 9000)):
        print(f"delay {longest:3}, {days:,} days: {kilobytes(longest, days):.0f} kB")


if __name__ == "__main__":
    main()
