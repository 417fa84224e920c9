"""One state out of a 100 MB national file: the reader's time against pandas, and its memory."""

import multiprocessing
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from datetime import date, timedelta
from pathlib import Path

SIZE = 100_000_000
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


def peak_megabytes() -> float:
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def main() -> None:
    # Each reader has a fresh process of its own, so that the peak memory is that reader's.
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn) as theirs,
        ProcessPoolExecutor(1, spawn) as ours,
    ):
        path = Path(folder) / "national.csv"
        write_national_file(path)
        times = [
            (
                theirs.submit(read_with_pandas, path).result(),
                ours.submit(read_one_state, path).result(),
            )
            for _ in range(REPEATS)
        ]
        pandas_seconds, seconds = map(min, zip(*times, strict=True))
        pandas_peak, peak = (pool.submit(peak_megabytes).result() for pool in (theirs, ours))
        print(f"One state out of a {path.stat().st_size / 1e6:.0f} MB CSV, best of {REPEATS}")
    print(f"  pandas.read_csv  {pandas_seconds:5.2f} s  {pandas_peak:5.0f} MB at peak")
    print(f"  epicalib         {seconds:5.2f} s  {peak:5.0f} MB at peak (target: under 1,500)")
    print(f"  ratio            {seconds / pandas_seconds:5.2f} (target: at most 3)")


if __name__ == "__main__":
    main()
