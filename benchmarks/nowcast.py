"""Scores epicalib's nowcasts against those that two teams made in real time.

    python -m benchmarks.nowcast FOLDER [--out DIR]

FOLDER holds two files made from KITmetricslab/RESPINOW-Hub: sari.csv (age_group, date, as_of,
admissions) and teams.csv.gz (team, age_group, date, horizon, level, value).
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import epicalib
from benchmarks.measuring import verdict

TASK = ["location", "date", "horizon"]
LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])  # that both teams give
_TARGET = 0.8  # for the WIS over each team's


def config_of(folder: Path, first: str, last: str) -> dict:
    dataset = {"path": str(folder / "sari.csv"), "as_of": "as_of", "group": "age_group"}
    return {
        "name": "nowcast",
        "model": "seir",
        "dataset": dataset | {"population": 1e9, "new_counts": ["admissions"]},
        "observe": {"model": "new(onset)", "data": "admissions"},
        "initial": {"E": "I0", "I": "I0"},
        "parameters": {"sigma": 0.38, "gamma": 0.38, "I0": {"bounds": [0.1, 1e5], "scale": "log"}},
        "forecast": {"horizon": 1, "members": "model", "backtest": {"from": first, "to": last}},
    }


def wis(quantiles: pd.DataFrame, truth: pd.Series) -> float:
    errors = truth.to_numpy()[:, None] - quantiles.to_numpy()
    return float(2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean())


def scores(ours: pd.DataFrame, theirs: pd.DataFrame, final: pd.Series) -> dict:
    theirs = theirs[theirs.index.droplevel("horizon").isin(final.index)]
    tasks = theirs.index.intersection(ours.index)
    own, truth = ours.loc[tasks], final.reindex(tasks.droplevel("horizon"))
    row = {"nowcasts": len(tasks), "missing": len(theirs) - len(tasks)}
    row["relative WIS"] = wis(own, truth) / wis(theirs.loc[tasks], truth)
    for name, made, low, high in (
        ("in 50%", own, 0.25, 0.75),
        ("in 95%", own, 0.025, 0.975),
        ("theirs in 95%", theirs.loc[tasks], 0.025, 0.975),
    ):
        row[name] = truth.between(made[low].to_numpy(), made[high].to_numpy()).mean()
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, help="keeps the results, so that a later call resumes")
    options = parser.parse_args()
    teams = pd.read_csv(options.folder / "teams.csv.gz").rename(columns={"age_group": "location"})
    origins = teams.loc[teams["horizon"] == 0, "date"]
    config = config_of(options.folder.resolve(), origins.min(), origins.max())
    with tempfile.TemporaryDirectory() as folder:
        results = epicalib.run(config, options.out or Path(folder), jobs=1)
        ours, data = results["nowcast"], results["forecast_data"]
    ours = ours.rename(columns={"target_end_date": "date"})
    ours = ours.pivot(index=TASK, columns="output_type_id", values="value")[LEVELS]
    final, rows = data.set_index(["group", "date"])["observed"], {}
    for team, own in teams.groupby("team"):
        theirs = own.pivot(index=TASK, columns="level", values="value")[LEVELS].dropna()
        rows[team] = scores(ours, theirs, final)
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(table.to_string(float_format="{:.3f}".format))
    print(
        f"At most {_TARGET} of each team's WIS: {verdict(table['relative WIS'].max() <= _TARGET)}"
    )
    print(f"95% intervals hold 90% to 98%: {verdict(table['in 95%'].between(0.9, 0.98).all())}")


if __name__ == "__main__":
    main()
