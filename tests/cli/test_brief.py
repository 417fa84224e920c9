"""The brief of many places, over two weeks, and the terminal beside it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from epicalib.series.survey.meanings import plain_name
from tests.analyses.forecast.support import SIR
from tests.cli.test_outlook import words
from tests.support import FLU

ODD = "<script>alert(1)</script> & co"
CONFIG = SIR | {
    "dataset": {
        "path": "d.csv",
        "group": "region",
        "population": 1e7,
        "new_counts": ["CASE_COUNT"],
        "clean": ["repair"],
    },
    "observe": {"model": "new(infection)", "data": "CASE_COUNT"},
    "forecast": True,
    "thresholds": {"busy": {"quantity": "CASE_COUNT", "above": {ODD: 1200}}},
}


def week(cli, write, count, places=3):
    rng, time = np.random.default_rng(0), np.arange(16)
    dates, rows = pd.date_range("2025-09-13", periods=16, freq="7D"), []
    for at, name in enumerate([ODD, "Steady", *(f"Place {n}" for n in range(places - 2))]):
        counts = rng.poisson(400 * np.exp([0.06, 0, -0.1][min(at, 2)] * time))
        counts[13] += 9000 * (name == "Steady")
        rows.append(pd.DataFrame({"date": dates, "region": name, "CASE_COUNT": counts})[:count])
    write("d.csv", pd.concat(rows).to_csv(index=False))
    done = cli("run", write("trial.yaml", yaml.safe_dump(CONFIG)), "--jobs", 1, "--update")
    assert done.code == 0, done.said
    return done


def test_two_weeks_of_three_places(cli, write):
    week(cli, write, 15)
    week(cli, write, 16)
    assert cli("report", "results/trial").code == 0
    html = Path("results/trial/brief.html").read_text("utf-8")
    assert "<script>" not in html
    pages = [words(write("page.html", each)) for each in html.split('<div class="page"')[1:]]
    first, whole, odd, steady, _ = pages
    assert "Data up to 27 December 2025 · Source: d.csv All 3 places together. Cases:" in first
    assert not re.search("CASE.COUNT|backtest|autoregression|beta|csv has", " ".join(pages))
    assert "The last two weeks hold Christmas (25 December)" in first
    assert "weeks ahead hold New Year" in whole
    assert "95% interval held in 3 of 3 places" in first
    assert re.search(r"Steady †.*† The latest counts were repaired", first)
    level = steady[steady.index("Where are we now?") : steady.index("What has changed?")]
    assert "On 13 December 2025, the count of cases took in a backlog" in level
    assert "With the data to 20 December, infections were growing; they still are" in odd
    assert re.search(
        r"For 27 December it expected \d+ \(.*?\), and the count is [\d,]+: within", odd
    )
    assert "The chance of cases above 1,200 a week is" in odd and "1,200 a week is" not in steady


def test_the_terminal_has_many_places_on_one_screen(cli, write):
    lines = week(cli, write, 8, places=40).out.splitlines()
    assert len(lines) <= 41 and max(map(len, lines)) <= 80
    assert any(re.fullmatch(r"\.\.\. and \d+ more rows", line) for line in lines)


def test_a_brief_without_a_forecast_names_no_remedy(cli, write):
    config = FLU | {"optimizer": "de", "budget": 600, "parameters": {"beta": [0.1, 1.2]}}
    done = cli("run", write("a.yaml", yaml.safe_dump(config | {"name": "a"})), "--jobs", 1)
    assert "beta" in done.err and cli("report", "results/a").code == 0
    text = words("results/a/brief.html")
    assert "R0 is not quoted, as the model does not follow the data" in text and "beta" not in text


@pytest.mark.parametrize(
    ("header", "kind", "name"),
    [
        ("Dengue cases", "new", "Dengue cases"),
        ("NEW_DEATHS", "new", "new deaths"),
        ("CASE_COUNT", "new", "cases"),
        ("total_cases", "cumulative", "cases"),
        ("Cases last 7 days", "new", "cases"),
        ("nuovi_positivi", "new", "cases"),
        ("TOTAL_IN", "current", "hospital beds"),
        ("deceduti", "cumulative", "deaths"),
    ],
)
def test_a_column_gets_a_plain_name(header, kind, name):
    assert plain_name(header, kind) == name
