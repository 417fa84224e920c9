"""Files in which the wrong column, or the wrong kind of count, is easily taken."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from epicalib.base.document import read_document
from tests.cli.outlooks import COVID, Told, table

RNG = np.random.default_rng
WAVE = 300 * np.exp(np.sin(np.arange(84) / 14))
CASES = RNG(0).negative_binomial(60, 60 / (60 + WAVE))


def init(cli, data, *flags):
    Path("d.yaml").unlink(missing_ok=True)
    data.to_csv("d.csv", index=False)
    return cli("init", "d.csv", *COVID, *flags)


def started(cli, data, *flags):
    finished = init(cli, data, *flags)
    assert finished.code == 0, finished.said
    return " ".join(finished.out.split())


def dataset():
    return read_document(Path("d.yaml")).values["dataset"]


def beds(admissions):
    rng, found = RNG(1), [8 * admissions[0]]
    for count in admissions[1:]:
        found.append(rng.binomial(found[-1], 0.88) + count)
    return found


def sums(counts):
    return np.convolve(counts, np.ones(7, int), "valid")


@pytest.mark.parametrize(
    ("header", "values", "what"),
    [
        ("ratecases_total", CASES.cumsum() // 40, "rates, shares or means"),
        ("value", (CASES / 37.3).round(2), "rates, shares or means"),
        ("value", (CASES * 2.7).round(), "rates, shares or means"),
        ("value", 104 - (np.arange(84) % 9 == 0), "nearly constant"),
        ("NR_REPORTING", RNG(1).integers(60, 140, 84), "sites"),
        ("cases_last_14_days", 14 * WAVE.round(), "sums of several rows"),
    ],
)
def test_what_is_no_count_of_people_is_left_out_and_named(cli, header, values, what):
    said = started(cli, table(**{header: values, "dengue": CASES}))
    assert "counts dengue" in said and f"left out {what}: {header}" in said


def test_a_rate_alone_is_fitted_only_on_request(cli):
    data = table(incidence=(CASES / 37.3).round(2))
    assert "Name one with --column" in init(cli, data).said
    assert "counts incidence" in started(cli, data, "--column", "incidence")


def test_specimens_are_tests_and_a_sum_stands_for_its_parts(cli):
    rng, rise = RNG(2), np.exp(np.arange(16) / 5)
    a, b, tested = rng.poisson(20 * rise), rng.poisson(3 * rise), rng.poisson(2400, 16)
    said = started(cli, table(7, SPEC_PROCESSED_NB=tested, INF_A=a, INF_B=b, INF_AB=a + b))
    assert "counts INF_AB" in said and "kind new" in said and "tests SPEC_PROCESSED_NB" in said


def test_the_whole_place_is_taken_for_every_role(cli):
    rng, columns = RNG(3), {}
    for place, share in ("BX_", 0.2), ("BK_", 0.3), ("QN_", 0.2), ("SI_", 0.1), ("", 1):
        for role, ratio in ("CASE", 1), ("HOSPITALIZED", 0.1), ("DEATH", 0.01):
            columns[f"{place}{role}_COUNT"] = rng.poisson(share * ratio * WAVE)
    said = started(cli, table(**columns))
    assert dataset()["new_counts"] == ["CASE_COUNT", "DEATH_COUNT", "HOSPITALIZED_COUNT"]
    assert "deaths: BX_DEATH_COUNT" in said
    started(cli, table(**columns), "--column", "BK_CASE_COUNT")
    assert dataset()["new_counts"] == ["BK_CASE_COUNT", "BK_DEATH_COUNT", "BK_HOSPITALIZED_COUNT"]


@pytest.mark.parametrize("order", [1, -1])
def test_columns_that_have_ended_or_only_repeat_another_give_way(cli, order):
    ended = np.where(np.arange(84) < 60, CASES.cumsum() * 1.1 // 1, np.nan)
    means = np.r_[CASES[:6], sums(CASES) // 7]
    data = table(total_cases=ended, cases_7day_avg=means, count=CASES)
    assert "counts count " in started(cli, data[::order])


def test_a_revised_total_of_admissions_is_no_beds(cli):
    totals = 90_000 + (0.03 * CASES).cumsum().round() - 40 * (np.arange(84) % 6 == 0)
    assert "as cumulative counts" in started(cli, table(cases=CASES, hospitalized=totals))


def test_numbers_under_date_come_before_a_time_stamp(cli):
    data = table(cases=CASES).assign(
        checked="2025-04-01", date=lambda d: d["date"].dt.strftime("%Y%m%d")
    )
    started(cli, data)
    assert dataset()["date"] == "date"


def test_deaths_that_still_rise_after_the_cases_peak_are_new_too(cli):
    deaths = [40, 47, 63, 90, 104, 133, 141, 158, 186, 208, 229, 233]
    assert "deaths, as new" in started(cli, table(cases=CASES[20:32], deaths=deaths))


def test_two_places_need_a_choice(cli):
    data = table(cases_north=CASES, cases_south=RNG(4).poisson(WAVE[::-1]))
    assert "--column cases_north" in init(cli, data).said


@pytest.mark.parametrize("what", ["admissions", "beds in use", "cumulative counts"])
def test_the_hospitalized_are_told_by_their_values(cli, what):
    new = RNG(5).poisson(0.03 * WAVE)
    values = {"a": new, "b": beds(new), "c": new.cumsum()}[what[0]]
    assert f"hospitalized, as {what}" in started(cli, table(cases=CASES, hospitalized=values))


def test_rows_of_measures_are_no_groups_and_a_backlog_is_passed_over(cli):
    totals = CASES.cumsum() + 9000 * (np.arange(84) > 80)
    rows = {"Total cases": totals, "Deaths": totals // 90, "New cases": CASES}
    data = table(**rows).astype({"date": str}).set_index("date").T.reset_index(names="what")
    started(cli, data)
    assert cli("data", "d.yaml").table["value"].tail(7).tolist() == CASES[-7:].tolist()


def test_rising_counts_are_never_taken_for_the_other_kind(cli):
    found = []
    for seed in range(8):
        new = RNG(seed).poisson(30 * np.exp(0.3 * np.arange(12)))
        for kind, values in ("new", new), ("cumulative", new.cumsum()):
            finished = init(cli, table(7, cases=values))
            found.append(f"{kind} counts" in finished.out)
            assert found[-1] or "--counts cumulative or --counts new" in finished.said
    assert 8 <= sum(found) < 16 and any(found[::2])


def test_a_header_or_a_second_column_settles_a_short_rise(cli):
    values = np.array([10, 21, 39, 80])
    assert init(cli, table(cases=values)).code == 2
    assert "kind new" in started(cli, table(new_cases=values))
    assert "kind cumulative" in started(cli, table(cases=values, more=np.diff(values, prepend=0)))


def test_counts_that_are_too_smooth_need_their_kind(cli):
    data = table(cases=beds(RNG(6).poisson(WAVE)))
    assert "--counts current or --counts new or --counts rolling" in init(cli, data).said
    assert "kind current" in started(cli, data.rename(columns={"cases": "infected"}))


@pytest.mark.parametrize(
    ("header", "values", "flags"),
    [
        ("cases_last_7_days", sums(CASES), ()),
        ("cases", sums(CASES), ()),
        ("cases", (sums(CASES) / 7).round(2), ()),
        ("cases_7day_avg", (sums(CASES) / 7).round(1), ()),
        ("active", sums(CASES), ("--counts", "rolling")),
    ],
)
def test_running_sums_become_weeks_that_end_on_the_newest_row(cli, header, values, flags):
    data = table(**{header: values, "deaths": CASES[6:] // 50})
    started(cli, data[:-3], *flags)
    data[2:].to_csv("d.csv", index=False)
    weeks = cli("data", "d.yaml").table
    assert weeks[header].tolist() == CASES[7:].reshape(-1, 7).sum(axis=1).tolist()
    assert weeks["deaths"].iloc[-1] == (CASES[-7:] // 50).sum()


def test_running_sums_give_a_weeks_level_after_an_update(cli):
    data = table(cases_last_7_days=sums(CASES))
    assert Told(cli, data[:-7], *COVID)("level")["estimate"] == CASES[-14:-7].sum()
    data.to_csv("d.csv", index=False)
    assert cli("run", "d.yaml", "--update", "--jobs", 1).code == 0
    answers = pd.read_csv("results/d/answers.csv").set_index("question")
    assert answers["estimate"]["level"] == CASES[-7:].sum()


def test_dates_without_a_year_ask_for_it(cli):
    data = table(cases=CASES).assign(date=lambda d: d["date"].dt.strftime("%d-%b"))
    assert init(cli, data).said.endswith("For init, that is --set year=VALUE.")
    assert "2025-01-05 to 2025-03-29" in started(cli, data, "--set", "year=2025")


def test_the_reading_is_written_down(cli, write):
    data = table(cases=CASES + 1000)
    started(cli, data)
    assert dataset().keys() == {"path", "new_counts", "clean"}
    rows = [f"{day:%d.%m.%Y};{count / 1000:.3f},0;Zürich" for day, count in data.values]
    Path("d.csv").write_bytes("\n".join(["Datum;Fälle;Kanton", *rows]).encode("cp1252"))
    assert cli("init", "d.csv", *COVID, "--out", "e.yaml").code == 0
    # On their own, these dates and numbers have two readings.
    later = ["Datum;Fälle;Kanton", *(f"0{day}.04.2025;1.20{day};Zürich" for day in range(1, 6))]
    Path("d.csv").write_bytes("\n".join(later).encode("cp1252"))
    assert cli("data", "e.yaml").out.splitlines()[-1].endswith("2025-04-05,1205.0")
