"""Scores epicalib against the ensemble of Europe's COVID-19 hub, on the same snapshots.

    python -m benchmarks.hub_europe FOLDER [--before DATE] [--from DATE] [--every N] [--out DIR]

FOLDER holds two files made from european-modelling-hubs/RespiCast-Covid19: admissions.csv (as_of,
location, date, admissions) and ensemble.csv.gz (submitted, location, date, level, value).
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epicalib
from benchmarks.measuring import verdict
from epicalib.analyses.forecast.scoring import LEVELS, covers, weighted_interval_score

TASK = ["origin", "location", "date"]
FIRST_ORIGIN = "2024-10-13"
TO_SUBMISSION = pd.Timedelta(days=10)  # from an origin
_TARGET = 0.92  # for the WIS over the ensemble's, on both scales


def config_of(folder: Path) -> dict:
    return {
        "name": "europe",
        "model": "seir",
        "dataset": {
            "path": str(folder / "admissions.csv"),
            "as_of": "as_of",
            "group": "location",
            "population": 1e9,  # the files give none, so immunity is left out
            "new_counts": ["admissions"],
        },
        "observe": {"model": "new(onset)", "data": "admissions"},
        "initial": {"E": "I0", "I": "I0"},
        "parameters": {"sigma": 0.38, "gamma": 0.38, "I0": {"bounds": [0.1, 1e5], "scale": "log"}},
        "loss": "log_mse",
        "forecast": True,
    }


def ensemble(folder: Path, every: int) -> pd.DataFrame:
    """Return the hub's quantiles from those origins whose week was published before submission."""
    rows = pd.read_csv(folder / "ensemble.csv.gz", parse_dates=["submitted"])
    origins = rows["submitted"] - TO_SUBMISSION
    rows = rows.assign(origin=origins.astype(str))
    rows = rows[(origins - pd.Timestamp(FIRST_ORIGIN)).dt.days % (7 * every) == 0]
    data = pd.read_csv(folder / "admissions.csv", parse_dates=["as_of"])
    first = data.groupby(["location", "date"])["as_of"].min().rename_axis(["location", "origin"])
    rows = rows.join(first, on=["location", "origin"]).query("as_of <= submitted")
    # The file rounds the levels to two digits.
    return rows.pivot(index=TASK, columns="level", values="value").set_axis(LEVELS, axis=1).dropna()


def scores(ours: pd.DataFrame, theirs: pd.DataFrame, truth: pd.Series) -> dict:
    outcome = truth.to_numpy()
    made = [each.loc[truth.index].to_numpy() for each in (ours, theirs)]
    row = {"forecasts": len(truth)}
    for scale, transform in ("natural", np.asarray), ("log", np.log1p):
        own, hub = (weighted_interval_score(transform(each), transform(outcome)) for each in made)
        row[scale] = own.mean() / hub.mean()
    row |= {f"in {percent}%": covers(made[0], outcome, percent).mean() for percent in (50, 95)}
    return row | {"ensemble in 95%": covers(made[1], outcome, 95).mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--from", dest="first", default=FIRST_ORIGIN, help="only origins from then")
    parser.add_argument("--before", default="9999", help="only origins before this date")
    parser.add_argument("--every", type=int, default=2, help="weeks from one origin to the next")
    parser.add_argument("--out", type=Path, help="keeps the results, so that a later call resumes")
    options = parser.parse_args()
    theirs = ensemble(options.folder, options.every)
    theirs = theirs.query("@options.first <= origin < @options.before")
    origins = theirs.index.unique("origin")
    # A backtest's `every` counts rows, which some countries skip, so every week is forecast.
    backtest = {"from": origins.min(), "to": origins.max()}
    config = config_of(options.folder.resolve()) | {"forecast": {"backtest": backtest}}
    with tempfile.TemporaryDirectory() as folder:
        results = epicalib.run(config, options.out or Path(folder), jobs=1)
        ours, data = results["forecast"], results["forecast_data"]
    ours = ours.rename(columns={"reference_date": "origin", "target_end_date": "date"})
    ours = ours.pivot(index=TASK, columns="output_type_id", values="value")
    truth = data.set_index(["group", "date"])["observed"].reindex(theirs.index.droplevel("origin"))
    seen = truth.set_axis(theirs.index).dropna()
    truth = seen[seen.index.isin(ours.index)]

    rows = {name: scores(ours, theirs, own) for name, own in truth.groupby("location")}
    rows["all"] = whole = scores(ours, theirs, truth)
    print(f"WIS over the ensemble's, and coverage: {len(origins)} origins, ", end="")
    print(f"{origins.min()} to {origins.max()}; {len(seen) - len(truth)} forecasts are missing")
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3f}".format))
    for scale in ("natural", "log"):
        print(f"Over the ensemble, {scale}: {whole[scale]:.3f}: {verdict(whole[scale] <= _TARGET)}")
    print(f"95% intervals hold {whole['in 95%']:.1%}: {verdict(0.9 <= whole['in 95%'] <= 0.98)}")


if __name__ == "__main__":
    main()
