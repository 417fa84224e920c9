"""Ordinary situations in which an outlook can go wrong. The truth is a renewal process."""

import numpy as np
import pandas as pd
import pytest

from epicalib.base.bundled import DATA
from tests.cli.outlooks import COVID, Told, reports, table, weekly

RNG = np.random.default_rng


def fewer_contacts(data, weeks):
    first, until = (str(data["date"].iloc[-1] + pd.Timedelta(days=d))[:10] for d in (1, 7 * weeks))
    change = f"{{from: {first}, multiply: {{beta: 0.8}}}}"
    return f"scenarios: {{until: {until}, changes: {{fewer: {change}}}}}"


def scenario(told, name):
    rows = told.results["scenarios"].query("scenario == @name and quantity == 'cases'")
    return rows["median"].to_numpy()


def test_a_falling_epidemic_has_a_falling_baseline(cli):
    counts = weekly(reports(lambda t: np.where(t < 70, 1.6, 0.73), 7 * 23))
    data = table(7, cases=RNG(0).poisson(counts[:14]))
    told = Told(cli, data, *COVID, "--population", 1e8, more=fewer_contacts(data, 9))
    assert told.holds(0.73, "rt") and told("chance_of_growth")["estimate"] < 0.1
    assert (np.diff(scenario(told, "baseline")[-10:]) < 0).all()
    assert 0 < told("averted")["estimate"] < counts[14:].sum()
    assert "warning" not in told.said


def test_a_scenario_starts_from_the_latest_rt(cli):
    counts = weekly(reports(lambda t: np.where(t < 70, 1.0, 1.65), 7 * 15))
    data = table(7, cases=RNG(0).poisson(counts[1:]))
    told = Told(cli, data, *COVID, more=fewer_contacts(data, 6))
    growth = np.log(scenario(told, "fewer")[-1] / scenario(told, "fewer")[-2]) / 7
    shape = (5.2 / 1.72) ** 2
    assert (1 + growth * 5.2 / shape) ** shape == pytest.approx(0.8 * told("rt")["estimate"], 0.05)
    assert told("rt")["estimate"] == pytest.approx(1.65, rel=0.1)
    assert "if transmission stays as it is" in told.said


def test_deaths_follow_the_cases_that_have_happened(cli):
    def r(t):
        return np.where(t < 70, 1.0, 1.7)

    cases, deaths = weekly(reports(r, 7 * 19)), weekly(0.02 * reports(r, 7 * 19, delay=19))
    counts = RNG(0).poisson([cases[:15], deaths[:15]])
    told = Told(cli, table(7, cases=counts[0], deaths=counts[1]), *COVID)
    assert told.holds(deaths[15:].sum(), "forecast_total", "deaths")
    assert told("forecast_total", "deaths")["estimate"] > 2 * 4 * deaths[14]
    assert "for deaths, as it follows" in told.results["forecast_origins"]["left_out"].item()


def test_ten_days_of_a_burst_give_no_million_and_no_rt(cli):
    told = Told(cli, table(new_cases=[2, 0, 0, 1, 0, 3, 20, 35, 76, 70]), "--forecast")
    assert told.holds(400, "forecast_total") and told.holds(4000, "forecast_total")
    assert told("forecast_total")["upper"] < 200_000
    assert (told("rt")["withheld"], told("growth_rate")["withheld"]) == ("guessed", "")
    assert "S" not in told.results.manifest["models"][0]["equations"]


def test_italy_was_falling_by_7_april_2020(cli):
    rows = pd.read_csv(DATA / "italy_first_wave.csv")[:44]
    told = Told(cli, rows, *COVID)
    assert told("rt")["estimate"] < 0.95 and told("chance_of_growth")["estimate"] < 0.25


@pytest.mark.parametrize("name", ["local", "cases"])
def test_growth_among_imported_cases_is_not_transmission(cli, name):
    imported, local = 5 * np.exp(0.03 * np.arange(120)), np.zeros(120)
    for day in range(6, 120):
        local[day] = 0.4 * (imported + local)[day - 6 : day - 3].mean()
    imported, local = RNG(0).poisson([imported[30:], local[30:]])
    counts = {name: local + imported * (name == "cases"), "imported": imported}
    told = Told(cli, table(**counts), *COVID)
    assert told("rt")["estimate"] == pytest.approx(0.4, abs=0.05)
    assert "Without imported cases, infections would be falling" in told.said


@pytest.mark.parametrize(("weekly_change", "withheld"), [(0.92, "testing"), (1.2, "")])
def test_a_trend_must_hold_for_the_share_of_positive_tests_too(cli, weekly_change, withheld):
    tests = np.r_[[2000] * 11, 2000 * 1.3 ** np.arange(1, 6)].round()
    positive = 0.1 * weekly_change ** np.arange(-8, 8)
    told = Told(cli, table(7, tests=tests, cases=(tests * positive).round()), *COVID)
    assert told("chance_of_growth")["withheld"] == told("rt")["withheld"] == withheld
    said = "tests rose 3.7-fold in 5 weeks, while the share that is positive falls 8% a week"
    assert (said in told.said) == bool(withheld)


@pytest.mark.parametrize("sd", [1.72, 3.7])
def test_fast_growth_gives_the_rt_of_the_generation_times_mean_and_sd(cli, sd):
    data, shape = table(new_cases=(3 * np.exp(0.23 * np.arange(35))).round()), (5.2 / sd) ** 2
    told = Told(cli, data, "--forecast", "--generation-time", f"5.2,{sd}")
    assert told("rt")["estimate"] == pytest.approx((1 + 0.23 * 5.2 / shape) ** shape, rel=0.03)
    assert told("rt")["upper"] > 1.3 * told("rt")["estimate"]  # the generation time is uncertain


@pytest.mark.parametrize(("disease", "days"), [("influenza", 3), ("measles", 12)])
def test_rt_is_dated_by_the_delay_to_a_report(cli, disease, days):
    data = table(new_cases=RNG(0).poisson(300, 70))
    told = Told(cli, data, "--forecast", "--disease", disease)
    behind = (data["date"].iloc[-1] - pd.Timestamp(told("rt")["date"])).days
    assert behind == pytest.approx(days, abs=0.25 * days)
    assert told.results["rt"]["informed"].tolist().count("false") == behind
    assert "warning" not in told.said
