"""How often the last rows are set aside, in sound series and in incomplete ones.

    python -m benchmarks.endings [--n 100] [--seed 0] [--weekly FILE...] [--snapshots FILE...]

Weekly files have the columns series, date and value. Snapshots are a hub's time-series file, or
have the columns age_group, date, as_of and admissions.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.hub import read
from benchmarks.measuring import verdict
from benchmarks.trials import CASES, simulate
from epicalib.series.endings import incomplete_end
from epicalib.series.series import Series

SOUND = "growing", "falling", "flat", "small", "peak", "turned", "burst", "wave", "controlled"
FAULTY = {"late_days": 4, "closing_zeros": 4, "partial_week": 1}  # rows that are 30% short or more
WEEKS = {
    "even": [1, 1, 1, 1, 1, 1, 1],
    "low weekends": [1.5, 1.3, 1.2, 1.2, 1.1, 0.5, 0.2],
    "Monday batches": [3, 1, 1, 1, 1, 0, 0],
    "weekly reports": [0, 0, 7, 0, 0, 0, 0],
}


def set_aside(counts, span: int = 1, days=None) -> int:
    days = span * np.arange(len(counts)) if days is None else np.asarray(days)
    series = Series("", days, True, {}, None, days - span)
    return incomplete_end(series, np.asarray(counts, float)).rows


def in_weeks(counts: np.ndarray) -> np.ndarray:
    return counts[len(counts) % 7 :].reshape(-1, 7).sum(axis=1)


def waves(rng, week=WEEKS["even"], levels=(5, 5000), sizes=(3, 100), days=(30, 200)) -> np.ndarray:
    """Return daily counts whose growth rate swings, with lognormal noise."""
    level, size = (np.exp(rng.uniform(*np.log(pair))) for pair in (levels, sizes))
    t = np.arange(rng.integers(*days))
    growth = rng.uniform(0, 0.08) * np.sin(2 * np.pi * (t / rng.uniform(60, 200) + rng.random()))
    trend = growth.cumsum() - growth.sum() + rng.normal(0, size**-0.5, len(t))
    return rng.poisson(level * np.exp(trend) * np.array(week)[(t + rng.integers(7)) % 7])


def sound_series(seed: int) -> Iterator[tuple[str, np.ndarray, int]]:
    rng = np.random.default_rng(seed)
    for name in SOUND:
        counts = simulate(CASES[name], seed)[0]["new_cases"].to_numpy()
        yield name, counts, 1
        if name != "burst":
            yield f"{name}, weekly", in_weeks(counts), 7
    for name, week in WEEKS.items():
        yield name, waves(rng, week), 1
    yield "sparse", waves(rng, levels=(0.1, 3)), 1
    yield "overdispersed", rng.negative_binomial(0.5, 0.5 / rng.uniform(2, 50), 80), 1
    yield "shares", waves(rng) / rng.normal(1e5, 5e3), 1
    yield "waves, weekly", in_weeks(waves(rng, days=(60, 500))), 7
    yield "sparse, weekly", in_weeks(waves(rng, levels=(0.05, 1), days=(60, 500))), 7
    yield "rough, weekly", rng.poisson(3000 * np.exp(rng.normal(0, 0.4, 40).cumsum())), 7
    season = 0.8 * np.sin(np.pi * (np.arange(48) / 6 + 2 * rng.random()))
    yield "monthly", rng.poisson(200 * np.exp(rng.normal(season, 0.2))), 30


def simulated(seeds: range) -> None:
    rows, seconds = [], []
    for seed in seeds:
        for name, counts, span in sound_series(seed):
            began = time.process_time()
            rows.append((name, set_aside(counts, span) > 0))
            seconds.append(time.process_time() - began)
    shares = pd.DataFrame(rows).groupby(0, sort=False)[1].mean()
    print("Sound series with a row set aside")
    print(*(f"  {name:20} {share:.1%}" for name, share in shares.items()), sep="\n")
    print(f"All: {shares.mean():.2%}: {verdict(shares.mean() <= 0.02)}")
    # A week after transmission is halved, its total is much like that of half a week of growth.
    print(f"Without the abrupt turn in weekly rows: {shares.drop('turned, weekly').mean():.2%}")
    print(f"A call takes {1e3 * np.mean(seconds):.1f} ms")
    for name, short in FAULTY.items():
        span = 7 if name == "partial_week" else 1
        found = np.array([set_aside(simulate(CASES[name], s)[0]["new_cases"], span) for s in seeds])
        some, whole = np.mean(found > 0), np.mean(found >= short)
        print(f"{name}: found in {some:.0%}: {verdict(some >= 0.85)}; all {short} in {whole:.0%}")
    steady = replace(CASES["flat"], days=112)
    flat = [simulate(steady, seed)[0]["new_cases"].to_numpy() for seed in seeds[:100]]
    for span, lengths in (1, (1, 2, 3, 5, 7, 10, 15)), (7, (1, 2, 3, 4)):
        held = {}
        for rows_since in lengths:
            fall = np.where(np.arange(112) < 112 - span * rows_since, 1, 0.3)
            fallen = [np.random.default_rng(0).binomial(counts, fall) for counts in flat]
            aside = [set_aside(in_weeks(c) if span == 7 else c, span) > 0 for c in fallen]
            held[rows_since] = f"{np.mean(aside):.0%}"
        print(f"A real fall of 70% is set aside, by {span}-day rows since: {held}")


def day_numbers(dates: pd.Series) -> np.ndarray:
    return pd.to_datetime(dates).to_numpy().astype("datetime64[D]").astype(np.int64)


def summary(name: str, origins: int, outcomes: list[bool], meaning: str) -> None:
    share = f"{len(outcomes) / origins:.2%} of {origins}"
    print(f"{name}: fires at {share} origins; {sum(outcomes)} of {len(outcomes)} {meaning}")


def weekly(path: Path, every: int = 3) -> None:
    """A flag is borne out if the next two rows come back half way, in logarithms."""
    origins, outcomes = 0, []
    for _, own in pd.read_csv(path).groupby("series"):
        days, counts = day_numbers(own["date"]), own["value"].to_numpy(float)
        for end in range(8, len(own) - 2, every):
            origins += 1
            if rows := set_aside(counts[:end], 7, days[:end]):
                middle = np.sqrt((counts[end - rows - 1] + 1) * (max(counts[end - 1], 0) + 1))
                outcomes.append(counts[end : end + 2].mean() + 1 > middle)
    summary(path.name, origins, outcomes, "came back")


def snapshots(path: Path) -> None:
    """A flag is borne out if the last row was later revised up by a quarter."""
    names = {"target_end_date": "date", "location": "group", "age_group": "group"}
    table = read(path).rename(columns=names | {"observation": "value", "admissions": "value"})
    if "target" in table:
        table = table[table["target"] == "wk inc flu hosp"]
    origins, outcomes, zeros = 0, [], []
    for _, own in table.groupby("group"):
        known = own.pivot(index="date", columns="as_of", values="value").ffill(axis=1)
        final = known.iloc[:, -1]
        for _, published in known.items():
            counts = published.dropna()
            if len(counts) < 8:
                continue
            origins += 1
            rows = set_aside(counts, 7, day_numbers(counts.index))
            last, later = counts.iloc[-1], final[counts.index[-1]]
            outcomes += [later > 1.25 * last] * (rows > 0)
            zeros += [rows > 0] * bool(last == 0 and later >= 20)
    summary(path.name, origins, outcomes, "were revised up")
    print(f"  {sum(zeros)} of {len(zeros)} closing zeros that became 20 or more are set aside")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--weekly", type=Path, nargs="+", default=[])
    parser.add_argument("--snapshots", type=Path, nargs="+", default=[])
    options = parser.parse_args()
    if options.n:
        simulated(range(options.seed, options.seed + options.n))
    for path in options.weekly:
        weekly(path)
    for path in options.snapshots:
        snapshots(path)


if __name__ == "__main__":
    main()
