"""Scores epicalib, a hub's ensemble and its baseline on the same targets and snapshots.

    python -m benchmarks.hub FOLDER [--seasons 2023-24 ...] [--out DIR]

FOLDER is a copy of a hub in the Hubverse layout, such as cdcepi/FluSight-forecast-hub.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import epicalib
from benchmarks.measuring import cpu_seconds, verdict
from epicalib.analyses.forecast.scoring import LEVELS, covers, weighted_interval_score

TASK = ["reference_date", "location", "horizon", "target_end_date"]
MODEL_ID, NATION = "epicalib-outlook", "US"
WEEK = pd.Timedelta(days=7)
_TARGETS = {"natural": 0.95, "log": 0.9}  # for the WIS over the ensemble's


def read(path: Path) -> pd.DataFrame:
    """With dates and locations as text."""
    if path.suffix == ".csv":
        return pd.read_csv(path, dtype={"location": str})
    from arro3.io import read_parquet

    table = read_parquet(str(path)).read_all()
    frame = pd.DataFrame({name: table[name].to_pylist() for name in table.column_names})
    return frame.astype({name: str for name in frame if "date" in name or name == "as_of"})


def quantiles(paths: list[Path], target: str) -> pd.DataFrame:
    rows = pd.concat(map(read, paths))
    rows = rows[(rows["target"] == target) & (rows["output_type"] == "quantile")]
    rows = rows[rows["horizon"].between(0, 3) & (rows["location"] != NATION)]
    rows = rows.astype({"output_type_id": float, "horizon": int})
    return rows.pivot(index=TASK, columns="output_type_id", values="value")[list(LEVELS)]


def season_of(date: str) -> str:
    year = int(date[:4]) - (date[5:] < "08")
    return f"{year}-{(year + 1) % 100:02}"


def config_of(hub: Path, target: str, name: str) -> dict:
    places = read(hub / "auxiliary-data" / "locations.csv")
    return {
        "name": name,
        "model": "seir",
        "dataset": {
            "path": str(next((hub / "target-data").glob("time-series.*"))),
            "date": "target_end_date",
            "as_of": "as_of",
            "group": "location",
            "select": {"target": target},
            "population": dict(zip(places["location"], places["population"].tolist(), strict=True)),
            "new_counts": ["observation"],
        },
        "observe": {"model": "new(onset)", "data": "observation", "name": target},
        "initial": {"E": "I0", "I": "I0"},
        "parameters": {"sigma": 0.5, "gamma": 0.33, "I0": {"bounds": [0.1, 1e5], "scale": "log"}},
        "loss": "log_mse",
        "forecast": {"hub": {"model_id": MODEL_ID}},
    }


def season_scores(hub: Path, target: str, rounds: list[str], out: Path) -> dict:
    origins = [str((pd.Timestamp(date) - WEEK).date()) for date in (rounds[0], rounds[-1])]
    config = config_of(hub, target, season_of(rounds[0]))
    config["forecast"]["backtest"] = dict(zip(("from", "to"), origins, strict=True))
    config["forecast"]["hub"]["tasks"] = str(hub / "hub-config" / "tasks.json")
    # Later weeks are only needed as outcomes.
    config["dataset"]["end"] = str((pd.Timestamp(rounds[-1]) + 3 * WEEK).date())
    began = time.process_time()
    results = epicalib.run(config, out, jobs=1)
    seconds = (time.process_time() - began) / len(results["forecast_origins"])

    folders = {"epicalib": results.folder / "model-output" / MODEL_ID}
    folders |= {k: next((hub / "model-output").glob(f"*-{k}")) for k in ("ensemble", "baseline")}
    files = {
        k: [p for p in sorted(f.iterdir()) if p.name[:10] in rounds] for k, f in folders.items()
    }
    made = {name: quantiles(paths, target) for name, paths in files.items()}
    truth = results["forecast_data"].set_index(["group", "date"])["observed"]
    theirs = made["ensemble"].index.intersection(made["baseline"].index)
    seen = truth.reindex(theirs.droplevel(["reference_date", "horizon"])).set_axis(theirs).dropna()
    tasks = seen.index.intersection(made["epicalib"].index)
    row = {"season": config["name"], "forecasts": len(tasks), "missing": len(seen) - len(tasks)}
    for scale, transform in ("natural", np.asarray), ("log", np.log1p):
        outcome = transform(seen[tasks].to_numpy())
        wis = {
            name: weighted_interval_score(transform(each.loc[tasks].to_numpy()), outcome).mean()
            for name, each in made.items()
        }
        row |= {f"{scale}/{name}": wis["epicalib"] / wis[name] for name in ("ensemble", "baseline")}
        row[f"ensemble {scale}"] = wis["ensemble"] / wis["baseline"]
    for percent in (50, 95):
        held = covers(made["epicalib"].loc[tasks].to_numpy(), seen[tasks].to_numpy(), percent)
        row[f"in {percent}%"] = held.mean()
    return row | {"seconds each": seconds}


def latest_round(hub: Path, target: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "latest.yaml"
        path.write_text(json.dumps(config_of(hub, target, "latest")), encoding="utf-8")
        plain = min(cpu_seconds("boarding_school_flu") for _ in range(3))
        ours = min(cpu_seconds(str(path)) for _ in range(2))
    print(f"The latest round takes {ours:.1f} s, or {ours / plain:.1f} times a plain run", end="")
    print(f" of {plain:.2f} s: {verdict(ours < 10 * plain)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hub", type=Path)
    parser.add_argument("--target", default="wk inc flu hosp")
    parser.add_argument("--seasons", nargs="+", help="as 2023-24; default: all")
    parser.add_argument("--out", type=Path, help="keeps the results, so that a later call resumes")
    parser.add_argument("--time", action="store_true", help="only time the latest round")
    options = parser.parse_args()
    hub = options.hub.resolve()
    if options.time:
        return latest_round(hub, options.target)
    dates = pd.Series(sorted(path.name[:10] for path in hub.glob("model-output/*-ensemble/2*")))
    with tempfile.TemporaryDirectory() as folder:
        table = pd.DataFrame(
            season_scores(hub, options.target, rounds.tolist(), options.out or Path(folder))
            for season, rounds in dates.groupby(dates.map(season_of))
            if season in (options.seasons or [season])
        )
    print("WIS over that of the hub's models; and the ensemble's over the baseline's")
    print(table.set_index("season").T.to_string(float_format="{:.3f}".format))
    for scale, target in _TARGETS.items():
        ratio = np.exp(np.log(table[f"{scale}/ensemble"]).mean())
        print(f"Geometric mean over the ensemble, {scale}: {ratio:.3f}: {verdict(ratio <= target)}")
    held = np.average(table["in 95%"], weights=table["forecasts"])
    return print(f"95% intervals hold {held:.1%}: {verdict(0.9 <= held <= 0.98)}")


if __name__ == "__main__":
    main()
