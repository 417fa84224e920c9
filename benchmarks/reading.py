"""The reader against pandas: one state out of a 100 MB file, and a million cases counted."""

import multiprocessing
import random
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

SIZE, CASES = 100_000_000, 1_000_000
REPEATS = 3
STATES = [f"S{number}" for number in range(26)] + ["CE"]
HEADER = "state;town;town_code;district;date;week;population;cases;new_cases;deaths;new_deaths\n"
DATES = [date(2020, 3, 1) + timedelta(day) for day in range(730)]


def write_national_file(path: Path) -> None:
    """Two years of rows for each town in turn, until the file is large enough."""
    with path.open("w", encoding="utf-8") as stream:
        stream.write(HEADER)
        town = 0
        while stream.tell() < SIZE:
            town += 1
            place = f"{STATES[town % len(STATES)]};São José {town};{230_000 + town};{town % 40}ª"
            stream.writelines(
                f"{place};{when};{day // 7 % 52 + 1};{9_000 + 37 * town};"
                f"{day * town};{town};{day * town // 50};{day % 3}\n"
                for day, when in enumerate(DATES)
            )


def write_line_list(path: Path) -> None:
    """In no order of date, with no onset for one case in twenty, and reports up to a month late."""
    rng, dates = random.Random(0), [str(when) for when in DATES]
    with path.open("w", encoding="utf-8") as stream:
        stream.write("id;onset;report;age;sex;state\n")
        for case in range(CASES):
            day = rng.randrange(len(dates))
            report = dates[min(day + rng.randrange(30), len(dates) - 1)]
            person = f"{case % 90};{rng.choice('FM')};{rng.choice(STATES)}"
            stream.write(f"{case};{dates[day] if case % 20 else ''};{report};{person}\n")


def read_with_pandas(path: Path) -> float:
    import pandas as pd

    started = time.perf_counter()
    pd.read_csv(path, sep=";", encoding="utf-8")
    return time.perf_counter() - started


def read_one_state(path: Path) -> float:
    from epicalib.series import DatasetSettings, read_dataset

    settings = DatasetSettings(path=path.name, select={"state": "CE"}, combine="sum")
    started = time.perf_counter()
    (series,) = read_dataset(settings, ["cases", "deaths"], path.parent).raw
    seconds = time.perf_counter() - started
    if len(series.days) != len(DATES):
        raise RuntimeError("the reader lost rows")
    return seconds


def count_cases(path: Path, as_of: str | None = None) -> float:
    """With `as_of`, the last rows of each state are completed too."""
    from epicalib.analyses.forecast.nowcast.revisions import completed
    from epicalib.series import DatasetSettings, read_dataset

    settings = DatasetSettings(path=path.name, combine="count", group="state", as_of=as_of)
    started = time.perf_counter()
    groups = read_dataset(settings, ["count"], path.parent).raw
    if as_of:
        completed(groups, int(groups[0].days[-1]))
    seconds = time.perf_counter() - started
    dated = CASES if as_of else CASES - CASES // 20
    if sum(series.columns["count"].sum() for series in groups) != dated:
        raise RuntimeError("the reader lost cases")
    return seconds


def peak_megabytes() -> float:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def compare(
    title: str,
    write: Callable[[Path], None],
    read: Callable[[Path], float],
    rival: tuple[str, Callable[[Path], float]] = ("pandas.read_csv", read_with_pandas),
) -> None:
    # Each reader has a fresh process of its own, so that the peak memory is that reader's.
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn) as theirs,
        ProcessPoolExecutor(1, spawn) as ours,
    ):
        path = Path(folder) / "data.csv"
        write(path)
        times = [
            (
                theirs.submit(rival[1], path).result(),
                ours.submit(read, path).result(),
            )
            for _ in range(REPEATS)
        ]
        their_seconds, seconds = map(min, zip(*times, strict=True))
        their_peak, peak = (pool.submit(peak_megabytes).result() for pool in (theirs, ours))
        print(f"{title} a {path.stat().st_size / 1e6:.0f} MB CSV, best of {REPEATS}")
    print(f"  {rival[0]:15}  {their_seconds:5.2f} s  {their_peak:5.0f} MB at peak")
    print(f"  epicalib         {seconds:5.2f} s  {peak:5.0f} MB at peak (target: under 1,500)")
    print(f"  ratio            {seconds / their_seconds:5.2f} (target: at most 3)")


def main() -> None:
    compare("One state out of", write_national_file, read_one_state)
    compare(f"{CASES:,} cases counted by state and date in", write_line_list, count_cases)
    by_report, plain = partial(count_cases, as_of="report"), ("without as_of", count_cases)
    compare("The same, nowcast by the dates of report, in", write_line_list, by_report, plain)


if __name__ == "__main__":
    main()
