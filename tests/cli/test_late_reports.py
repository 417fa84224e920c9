"""What the outlook says of files whose last rows are still coming in."""

from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.cli.outlooks import COVID, Told, table


def growing(first, rate=0.03, rows=70):
    return np.random.default_rng(5).poisson(first * np.exp(rate * np.arange(rows)))


def line_list(counts):
    """Return the cases that are reported by the last day, after a delay of about a week."""
    onset = np.repeat(np.arange(len(counts)), counts)
    report = onset + np.random.default_rng(1).gamma(4, 1.75, len(onset)).round().astype(int)
    dates, is_in = table(x=counts)["date"].to_numpy(), report < len(counts)
    return pd.DataFrame({"date_onset": dates[onset[is_in]], "date_report": dates[report[is_in]]})


def as_snapshots(cases):
    added = pd.crosstab(cases["date_onset"], cases["date_report"]).asfreq("D", fill_value=0)
    added = added.reindex(pd.date_range(added.index[0], added.columns[-1]), fill_value=0)
    rows = added.cumsum(axis=1).rename_axis(index="date", columns="as_of").stack()
    return rows.rename("cases").reset_index().query("date <= as_of")


@pytest.mark.parametrize("form", [pd.DataFrame, as_snapshots])
def test_delays_that_show_complete_the_last_week(cli, form):
    true = growing(4)
    told = Told(cli, form(line_list(true)), *COVID)
    assert told.holds(true[-7:].sum(), "level")
    assert told.results["forecast_origins"]["revision"].iloc[-1] > 4
    assert (told.holds(0.03, "growth_rate"), told("chance_of_growth")["estimate"] > 0.9) == (1, 1)
    assert told.results["runs"]["r2"].iloc[0] > 0.3
    assert ("are reported so far" in told.said, "warning" in told.said) == (True, False)


def test_a_backlog_among_snapshots_is_no_delay(cli):
    true = growing(60, -0.01)
    rows = as_snapshots(line_list(true + 900 * (np.arange(70) == 59)))
    told = Told(cli, rows, *COVID)
    assert "took in a backlog" in told.said
    nowcast = told.results["nowcast"].query("horizon == -1 and output_type_id == 0.5")
    assert nowcast["value"].item() == pytest.approx(true[-14:-7].sum(), rel=0.2)


@pytest.mark.parametrize(
    ("shares", "name"),
    [([0.9, 0.7, 0.45, 0.2, 0.03], "cases"), ([0] * 4, "new_cases"), ([0] * 4, "total_cases")],
)
def test_a_taper_closing_zeros_or_a_frozen_total_is_no_decline(cli, shares, name):
    true = growing(200)
    seen = (true * np.r_[np.ones(70 - len(shares)), shares]).round().astype(int)
    told = Told(cli, table(**{name: seen.cumsum() if "total" in name else seen}), *COVID)
    assert told("level")["estimate"] == pytest.approx(true[-7:].sum(), rel=0.05)
    assert told.holds(0.03, "growth_rate")
    assert told.holds(200 * np.exp(0.03 * np.arange(70, 98)).sum(), "forecast_total")
    assert ("Set aside as incomplete" in told.said, "warning" in told.said) == (True, False)
    assert "incomplete" in set(told.results.findings["kind"])


def test_a_last_week_of_two_days(cli):
    true = growing(60, 0.2, 15)
    told = Told(cli, table(7, cases=np.r_[true[:-2], true[-2] * 2 // 7]), *COVID)
    ahead = told.results["forecast"].query("horizon == 1 and output_type_id == 0.5")
    assert ahead["value"].item() == pytest.approx(true[-1], rel=0.15)
    assert told("level")["lower"] == true[-2] * 2 // 7  # the fall may be real


def test_a_week_that_is_not_over_is_set_aside_however_full_it_looks(cli):
    ends = pd.date_range(end=date.today() + timedelta(3), periods=14, freq="7D")
    told = Told(cli, pd.DataFrame({"week_ending": ends, "cases": growing(500, 0, 14)}), *COVID)
    assert "that period is not over" in told.said


def test_a_real_fall_shows_once_later_rows_bear_it_out(cli):
    true = growing(500, 0, 84) // np.where(np.arange(84) < 70, 1, 4)
    told = Told(cli, table(new_cases=true), *COVID)
    assert (told("level")["estimate"], "Set aside" in told.said) == (true[-7:].sum(), False)


def test_a_plain_config_leaves_an_incomplete_end_out(cli):
    table(new_cases=np.r_[growing(200, rows=66), [0] * 4]).to_csv("d.csv", index=False)
    assert "From 2025-03-12 on, new_cases is left out" in " ".join(cli("init", "d.csv").out.split())
    assert cli("data", "d.yaml").table["new_cases"].count() == 66
    assert "drop_incomplete: true" in Path("d.yaml").read_text("utf-8")
