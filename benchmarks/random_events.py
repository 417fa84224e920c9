"""How often the intervals of a deterministic fit hold the truth, in small stochastic outbreaks.

Gillespie's algorithm draws SIR with R0 2.5, and each case is reported with a chance of 0.8. The
scenario halves beta from the day on which a tenth of the people have been infected. Its truth is
what that averts on average, in 1,000 outbreaks that go on from the true state on that day.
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


def outbreaks(
    rng: np.random.Generator, people: int, start: np.ndarray, beta: float, days: int
) -> np.ndarray:
    """Return S and I (outbreaks, days + 1, 2) at the end of each day, from (outbreaks, 2)."""
    state, time = start.copy(), np.zeros(len(start))
    changes = np.zeros((len(start), days + 1, 2), dtype=int)
    while len(on := np.flatnonzero((state[:, 1] > 0) & (time < days))):
        force = beta * state[on, 0] / people
        time[on] += rng.exponential(1 / (state[on, 1] * (force + TRUTH["gamma"])))
        infects = rng.random(len(on)) * (force + TRUTH["gamma"]) < force
        change = np.where(infects[:, None], [-1, 1], [0, -1]) * (time[on, None] < days)
        state[on] += change
        changes[on, np.ceil(time[on]).clip(max=days).astype(int)] += change
    return start[:, None] + changes.cumsum(axis=1)


def averted(rng: np.random.Generator, people: int, state: np.ndarray, days: int) -> float:
    start = np.tile(state, (1000, 1))
    left = [outbreaks(rng, people, start, TRUTH["beta"] * k, days)[:, -1, 0] for k in (1, 0.5)]
    return REPORTED * float(left[1].mean() - left[0].mean())


def answers(study: Study, path: np.ndarray, widen: bool, method: str) -> pd.DataFrame:
    """Return one outbreak's intervals and their truths, with no ends where they are withheld."""
    rng = np.random.default_rng([SEED, *path.ravel()])
    new = rng.binomial(-np.diff(path[:, 0]), REPORTED)
    counts = {
        "new": new,
        "total": np.r_[0, new.cumsum()],
        "ill": rng.binomial(path[:, 1], REPORTED),
    }
    data = pd.DataFrame({"cases": counts[study.observed]})
    data["day"] = data.index + (study.observed == "new")
    day = int(np.argmax(path[:, 0] <= 0.9 * study.people))
    counted = "I" if study.observed == "ill" else f"{study.observed}(infection)"
    config = {
        "model": "sir",
        "dataset": {"date": "day", "population": study.people},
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
    rates = results["intervals"].set_index("parameter").filter(["beta", "gamma"], axis=0)
    found = pd.concat(
        [rates, results.answers.set_index("question").filter(["r0", "averted"], axis=0)]
    )
    scale = 1 / REPORTED if study.observed == "ill" else 1  # infections are counted then
    truth = TRUTH | {"averted": scale * averted(rng, study.people, path[day], DAYS - day)}
    return found[["lower", "upper"]].assign(truth=pd.Series(truth))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=40)
    parser.add_argument("--method", default="profile")
    parser.add_argument("--studies", type=int, nargs="+", default=range(len(STUDIES)))
    parser.add_argument("--plain", action="store_true", help="Leave the random events out.")
    options = parser.parse_args()
    print("For each number: the intervals that hold it / those given (their median width over it)")
    for study in map(STUDIES.__getitem__, options.studies):
        start = np.tile([study.people - study.seeds, study.seeds], (4 * options.outbreaks, 1))
        paths = outbreaks(np.random.default_rng(SEED), study.people, start, TRUTH["beta"], DAYS)
        paths = paths[paths[:, -1, 0] < (1 - TOOK_OFF) * study.people][: options.outbreaks]
        rows = pd.concat([answers(study, p, not options.plain, options.method) for p in paths])
        cells = [str(study)]
        for name, own in rows.dropna().groupby(level=0, sort=False):
            held = own["truth"].between(own["lower"], own["upper"]).sum()
            width = ((own["upper"] - own["lower"]) / own["truth"]).median()
            cells.append(f"{name} {held}/{len(own)} ({width:.2f})")
        print(" | ".join(cells), flush=True)


if __name__ == "__main__":
    main()
