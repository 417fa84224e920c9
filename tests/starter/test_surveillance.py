"""Files as surveillance writes them, from init to a result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epicalib.base.document import read_document
from tests.support import reference, sir

MONDAY = np.datetime64("2023-01-02")
TOTALS = reference(sir(0.3, 0.15, 1e5), [1e5 - 20, 20, 0, 0], np.arange(141.0))[3]


def save(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    Path("d.csv").write_text("\n".join([header, *rows]), encoding="utf-8")


def started(cli, *flags):
    finished = cli("init", "d.csv", *flags)
    assert finished.code == 0, finished.err
    return " ".join(finished.out.split()), read_document(Path("d.yaml")).values["dataset"]


def r0(cli, config="d.yaml"):
    assert cli("run", config, "--jobs", 1).code == 0
    return pd.read_csv(f"results/{Path(config).stem}/runs.csv")["r0"][0]


def new_counts(write, dataset="", more="parameters: {I0: [1, 100]}", data="cases"):
    return write(
        "c.yaml",
        f"model: sir\ndataset: {{path: d.csv, population: 1e5, {dataset}}}\ninitial: {{I: I0}}\n"
        f"observe: {{model: new(infection), data: {data}}}\n{more}",
    )


def test_a_line_list(cli):
    counts = [1, 2, 3, 5, 7, 5, 3, 2, 1]
    onsets = [*np.repeat(MONDAY + np.arange(9), counts), ""]
    save("id,onset,age", range(30), onsets, range(20, 50))
    assert "left out 1 of 30 rows" in cli("init", "d.csv").said
    assert cli("data", "d.yaml").table["count"].tolist() == counts


@pytest.mark.parametrize("name", ["date", "day"])
def test_a_day_of_the_month_makes_no_groups(cli, name):
    dates = pd.date_range("2023-03-20", periods=20)
    save(f"year,month,{name},cases", dates.year, dates.month, dates.day, np.diff(TOTALS)[:20] // 1)
    _, dataset = started(cli)
    assert "group" not in dataset
    assert cli("data", "d.yaml").table["date"].tolist() == [str(day.date()) for day in dates]


def test_week_numbers_start_at_a_week(cli):
    save("week,cases", range(1, 9), [0, 0, 2, 9, 30, 21, 8, 1])
    assert started(cli)[1]["start"] == 3
    assert cli("data", "d.yaml").table["date"].tolist() == [21, 28, 35, 42, 49, 56]


def test_weekends_on_monday(cli, write):
    days = np.flatnonzero(np.arange(140) % 7 < 5)
    save("date,cases", MONDAY + days, np.diff(TOTALS[np.r_[0, days + 1]]).round())
    assert "Add interval: irregular to dataset" in cli("check", new_counts(write)).said
    assert "batches" in started(cli, "--population", 1e5, "--model", "sir")[0]
    assert r0(cli) == pytest.approx(2, rel=0.03)
    assert "batches" not in cli("check", "d.yaml").said


def test_weekly_totals_among_zeros(cli, write):
    counts = np.zeros(140)
    counts[6::7] = np.diff(TOTALS[::7]).round()
    save("date,cases", MONDAY + np.arange(-2, 143), np.r_[0, 0, counts, 0, 0, 0])
    assert "Add aggregate: weekly, start: 2023-01-02" in cli("check", new_counts(write)).said
    assert started(cli, "--population", 1e5, "--model", "sir")[1]["start"] == "2023-01-02"
    assert r0(cli) == pytest.approx(2, rel=0.03)


def test_init_keeps_the_newest_days_when_it_aggregates(cli):
    save("date,new_cases", MONDAY + np.arange(40), np.diff(TOTALS)[:40].round())
    started(cli, "--set", "aggregate=weekly")
    assert cli("data", "d.yaml").table["date"].iloc[-1] == str(MONDAY + 39)


# beta falls from 0.35 to 0.12 on 13 February, so R0 is 0.35 / 0.2.
R0_OF_WEEK_STARTS = 1.75


def test_weeks_dated_by_their_first_day(cli, write):
    early = reference(sir(0.35, 0.2, 1e6), [1e6 - 20, 20, 0, 0], np.arange(0.0, 43, 7))
    late = reference(sir(0.12, 0.2, 1e6), early[:, -1], np.arange(7.0, 50, 7))
    counts = np.diff(np.r_[early[3], late[3]]).round()
    save("week_start,cases", MONDAY + 7 * np.arange(13), counts)
    assert started(cli)[1]["dated_by"] == "start"
    config = """
        model: sir
        dataset: {path: d.csv, population: 1000000}
        observe: {model: new(infection), data: cases}
        initial: {I: I0}
        parameters:
          beta: {bounds: [0.01, 2], vary: {at: [2023-02-13]}}
          gamma: 0.2
          I0: {bounds: [0.1, 1000], scale: log}
    """
    assert r0(cli, write("c.yaml", config)) == pytest.approx(R0_OF_WEEK_STARTS, abs=0.01)


def test_init_takes_the_totals_of_a_second_split(cli):
    sizes = {"East": (4, 8), "West": (6, 12), "Country": (10, 20)}
    rows = [
        (MONDAY + day, place, age, n * 2**day)
        for day in range(5)
        for place, parts in sizes.items()
        for age, n in zip(("0-14", "15+", "all"), (*parts, sum(parts)), strict=True)
    ]
    save("date,region,age,cases", *zip(*rows, strict=True))
    _, dataset = started(cli, "--counts", "new")
    assert (dataset["select"], dataset["group"]) == ({"age": "all"}, "region")
    assert cli("data", "d.yaml").table.groupby("group")["cases"].first()["Country"] == 30


@pytest.mark.parametrize(
    ("column", "loss", "is_told"),
    [
        ("share", "poisson", True),
        ("per100k", "poisson", True),
        ("share", "sse", False),
        ("cases", "poisson", False),
    ],
)
def test_rates_under_a_count_loss(cli, write, column, loss, is_told):
    counts = np.diff(TOTALS)[:30].round()
    save("date,cases,share,per100k", MONDAY + np.arange(30), counts, counts / 53, counts // 3)
    more = f"parameters: {{I0: 9}}\nloss: {loss}"
    said = cli("check", new_counts(write, "clean: rolling_mean", more, column)).said
    assert ("does not look like counts" in said) == is_told


def test_a_poor_trial_is_told_even_with_a_changing_rate(cli):
    waves = np.tile(np.diff(TOTALS)[30:70] // 1, 2)
    save("date,in_bed", MONDAY + np.arange(80), waves)
    said, _ = started(cli, "--model", "si", "--population", 1e4)
    assert "may change" in said
    assert "trial fit poor" in said


def test_init_says_that_it_writes_no_strata(cli):
    save("date,cases", MONDAY + np.arange(140), np.diff(TOTALS).round())
    finished = cli("init", "d.csv", "--model", "age_sir")
    assert (finished.code, "init writes no strata" in finished.said) == (2, True)


def test_a_parameter_that_is_named_as_a_column(cli, write):
    save("date,cases,gamma", MONDAY + np.arange(140), np.diff(TOTALS).round(), [0.15] * 140)
    assert "add inputs: {gamma: gamma}" in cli("check", new_counts(write)).said
    more = "parameters: {I0: [1, 100]}\ninputs: {gamma: gamma}"
    checked = cli("check", new_counts(write, more=more))
    assert (checked.code, "add inputs" in checked.said) == (0, False)


def test_weekday_factors_take_the_place_of_weekly_sums(cli, write):
    counts = np.diff(TOTALS).reshape(-1, 7)
    counts[:, 4] += counts[:, 5:].sum(axis=1)
    counts[:, 5:] = 0
    save("date,cases", MONDAY + np.arange(140), counts.ravel().round())
    assert "comes in batches" in cli("check", new_counts(write)).said
    config = new_counts(write, data="cases, weekday: true")
    assert "comes in batches" not in cli("check", config).said
    assert r0(cli, config) == pytest.approx(2, rel=0.02)
