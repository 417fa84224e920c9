"""The CPU time of whole commands, with their defaults, over that of an earlier commit.

python -m benchmarks.waiting [JOB ...] [--against COMMIT] [--rounds N]

Version 0.1.0 needs numba, from the extra `peers`.
"""

import argparse
import compileall
import io
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.measuring import verdict

ROOT = Path(__file__).parents[1]
RELEASE = "a5eaadf4112f"  # 0.1.0
DAYS, REGIONS = 110, 21

Commands = list[list[str]]


def italy() -> pd.DataFrame:
    table = pd.read_csv(ROOT / "data" / "italy_first_wave.csv")
    return pd.DataFrame({"date": table["date"], "cases": table["cases"].diff()})[1 : DAYS + 1]


def outlook(table: pd.DataFrame, folder: Path, *options: str) -> Commands:
    table.astype({"cases": int}).to_csv(folder / "cases.csv", index=False)
    init = ["init", "cases.csv", "--forecast", "--disease", "covid-19", "--out", "job.yaml"]
    return [[*init, *options], ["run", "job.yaml"], ["report", "results/job"]]


def one_series(folder: Path) -> Commands:
    return outlook(italy(), folder, "--population=6e7")


def regions(folder: Path) -> Commands:
    """Italy's curve at sizes from 1% to 40%, each with its own tilt and noise."""
    rng, whole, tables = np.random.default_rng(0), italy(), []
    curve = whole["cases"].rolling(7, center=True, min_periods=1).mean()
    for index, share in enumerate(np.geomspace(0.01, 0.4, REGIONS)):
        means = share * curve * np.exp(rng.normal(0, 0.5) * np.linspace(-1, 1, DAYS))
        cases = rng.poisson(means * rng.gamma(15, 1 / 15, DAYS))
        people = round(3e7 * share)
        tables.append(whole.assign(region=f"Region {index + 1}", cases=cases, population=people))
    return outlook(pd.concat(tables), folder)


def ten_knots(folder: Path) -> Commands:
    """Three waves of the model itself, with negative binomial noise."""
    rng, state, means = np.random.default_rng(0), np.array([9.2e6, 200.0]), []
    knots = 0.205 + 0.045 * np.sin(2 * np.arange(10) + 1)
    for beta in np.interp(np.arange(900), 100 * np.arange(10), knots):
        means.append(beta * state.prod() / 9.2e6)
        state += -means[-1], means[-1] - 0.2 * state[1]
    cases = rng.poisson(means * rng.gamma(20, 1 / 20, 900))
    return knots_on(pd.DataFrame({"day": range(900), "cases": cases}), folder)


def ten_knots_poorly(folder: Path) -> Commands:
    """Ceará's reports, which so few knots cannot follow."""
    table = pd.read_csv(ROOT / "data" / "ceara.csv")
    return knots_on(table.assign(cases=table["cases"].cummax().diff())[1:901], folder)


def knots_on(table: pd.DataFrame, folder: Path) -> Commands:
    table.to_csv(folder / "cases.csv", index=False)
    beta = {"bounds": [0.02, 2], "scale": "log", "vary": {"every": 100, "shape": "linear"}}
    config = {
        "model": "sir",
        "dataset": {"path": "cases.csv", "population": 9.2e6, "new_counts": "cases"},
        "observe": {"model": "new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {"beta": beta, "gamma": 0.2, "I0": {"bounds": [1, 1e5], "scale": "log"}},
        "loss": "negative_binomial",
    }
    (folder / "job.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
    return [["run", "job.yaml"]]


def papers(folder: Path) -> Commands:
    listed = (ROOT / "Makefile").read_text("utf-8").partition("STUDIES :=")[2].partition("\n\n")[0]
    return [["run", *listed.replace("\\", " ").split()]]


# Each job's commands, and its targets from an empty kernel cache and then without `init`.
JOBS: dict[str, tuple[Callable[[Path], Commands], float | None, float | None]] = {
    "one_series": (one_series, 0.6, 0.8),
    "regions": (regions, None, 0.6),
    "ten_knots": (ten_knots, None, 0.4),
    "ten_knots_poorly": (ten_knots_poorly, None, 0.4),
    "papers": (papers, 1.1, None),
}


def checked_out(commit: str, folder: Path) -> Path:
    archive = ["git", "archive", "--format=zip", commit]
    packed = subprocess.run(archive, cwd=ROOT, check=True, capture_output=True).stdout
    zipfile.ZipFile(io.BytesIO(packed)).extractall(folder)
    return folder


def cpu_seconds(commands: Commands, code: Path, folder: Path) -> Iterator[float]:
    shutil.rmtree(folder / "results", ignore_errors=True)
    environment = os.environ | {"PYTHONPATH": str(code), "EPICALIB_CACHE": str(folder / "cache")}
    for command in commands:
        before = sum(os.times()[2:4])
        whole = [sys.executable, "-m", "epicalib", *command]
        subprocess.run(whole, cwd=folder, env=environment, check=True, capture_output=True)
        yield sum(os.times()[2:4]) - before


def timed(job: str, code: Path) -> list[list[float]]:
    prepare, _, warm_target = JOBS[job]
    with tempfile.TemporaryDirectory() as name:
        commands = prepare(folder := Path(name))
        passes = [commands, *[[each for each in commands if each[0] != "init"]] * bool(warm_target)]
        return [[*cpu_seconds(each, code, folder)] for each in passes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=[*JOBS])
    parser.add_argument("--against", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=3)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        codes = ROOT, checked_out(asked.against, Path(name))
        for code in codes:
            compileall.compile_dir(code / "epicalib", quiet=1)
        for job in asked.jobs:
            rounds = [[timed(job, code) for code in codes] for _ in range(asked.rounds)]
            for at, cache in enumerate(["empty cache", "warm"][: len(rounds[0][0])]):
                now, then = (np.array([each[side][at] for each in rounds]) for side in (0, 1))
                ratio, target = statistics.median(now.sum(1) / then.sum(1)), JOBS[job][1 + at]
                now, then = (
                    " + ".join(f"{x:.1f}" for x in np.median(each, axis=0)) for each in (now, then)
                )
                aim = f" (target {target}): {verdict(ratio <= target)}" if target else ""
                print(f"{job}, {cache}: {now} s against {then}, ratio {ratio:.2f}{aim}", flush=True)


if __name__ == "__main__":
    main()
