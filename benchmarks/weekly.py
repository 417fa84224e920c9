"""Backtests on files of weekly counts with the columns series, date, value and population.

python -m benchmarks.weekly FILE... [--origins N] [--weeks N] [--alone]
"""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.measuring import run_experiment
from epicalib.analyses.forecast.tables import pooled


def scores(data: pd.DataFrame, every: int) -> pd.DataFrame:
    """Of the joined forecast and of each member. One model serves every disease."""
    results = run_experiment(
        {
            "model": "seir",
            "dataset": {"group": "series", "population": "population", "new_counts": ["value"]},
            "observe": {"model": "new(onset)", "data": "value"},
            "initial": {"E": "I0", "I": "I0"},
            "parameters": {
                "sigma": 0.25,
                "gamma": 0.2,
                "I0": {"bounds": [0.1, 1e6], "scale": "log"},
            },
            "loss": "log_mse",
            "forecast": {"backtest": {"every": every}},
        },
        data,
    )
    return pd.concat([results["scores"].assign(member="joined"), results["member_scores"]])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--origins", type=int, default=600, help="about so many a file, in all")
    parser.add_argument("--weeks", type=int, default=208, help="of each series, from its start")
    parser.add_argument("--alone", action="store_true", help="each series without the others")
    options = parser.parse_args()
    for path in options.files:
        data = pd.read_csv(path).groupby("series").head(options.weeks)
        every = max(round(len(data) / options.origins), 1)
        parts = [rows for _, rows in data.groupby("series")] if options.alone else [data]
        table = pooled(pd.concat(scores(part, every) for part in parts), ["member", "scale"])
        shown = table.pivot(index="member", columns="scale", values="relative_wis").join(
            table.groupby("member")[["coverage_50", "coverage_95", "forecasts"]].first()
        )
        print(f"{path.name}, every {every} weeks: WIS over the baseline's, and coverage")
        print(shown.to_string(float_format="{:.2f}".format), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
