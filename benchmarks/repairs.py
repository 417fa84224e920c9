"""How often the cleaning step `repair` touches sound series, and how often it finds a backlog.

    python -m benchmarks.repairs [--n 200] [FILE...]

Each FILE has new counts as `series, date, value`. Its series are also cut after each row, to see
what becomes of the last rows that are in doubt.
"""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.trials import CASES, simulate
from epicalib.series.repairs import repaired

CLEAN = ["growing", "falling", "speeding_up", "flat", "small", "peak", "turned", "burst"]
CLEAN += ["wave", "controlled", "upturn"]


def faults(counts: np.ndarray, step: int = 1) -> list:
    days = 19_800 + step * np.arange(len(counts))
    return repaired(days, np.full(len(days), step), counts.astype(float), True)[1]


def sound(seed: int) -> Iterator[tuple[str, np.ndarray, int]]:
    """Yield a name, counts and the days in a row."""
    for name in CLEAN:
        counts = simulate(replace(CASES[name], form="daily"), seed)[0]["new_cases"].to_numpy()
        yield "trials, daily", counts, 1
        yield "trials, weekly", counts[len(counts) % 7 :].reshape(-1, 7).sum(axis=1), 7
    rng, t = np.random.default_rng(seed), np.arange(140)
    wave = np.exp(np.sin(t / 20 + rng.uniform(0, 7)))

    def noisy(means: np.ndarray, size: float) -> np.ndarray:
        return rng.negative_binomial(size, size / (size + means))

    def batched(counts: np.ndarray, reports: np.ndarray) -> np.ndarray:
        return np.diff(np.maximum.accumulate(counts.cumsum() * reports), prepend=0)

    for step, rows in (1, slice(None)), (7, slice(None, None, 4)):
        for size in 0.3, 1, 3:
            yield f"negative binomial, size {size}", noisy(100 * wave[rows], size), step
        yield "lognormal, SD 0.5", rng.poisson(rng.lognormal(np.log(100 * wave[rows]), 0.5)), step
        yield "sparse, in clusters", noisy(wave[rows], 0.1), step
    yield "weekends on Monday", batched(noisy(100 * wave, 20), (t + seed) % 7 < 5), 1
    yield "one report a week", batched(noisy(100 * wave, 20), (t + seed) % 7 == 0), 1
    yield "fivefold for good", noisy(np.where(t < rng.integers(120, 139), 100, 500), 20), 1
    yield "a wave of three weeks", noisy(20 + 3000 * np.exp(-((t[:30] - 20) ** 2) / 1.5), 20), 7


def found(seed: int, times: float, step: int) -> bool:
    counts = simulate(CASES["falling"], seed)[0]["new_cases"].to_numpy().reshape(-1, step).sum(1)
    counts[-3] *= times
    return any(each.fault == "backlog" for each in faults(counts, step))


def of_file(path: str) -> str:
    rows, kinds, fates = 0, Counter[str](), Counter[str]()
    changed = 0
    for _, own in pd.read_csv(path).dropna(subset="value").groupby("series"):
        days = pd.to_datetime(own["date"]).to_numpy("datetime64[D]").astype(int)
        values, lengths = own["value"].to_numpy(float), np.full(len(own), np.diff(days).min())
        after, repairs = repaired(days, lengths, values, True)
        rows, changed = rows + len(own), changed + np.count_nonzero(after != values)
        kinds.update(each.fault for each in repairs)
        for end in np.flatnonzero(values[1:-1] > 2 * values[:-2]) + 2:
            latest = repaired(days[:end], lengths[:end], values[:end], True)[1][-1:]
            if latest and latest[0].fault in ("spike", "jump"):
                fates["stayed high" if values[end] > values[end - 1] / 2 else "fell back"] += 1
    return f"{changed / rows:.2%} of {rows:,} rows change {dict(kinds)}; in doubt {dict(fates)}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="FILE")
    parser.add_argument("--n", type=int, default=200)
    given = parser.parse_args()
    tried, touched = Counter[str](), Counter[str]()
    for name, counts, step in (each for seed in range(given.n) for each in sound(seed)):
        tried[name] += 1
        touched[name] += bool(faults(counts, step))
    for name in tried:
        print(f"{name:30} {touched[name]} of {tried[name]} series change")
    print(f"{'all':30} {touched.total() / tried.total():.2%} of {tried.total()}")
    for step in 1, 7:
        shares = {k: np.mean([found(s, k, step) for s in range(given.n)]) for k in (3, 5, 8, 20)}
        print(f"found in rows of {step} days:", *(f"{k}-fold {v:.0%}" for k, v in shares.items()))
    for path in given.files:
        print(path, of_file(path))
