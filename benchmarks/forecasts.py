"""Backtest scores of the shipped forecast configs, and of their settings on other series."""

import tempfile
from typing import Any

import numpy as np
import pandas as pd
import yaml

import epicalib
from epicalib.analyses.forecast.tables import pooled
from epicalib.base.bundled import CONFIGS
from epicalib.display.places import locations

NINE = ["pakistan_forecast", "indonesia_forecast", "ceara_forecast"]


def others() -> list[dict[str, Any]]:
    """The shipped settings on other data. Measles gets its own rates, and some prior immunity."""
    text = (CONFIGS / "indonesia_forecast.yaml").read_text(encoding="utf-8")
    shipped = yaml.safe_load(text)
    covid = [
        shipped | {"name": name, "dataset": shipped["dataset"] | {"name": name}}
        for name in ("five_countries", "italy_first_wave")
    ]
    measles = {
        "name": "measles_arizona",
        "dataset": "measles_arizona",
        "observe": {"model": "new(onset)", "data": "cases"},
        "initial": {"S": "S0", "E": "I0", "I": "I0", "R": "N - S0 - 2 * I0"},
        "parameters": shipped["parameters"]
        | {"beta": [0.1, 30], "sigma": 0.125, "S0": {"bounds": [10_000, 200_000], "scale": "log"}},
    }
    return [*covid, shipped | measles]


def series_scores(configs: list[Any]) -> pd.DataFrame:
    """One row for each series, over all its origins and horizons."""
    with tempfile.TemporaryDirectory() as folder:
        scores = pd.concat([epicalib.run(config, folder, jobs=1)["scores"] for config in configs])
    scores = scores.reset_index(drop=True)
    scores["series"] = locations(scores)
    log, natural = (pooled(scores[scores["scale"] == s], ["series"]) for s in ("log", "natural"))
    table = log[["series", "forecasts"]].assign(
        log=log["relative_wis"], natural=natural["relative_wis"]
    )
    return table.join(log[["coverage_50", "coverage_95"]])


def show(title: str, table: pd.DataFrame) -> None:
    ratios = np.exp(np.log(table[["log", "natural"]]).mean())
    coverage = table[["coverage_50", "coverage_95"]].mean()
    print(f"{title}: relative WIS on each scale, and coverage")
    print(table.to_string(index=False, float_format="{:.2f}".format))
    print(f"  geometric mean: log {ratios['log']:.3f}, natural {ratios['natural']:.3f}")
    print(f"  mean coverage: {coverage['coverage_50']:.1%} and {coverage['coverage_95']:.1%}\n")


def main() -> None:
    show("The nine series", series_scores(NINE))
    show("Other series", series_scores(others()))


if __name__ == "__main__":
    main()
