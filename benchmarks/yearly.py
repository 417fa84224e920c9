"""Thirty years of a slow disease, with the step left to choose and with one step a day."""

import epicalib
from benchmarks.measuring import best_time, use_one_core
from epicalib.fitting.fit import fit

FLOWS = {
    "birth": {"to": "S", "rate": "mu * N"},
    "infection": {"from": "S", "to": "L", "rate": "beta * S * I / N"},
    "onset": {"from": "L", "to": "I", "rate": "sigma * L"},
    "cure": {"from": "I", "to": "R", "rate": "gamma * I"},
} | {f"death_{name}": {"from": name, "rate": f"mu * {name}"} for name in "SLIR"}
TRUTH = {"beta": 6.0, "sigma": 0.02, "gamma": 1.0}


def tuberculosis() -> dict:
    simulate = {"parameters": TRUTH, "days": 30 * 365, "every": 365, "noise": "poisson"}
    return {
        "model": {"compartments": list("SLIR"), "infected": ["L", "I"], "flows": FLOWS},
        "time_unit": "year",
        "dataset": {"population": 1e6, "simulate": simulate},
        "observe": {"model": "new(onset)", "data": "cases"},
        "initial": {"L": 1e5, "I": 1000},
        "parameters": {"beta": [0.1, 30], "sigma": [0.001, 0.5], "gamma": [0.1, 4], "mu": 0.015},
        "loss": "poisson",
    }


def main() -> None:
    use_one_core()
    for optimizer in ("auto", "de"):
        times = []
        for solver in ("rk4", {"steps_per_day": 1}):
            (cell,) = epicalib.load(
                tuberculosis() | {"optimizer": optimizer, "solver": solver}
            ).cells
            seconds, fits = best_time(
                lambda cell=cell: fit(cell.estimator, [cell.problem] * 5, range(5), cell.budget)
            )
            times.append(seconds)
            best = min(fits, key=lambda run: run.loss)
            days = best.searched_step[1]
            print(
                f"{optimizer:5}{seconds / 5:8.3f} s a run, loss {best.loss:.4f}, {days}-day steps"
            )
        print(f"     {times[1] / times[0]:8.1f} times as fast")


if __name__ == "__main__":
    main()
