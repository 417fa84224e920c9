"""Data that has misled users of similar tools, through the command line."""

import pandas as pd
import pytest


@pytest.fixture
def config(write):
    def config(
        rows, model="total(infection)", data="cases", dataset="", more="", free="", head="cases"
    ):
        write("cases.csv", "\n".join([f"date,{head}", *rows]))
        return write(
            "c.yaml",
            f"model: sir\ndataset: {{path: cases.csv, population: 1000000, {dataset}}}\n"
            f"observe: {{model: {model}, data: {data}}}\ninitial: {{I: I0}}\n"
            f"parameters: {{I0: [0.001, 10], {free}}}\n{more}",
        )

    return config


def dated(values, step=1):
    dates = pd.date_range("2021-03-13", periods=len(values), freq=f"{step}D").date
    return [f"{date},{value}" for date, value in zip(dates, values, strict=True)]


def test_a_fall_is_told_with_its_date_and_its_remedy_works(cli, config):
    rows = dated([312654, 313483, 283757, 284276])
    said = cli("check", config(rows)).said
    assert "falls by 29,726 on 2021-03-15. Add repair" in said
    cleaned = cli("data", config(rows, dataset="clean: redistribute_negatives"))
    assert cleaned.table["cases"].is_monotonic_increasing
    assert cleaned.table["cases"].iloc[-1] == 284276
    assert "falls" not in cleaned.said


def test_new_counts_observed_as_a_total_are_told(cli, config):
    assert "looks like new counts" in cli("check", config(dated([5, 3, 8, 2, 6]))).said


def test_a_negative_active_count_is_told(cli, config):
    rows, head = dated(["8,1,2", "10,3,9"]), "cases,deaths,recovered"
    said = cli("check", config(rows, "I", "cases - deaths - recovered", head=head)).said
    assert "is negative in 1 row, down to -2 on 2021-03-14" in said


def test_day_or_month_first_is_asked_unless_a_day_settles_it(cli, config):
    rows = ["01/02/2021,1", "02/02/2021,2", "03/02/2021,4"]
    refused = cli("data", config(rows))
    assert refused.code == 2
    assert "cases.csv:2: 01/02/2021 could be 1 February or 2 January" in refused.said
    assert "date_format" in refused.said
    stated = cli("data", config(rows, dataset='date_format: "%m/%d/%Y"'))
    assert stated.table["date"][0] == "2021-01-02"
    assert cli("data", config([*rows, "13/02/2021,9"])).table["date"][0] == "2021-02-01"


def test_weekly_counts_are_fitted_as_totals_of_seven_days(cli, config):
    counts = [0, 3, 34, 362, 652]
    name = config(dated(counts, step=7), "new(infection)", free="N: [500, 5000]")
    assert cli("run", name, "--jobs", 1).code == 0
    fit = pd.read_csv("results/c/fit.csv")
    assert fit["date"].tolist() == [row[:10] for row in dated(counts, step=7)]
    assert fit["fitted"].tolist() == pytest.approx(counts, abs=25)

    run = pd.read_csv("results/c/runs.csv").iloc[0]
    values = [f"--set={name}={run['param_' + name]}" for name in ("beta", "gamma", "N", "I0")]
    susceptible = cli("simulate", name, *values, "--days", 35).table["S"].to_numpy()[:36:7]
    assert fit["fitted"].tolist() == pytest.approx(susceptible[:-1] - susceptible[1:], rel=1e-2)


def test_absent_days_are_missing_and_not_zero(cli, config):
    rows = ["2021-01-03,4", "2021-01-21,9", "2021-02-06,7"]
    finished = cli("data", config(rows, "new(infection)"))
    assert finished.table["cases"].tolist() == [4, 9, 7]
    assert "missing, not zero" in finished.said


def test_a_negative_count_is_refused_by_a_count_likelihood(cli, config):
    finished = cli("check", config(dated([2, -1, 5]), "new(infection)", more="loss: poisson"))
    assert finished.code == 2
    assert "poisson cannot score cases = -1 on 2021-03-14" in finished.said
