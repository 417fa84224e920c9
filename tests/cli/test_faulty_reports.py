"""What the outlook says of files whose reports are wrong, censored, absent or old."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.outlooks import COVID, Told, table


def counts(first, rate, rows=84):
    return np.random.default_rng(3).poisson(first * np.exp(rate * np.arange(rows)))


def brief(cli):
    assert cli("report", "results/d").code == 0
    return " ".join(Path("results/d/brief.html").read_text("utf-8").split())


def test_a_backlog_is_no_growth(cli):
    true = counts(400, -0.02)
    told = Told(cli, table(new_cases=true + 1500 * (np.arange(84) == 81)), *COVID)
    assert told("level")["estimate"] == pytest.approx(true[-7:].sum(), rel=0.05)
    assert told("chance_of_growth")["estimate"] < 0.1
    assert "On 2025-03-27, new_cases took in a backlog of about 1," in told.said
    assert "warning" not in told.said
    assert "took in a backlog" in brief(cli)


@pytest.mark.parametrize(
    ("rows", "error", "said"),
    [(slice(81, 82), 3600, "too high"), (slice(80, None), -1500, "old counts")],
)
def test_a_wrong_total_leaves_the_last_week_as_it_was(cli, rows, error, said):
    true = counts(40, 0.02)
    totals = true.cumsum()
    totals[rows] += error
    told = Told(cli, table(total_cases=totals), *COVID)
    assert told("level")["estimate"] == pytest.approx(true[-7:].sum(), rel=0.03)
    assert told.holds(0.02, "growth_rate")
    assert (said in told.said, "warning" in told.said) == (True, False)


def test_a_total_for_the_year_to_date(cli):
    true, dates = counts(40, 0.08, 26), pd.date_range("2024-08-04", periods=26, freq="7D")
    totals = pd.Series(true).groupby(dates.year).cumsum()
    told = Told(cli, pd.DataFrame({"week_ending": dates, "cumulative_cases": totals}), *COVID)
    assert told.results["forecast_data"]["observed"].tolist() == true[1:].tolist()
    assert "On 2025-01-05, cumulative_cases started again" in told.said
    assert "warning" not in told.said


def test_next_weeks_fault_is_repaired_too_but_beds_never_are(cli):
    true = counts(400, -0.02)
    table(new_cases=true, beds=np.arange(84) + 50).to_csv("d.csv", index=False)
    assert "cleaning" not in cli("init", "d.csv", *COVID).out
    table(new_cases=true + 1500 * (np.arange(84) == 81), beds=60).to_csv("d.csv", index=False)
    assert cli("data", "d.yaml").table["new_cases"].max() == true.max()
    assert "[{repair: [new_cases]}]" in Path("d.yaml").read_text("utf-8")


def test_a_plain_config_keeps_the_final_total(cli):
    totals = counts(400, -0.02).cumsum() - 900 * (np.arange(84) > 79)
    table(total_cases=totals).to_csv("d.csv", index=False)
    assert "lost about" in cli("init", "d.csv").out
    after = cli("data", "d.yaml").table.iloc[:, -1]
    assert (after.min() >= 0, after.sum()) == (True, totals[-1] - totals[0])


def test_a_spike_on_the_last_day_waits_for_the_next(cli):
    true = counts(400, -0.02)
    told = Told(cli, table(new_cases=true + 1500 * (np.arange(84) == 83)), *COVID)
    assert told("level")[["date", "estimate"]].tolist() == ["2025-03-28", true[-8:-1].sum()]
    assert "left out until the next row" in told.said


def test_a_jump_in_the_last_week_gives_no_trend(cli):
    told = Told(cli, table(7, new_cases=np.r_[counts(400, -0.02, 20), 2000]), *COVID)
    assert (told("level")["estimate"], told("chance_of_growth")["withheld"]) == (2000, "last_jump")
    assert "warning" not in told.said


def test_suppressed_counts_give_a_range_and_no_trend(cli):
    cells = [each if each >= 5 else "<5" for each in np.r_[counts(300, -0.3, 13), [1] * 11]]
    told = Told(cli, table(7, cases=cells), *COVID)
    assert told("level")[["date", "lower", "upper"]].tolist() == ["2025-06-15", 0, 4]
    assert told("chance_of_growth")["withheld"] == told("rt")["withheld"] == "censored"
    assert "fewer than 5 in the week to 15 June" in told.said
    assert "warning" not in told.said
    assert "fewer than 5" in brief(cli)


def test_a_wide_range_widens_the_forecast(cli):
    cells = [each if each >= 50 else "<50" for each in counts(400, -0.25, 24)]
    total = Told(cli, table(7, cases=cells), *COVID)("forecast_total")
    assert (total["lower"] < 10, total["upper"] > 4 * 49) == (True, True)


def test_early_suppressed_counts_leave_the_answers_whole(cli):
    cells = [each if each >= 5 else "<5" for each in counts(1, 0.3, 20)]
    told = Told(cli, table(7, cases=cells), *COVID)
    assert (told("chance_of_growth")["estimate"] > 0.9, np.isnan(told("level")["upper"])) == (1, 1)


def test_days_without_cases_have_no_row(cli):
    true = np.r_[counts(8, -0.035, 99), 1]
    rows = table(cases=true).query("cases > 0")
    rows.to_csv("gaps.csv", index=False)
    assert "--set absent=zero" in " ".join(cli("init", "gaps.csv", *COVID).out.split())
    assert "dataset.absent: zero" in cli("check", "gaps.yaml").said
    told = Told(cli, rows, *COVID, "--set", "absent=zero")
    assert told("level")[["date", "estimate"]].tolist() == ["2025-04-14", true[-7:].sum()]
    assert "warning" not in told.said


def test_a_group_that_ended_is_set_apart(cli):
    groups = {"A": counts(300, -0.1, 16), "Late": counts(400, -0.1, 15), "Old": counts(90, 0.3, 9)}
    rows = pd.concat(table(7, new_cases=own, disease=name) for name, own in groups.items())
    told, page = Told(cli, rows, *COVID), brief(cli)
    for text in told.said, page:
        assert "Of 2 diseases, infections are" in text
        assert "Set apart, as their data ended earlier: Old (2 March 2025)." in text
        assert "growing" not in text.replace("Is it growing?", "")
    assert page.count("Old") == 1
