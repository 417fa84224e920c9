"""Whether the chances of passing a threshold come true, and the intervals of severity and sums.

    python -m benchmarks.decisions thresholds [--n 200] [--seed 0]
    python -m benchmarks.decisions severity [--n 100] [--seed 0]
    python -m benchmarks.decisions sums FOLDER...

The outbreaks are those of benchmarks.trials, given to `init` and `run`. Each FOLDER holds the
results of a backtest of many places, such as a season of `benchmarks.hub --out`.
"""

import argparse
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.trials import AHEAD, CASES, Case, constant, epicalib, flags_for, simulate
from epicalib import read_results
from epicalib.analyses.forecast.copula import correlation_of, joint_paths, loadings_of
from epicalib.analyses.forecast.ensemble import ranks_of
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.results.reading import Results

KINDS = "growing", "falling", "speeding_up", "flat", "small", "peak", "turned", "line_list"
MULTIPLES = 0.5, 0.8, 1.0, 1.25, 1.6, 2.2, 3.0, 5.0  # of the last week's reported count
FATALITY = 0.03


def told(case: Case, table: pd.DataFrame, more: dict) -> Results:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        table.to_csv(folder / "cases.csv", index=False)
        path = folder / "cases.yaml"
        assert not epicalib("init", folder / "cases.csv", "--out", path, *flags_for(case))
        text = re.sub(r"^  backtest:.*\n", "", path.read_text(), flags=re.M)
        for threshold in more.get("thresholds", {}).values():
            threshold["quantity"] = yaml.safe_load(text)["observe"][0]["name"]
        path.write_text(text + (yaml.safe_dump(more) if more else ""))
        assert not epicalib("run", path, "--out", folder, "--jobs", 1)
        return read_results(folder / "cases")


def chances(seed: int) -> Iterator[tuple[str, str, float, bool]]:
    """Yield each chance of one outbreak: its kind, its source, and whether it came true."""
    case = CASES[kind := KINDS[seed % len(KINDS)]]
    table, truth = simulate(case, seed)
    last, weeks = truth["last"], truth["cases"].rolling(7).sum()
    levels = {f"x{each}": float(each * weeks[last]) for each in MULTIPLES}
    until = str((last + pd.Timedelta(days=AHEAD)).date())
    more = {
        "thresholds": {n: {"above": v} for n, v in levels.items()},
        "scenarios": {"until": until},
    }
    results = told(case, table, more)
    for row in results.answers.query("withheld == ''").itertuples():
        ahead = weeks[last : row.date].iloc[7::7] if row.date else None
        if row.question == "chance_above":
            yield kind, row.scenario or "forecast", row.estimate, ahead.max() > levels[row.quantity]
        elif row.question == "chance_peak_passed":
            peak = weeks[results["forecast_peaks"]["peak_date"].iloc[0]]
            yield kind, "peak passed", row.estimate, ahead.max() <= peak


def thresholds(seeds: range) -> None:
    columns = ["kind", "source", "chance", "came true"]
    rows = pd.DataFrame([row for seed in seeds for row in chances(seed)], columns=columns)
    rows["third"] = (3 * rows["chance"]).astype(int).clip(upper=2) + 1
    for by in ["source", "third"], ["kind", "source", "third"]:
        groups = rows.groupby(by)[columns[2:]]
        print(groups.mean().round(2).assign(count=groups.size()).to_string(), end="\n\n")


def severity(seeds: range) -> None:
    """Cases grow throughout. The delay to a death is that of the trials, or is drawn around it."""
    for spread in 0.0, 0.3:
        rows = []
        for seed in seeds:
            rng = np.random.default_rng([seed, 1])
            case = Case(constant(rng.uniform(1.2, 1.5)), 70, form="deaths", seeds=30, people=1e7)
            case = replace(case, to_death=case.to_death * rng.lognormal(0, spread))
            table, _ = simulate(case, seed)
            answer = told(case, table, {}).answers.query("question == 'severity'").iloc[0]
            naive = table["new_deaths"].sum() / table["new_cases"].sum()
            rows.append([*answer[["estimate", "lower", "upper"]], naive])
        estimate, lower, upper, naive = np.array(rows, dtype=float).T / FATALITY
        given = ~np.isnan(estimate)
        print(
            f"SD of the log delay {spread}: given in {given.sum()} of {len(rows)}, held in "
            f"{((lower < 1) & (upper > 1))[given].mean():.0%}; over the truth, the median estimate "
            f"is {np.nanmedian(estimate):.2f} ({np.nanmedian(lower):.2f} to "
            f"{np.nanmedian(upper):.2f}), and deaths over cases {np.median(naive):.2f}",
            flush=True,
        )


def sums(folder: Path, horizon: int = 4) -> None:
    """Only a latest forecast stores its ranks, so here the horizons follow a random walk's."""
    results, rng = read_results(folder), np.random.default_rng(0)
    loadings = loadings_of(ranks_of(rng.standard_normal((4000, horizon)).cumsum(axis=1)))
    data = results["forecast_data"].pivot(index="date", columns="group", values="observed")
    data = data.drop(columns="US", errors="ignore")
    places = []
    for origin, rows in results["forecast"].groupby("reference_date"):
        dates = sorted(rows["target_end_date"].unique())[:horizon]
        if dates[-1] in data.index:
            own = {k: g for k, g in rows.groupby("location")["value"] if k in data}
            parts = [
                (g.to_numpy().reshape(-1, len(LEVELS))[:horizon], loadings) for g in own.values()
            ]
            found = correlation_of(data.loc[:origin, [*own]].to_numpy(), horizon)
            truth = data.loc[dates, [*own]].sum(axis=1).to_numpy()
            places.append([(sum(joint_paths(parts, r)) < truth).mean(axis=0) for r in (found, 0)])
    ours, apart = (np.abs(np.array(places) - 0.5) < 0.475).mean(axis=(0, 2))
    print(f"{folder.name}: the sum's 95% interval held {ours:.0%}; as if independent, {apart:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["thresholds", "severity", "sums"])
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--n", type=int)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if given.part == "sums":
        for each in given.folders:
            sums(each)
    else:
        part, count = (thresholds, 200) if given.part == "thresholds" else (severity, 100)
        part(range(given.seed, given.seed + (given.n or count)))
