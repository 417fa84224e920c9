"""Several files, matched by date and group."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.base.errors import InputError
from epicalib.series import DatasetSettings, read_dataset

DAYS = pd.date_range("2021-03-01", periods=28)
WEEKS = DAYS[6::7]  # Sundays
DAILY = pd.DataFrame({"date": DAYS, "deaths": np.arange(28)})
WEEKLY = pd.DataFrame({"date": WEEKS, "cases": [10, 20, 30, 40]})
COUNTS = {"cases": "count", "deaths": "count"}


@pytest.fixture
def join(tmp_path):
    def join(first, second, names=("cases", "deaths"), roles=COUNTS, own=(), **settings):
        for name, table in ("a", first), ("b", second):
            table.to_csv(tmp_path / f"{name}.csv", index=False)
        settings = DatasetSettings(path="a.csv", join={"path": "b.csv", **dict(own)}, **settings)
        return read_dataset(settings, names, tmp_path, roles=roles)

    return join


def values(dataset, name, group=0):
    series = dataset.raw[group]
    return pd.Series(series.columns[name], series.dates).dropna().to_dict()


@pytest.mark.parametrize("order", [1, -1])
def test_daily_counts_are_summed_over_the_weeks_of_the_other_file(join, order):
    dataset = join(*(WEEKLY, DAILY)[::order])
    assert [*values(dataset, "deaths").values()] == [21, 70, 119, 168]
    assert [*values(dataset, "cases").values()] == [10, 20, 30, 40]
    assert (dataset.raw[0].days - dataset.raw[0].interval_starts == 7).all()
    assert "added up deaths" in dataset.notes[0]


def test_the_weeks_go_on_where_only_the_other_file_has_rows_and_a_part_of_one_is_reported(join):
    dataset = join(WEEKLY[1:3], DAILY[2:], interval="weekly")
    assert values(dataset, "deaths") == {"2021-03-14": 70, "2021-03-21": 119, "2021-03-28": 168}
    assert "left out 5 values of deaths in b.csv" in dataset.notes[1]


def test_days_are_summed_over_calendar_months(join):
    days = pd.date_range("2021-01-01", "2021-06-30")
    months = pd.DataFrame({"date": days[days.is_month_end][:4], "cases": 5})
    dataset = join(months, pd.DataFrame({"date": days, "deaths": 1}))
    assert [*values(dataset, "deaths").values()] == [31, 28, 31, 30, 31, 30]


def test_weeks_that_end_on_another_day_are_moved_only_when_asked(join):
    other = pd.DataFrame({"date": WEEKS - pd.Timedelta(days=1), "deaths": [1, 2, 3, 4]})
    with pytest.raises(InputError, match="set the joined file's shift"):
        join(WEEKLY, other)
    dataset = join(WEEKLY, other, own={"shift": 1})
    assert values(dataset, "deaths") == dict(zip(WEEKS.astype(str), [1, 2, 3, 4], strict=True))


def test_weeks_are_not_forced_into_months(join):
    months = pd.DataFrame({"date": pd.date_range("2021-01-31", periods=5, freq="ME"), "deaths": 1})
    weeks = pd.DataFrame({"date": pd.date_range("2021-01-03", periods=22, freq="7D"), "cases": 1})
    with pytest.raises(InputError, match="do not add up"):
        join(weeks, months)


@pytest.mark.parametrize("side", ["cases", "diff(total)"])
@pytest.mark.parametrize("groups", [["x"], ["x", "y"]])
def test_a_survey_within_a_week_keeps_its_day_and_splits_no_count(write, side, groups):
    """X gains t a day, from the day before the first row's week."""
    weekly = WEEKLY.assign(total=WEEKLY["cases"].cumsum())
    write("a.csv", pd.concat(weekly.assign(g=name) for name in groups).to_csv(index=False))
    write("b.csv", "sampled,g,level\n11 March 2021,x,60\n")
    config = {
        "model": {"compartments": ["X"], "flows": {"gain": {"to": "X", "rate": "t + 7"}}},
        "dataset": {"path": "a.csv", "group": "g", "join": "b.csv"},
        "observe": [{"model": "new(gain)", "data": side}, {"model": "X", "data": "level"}],
        "initial": {"X": 0},
        "begins": "2021-03-01",
        "strata": "groups" if groups[1:] else None,
        "scenarios": {},
    }
    results = epicalib.run(config, jobs=1)
    fit = results["fit"].dropna(subset="observed").drop_duplicates(["date", "quantity"])
    weeks = fit[fit["quantity"] == side].set_index("date")
    assert weeks.loc["2021-03-21", "observed"] == 30
    assert np.diff(weeks["fitted"]) == pytest.approx(49)
    (level,) = fit[fit["quantity"] == "level"].itertuples()
    assert level.date == "2021-03-11"
    assert "2021-03-11" not in {*results["scenarios"].query("quantity == @side")["date"]}
    if side == "cases":
        assert level.fitted == pytest.approx(11**2 / 2)


def test_a_daily_level_is_taken_on_each_weeks_last_day_and_never_from_another(join):
    dataset = join(WEEKLY, DAILY.drop(13), roles={"cases": "count"})
    assert [*values(dataset, "deaths").values()] == [6, 20, 27]
    assert "left out 24 values of deaths" in dataset.notes[0]


def test_an_input_keeps_its_mean_and_its_rate_and_sets_no_rows(join):
    means = join(WEEKLY, DAILY, roles={"cases": "count", "deaths": "input"})
    assert [*values(means, "deaths").values()] == [3, 10, 17, 24]
    doses = join(DAILY[7:], WEEKLY, roles={"deaths": "count", "cases": "input"}, new_counts="cases")
    np.testing.assert_allclose([*values(doses, "cases").values()], np.repeat([20, 30, 40], 7) / 7)
    assert "left out 1 value of cases" in doses.notes[0]


def test_a_wide_table_and_a_line_list_are_named_by_their_own_columns(join):
    wide = pd.DataFrame([[10, 20, 30, 40]], columns=WEEKS.astype(str)).assign(place="x")
    cases = pd.DataFrame({"died": DAYS.repeat(2), "age": 80})
    own = {"combine": "count", "columns": {"deaths": "count"}}
    dataset = join(wide, cases, own=own, columns={"cases": "value"})
    assert [*values(dataset, "deaths").values()] == [14] * 4


def test_groups_match_in_any_case_and_strays_are_named(join):
    first = pd.concat(WEEKLY.assign(place=name) for name in ("North", "South"))
    second = pd.concat(DAILY.assign(area=name) for name in ("NORTH ", "East"))
    dataset = join(first, second, own={"group": "area"}, group="place")
    assert len(values(dataset, "deaths", 0)) == 4 and not values(dataset, "deaths", 1)
    said = " ".join(dataset.notes)
    assert "b.csv has alone: East" in said and "b.csv has no rows for South" in said


def test_the_selection_holds_for_each_file_that_has_the_column(join):
    second = pd.concat([DAILY.assign(place="x"), DAILY.assign(place="y", deaths=0)])
    dataset = join(WEEKLY.assign(place="x"), second, select={"place": "x"})
    assert values(dataset, "deaths")["2021-03-07"] == 21


def test_censored_cells_keep_their_margins(join):
    second = DAILY.astype({"deaths": object})
    second.loc[[0, 1], "deaths"] = "<5"
    (series,) = join(WEEKLY, second).raw
    assert [sum(each) for each in series.censored["deaths"].values()] == [8]


def test_the_checksum_covers_every_file(join):
    assert join(WEEKLY, DAILY).checksum != join(WEEKLY, DAILY.assign(deaths=1)).checksum


@pytest.mark.parametrize(
    ("first", "second", "keys", "message"),
    [
        (WEEKLY, DAILY.assign(cases=1), {}, "cases could come from a.csv and b.csv|a.csv, b.csv"),
        (WEEKLY, DAILY.rename(columns={"deaths": "daeths"}), {}, "Did you mean daeths"),
        (WEEKLY, DAILY.assign(date=range(28)), {}, "one has dates and the other day numbers"),
        (WEEKLY.assign(g="x"), DAILY, {"group": "g"}, "b.csv has no column g"),
        (WEEKLY.assign(g="x"), DAILY.assign(g="y"), {"group": "g"}, "Spell them alike"),
        (WEEKLY, pd.concat([DAILY, DAILY]), {}, r"b\.csv:30.*dataset\.join\.combine"),
    ],
)
def test_what_cannot_be_matched_is_refused(join, first, second, keys, message):
    with pytest.raises(InputError, match=message):
        join(first, second, **keys)


def test_a_fit_to_joined_files_is_that_to_one_merged_by_hand(write):
    """No column is declared: those that the model counts are added up."""
    write("a.csv", WEEKLY.to_csv(index=False))
    write("b.csv", DAILY.to_csv(index=False))
    write("c.csv", WEEKLY.assign(deaths=[21, 70, 119, 168]).to_csv(index=False))
    observe = [
        {"model": "0.1 * new(infection)", "data": "cases"},
        {"model": "new(recovery)", "data": "deaths"},
    ]
    config = {"model": "sir", "observe": observe, "initial": {"I": 20}, "optimizer": "lm"}
    joined, merged = (
        epicalib.run(config | {"dataset": each | {"population": 1e4}}, jobs=1, fresh=True).runs
        for each in ({"path": "a.csv", "join": "b.csv"}, {"path": "c.csv"})
    )
    assert joined["loss"][0] == pytest.approx(merged["loss"][0], rel=1e-9)
