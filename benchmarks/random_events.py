"""How often the intervals of a deterministic fit hold the truth, in small stochastic outbreaks.

Gillespie's algorithm draws SIR with R0 2.5, and each case is reported with a chance of 0.8. The
scenario halves beta from the day on which half the outbreaks have infected a tenth of the people.
Its truth is what that averts on average, in 100 outbreaks that go on from the true state then.
"""

import argparse
import tempfile
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import epicalib

TRUTH = {"beta": 0.5, "gamma": 0.2, "r0": 2.5}
REPORTED, DAYS, TOOK_OFF, SEED = 0.8, 70, 0.2, 1


class Study(NamedTuple):
    people: int
    seeds: int
    observed: str  # new, total or ill
    loss: str
    parameters: dict[str, Any]

    def __str__(self) -> str:
        fitted = ", ".join(name for name, own in self.parameters.items() if not np.isscalar(own))
        return f"{self.people} | {self.seeds} | {self.observed} | {self.loss} | {fitted}"


BETA = {"beta": [0.05, 3], "gamma": 0.2}
RATES = BETA | {"gamma": [0.02, 2]}
START = {"I0": {"bounds": [0.001, 100], "scale": "log"}}
STUDIES = [
    Study(120, 1, "new", "poisson", BETA),
    Study(500, 2, "new", "negative_binomial", BETA),
    Study(500, 2, "new", "negative_binomial", BETA | START),
    Study(500, 2, "total", "sse", BETA),
    Study(763, 3, "ill", "sse", RATES),
    Study(2000, 5, "ill", "negative_binomial", RATES | START),
    Study(2000, 1, "new", "negative_binomial", RATES),
]


def day_later(rng: np.random.Generator, people: int, state: np.ndarray, beta: float) -> np.ndarray:
    """Return S and I (outbreaks, 2) after one more day."""
    state, time, on = state.copy(), np.zeros(len(state)), np.arange(len(state))
    while len(on := on[state[on, 1] > 0]):
        rate = beta * state[on, 0] / people + TRUTH["gamma"]
        time[on] += rng.exponential(1 / (state[on, 1] * rate))
        infects, on = (rng.random(len(on)) * rate > TRUTH["gamma"])[time[on] < 1], on[time[on] < 1]
        state[on, 0] -= infects
        state[on, 1] += 2 * infects - 1
    return state


def outbreaks(
    rng: np.random.Generator, people: int, start: np.ndarray, beta: float, days: int
) -> np.ndarray:
    """Return S and I (outbreaks, days + 1, 2) at the end of each day."""
    states = [start]
    for _ in range(days):
        states.append(day_later(rng, people, states[-1], beta))
    return np.stack(states, axis=1)


def averted(rng: np.random.Generator, people: int, states: np.ndarray, days: int) -> np.ndarray:
    start = states.repeat(100, axis=0)
    left = [outbreaks(rng, people, start, TRUTH["beta"] * k, days)[:, -1, 0] for k in (1, 0.5)]
    return np.asarray((left[1] - left[0]).reshape(len(states), -1).mean(axis=1))


def intervals(
    study: Study, count: int, method: str = "profile", widen: bool = True
) -> pd.DataFrame:
    """Return those of outbreaks that took off, with the truth. What is withheld has no row."""
    rng = np.random.default_rng(SEED)
    start = np.tile([study.people - study.seeds, study.seeds], (4 * count, 1))
    paths = outbreaks(rng, study.people, start, TRUTH["beta"], DAYS)
    paths = paths[paths[:, -1, 0] < (1 - TOOK_OFF) * study.people][:count]
    new = rng.binomial(-np.diff(paths[..., 0], prepend=start[0, 0]), REPORTED)
    counts = {"new": new, "total": new.cumsum(axis=1), "ill": rng.binomial(paths[..., 1], REPORTED)}
    data = pd.DataFrame(counts[study.observed]).stack().rename_axis(["outbreak", "day"])
    data = data.rename("cases").reset_index().query(f"day >= {int(study.observed == 'new')}")
    day = int(np.median(np.argmax(paths[..., 0] <= 0.9 * study.people, axis=1)))
    counted = "I" if study.observed == "ill" else f"{study.observed}(infection)"
    config = {
        "model": "sir",
        "dataset": {"date": "day", "group": "outbreak", "population": study.people},
        "observe": {"model": f"{REPORTED} * {counted}", "data": "cases"},
        "initial": {"I": "I0" if "I0" in study.parameters else study.seeds},
        "parameters": study.parameters,
        "loss": study.loss,
        "solver": {"demographic_noise": widen},
        "uncertainty": method,
        "scenarios": {"changes": {"half": {"from": day + 1, "multiply": {"beta": 0.5}}}},
    }
    with tempfile.TemporaryDirectory() as folder:
        results = epicalib.run(epicalib.load(config, data), folder, jobs=1)
    rates = results["intervals"].query("parameter in ('beta', 'gamma')")
    answers = results.answers.query("question in ('r0', 'averted')")
    rows = pd.concat([rates, answers.rename(columns={"question": "parameter"})])
    share = 1 if study.observed == "ill" else REPORTED  # infections are counted there
    effects = share * averted(rng, study.people, paths[:, day], DAYS - day)
    truth = rows["parameter"].map(TRUTH).to_numpy()
    rows["truth"] = np.where(np.isnan(truth), effects[rows["group"].astype(int)], truth)
    rows = rows[["parameter", "lower", "upper", "truth"]].dropna()
    return rows.assign(holds=rows["truth"].between(rows["lower"], rows["upper"]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=40)
    parser.add_argument("--method", default="profile")
    parser.add_argument("--studies", type=int, nargs="+", default=range(len(STUDIES)))
    parser.add_argument("--plain", action="store_true", help="Leave the random events out.")
    options = parser.parse_args()
    print("For each number: the intervals that hold it / those given (their median width over it)")
    for study in map(STUDIES.__getitem__, options.studies):
        rows, cells = intervals(study, options.outbreaks, options.method, not options.plain), []
        for name, own in rows.groupby("parameter", sort=False):
            width = ((own["upper"] - own["lower"]) / own["truth"]).median()
            cells.append(f"{name} {own['holds'].sum()}/{len(own)} ({width:.2f})")
        print(study, *cells, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
