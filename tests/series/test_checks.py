import numpy as np
import pytest

from epicalib.series import data_findings, guess_kind


@pytest.fixture
def warn(make_series):
    def warnings(values, expected, **settings):
        series = make_series(values, **settings)
        cases = series.columns["cases"]
        return [*map(str, data_findings(series, "cases", cases, cases, expected))]

    return warnings


def test_a_fall_comes_with_its_size_date_and_remedy(warn):
    (warning,) = warn([312654, 313483, 283757, 284276], "cumulative")
    assert "29,726 on 2021-01-03" in warning
    assert "Add repair" in warning


@pytest.mark.parametrize(
    ("values", "expected", "settings", "words"),
    [
        ([5, 3, 8, 2, 6], "cumulative", {}, "looks like new counts"),
        ([1, 3, 9, 25, 60, 90, 99, 102, 103, 103], "new", {}, "looks like cumulative"),
        ([4, 10 - 3 - 9, 1], "current", {}, "down to -2 on 2021-01-02"),
        ([5, 50, 900], "cumulative", {"population": 763}, "763, first on 2021-01-03"),
        ([1, 2, 3], "cumulative", {"days": [2, 20, 36]}, "17 days after 2021-01-03"),
        ([1, np.nan, 3], "cumulative", {}, "a gap of 1 day"),
        ([9, 12, 10, 0, 0, 400, 11, 9, 12], "new", {}, "400 on 2021-01-06"),
        ([np.nan], None, {}, "no values"),
    ],
)
def test_one_fault_gives_one_warning(warn, values, expected, settings, words):
    (warning,) = warn(values, expected, **settings)
    assert words in warning


def test_ordinary_series_raise_no_alarm(warn):
    assert warn([0, 3, 34, 362, 652], "new", interval=7) == []
    assert warn([10] * 40, "new") == []
    assert warn(np.exp(0.2 * np.arange(40)), "new") == []
    assert warn(np.exp(0.2 * np.arange(40)), "current") == []
    assert warn(np.cumsum([100, 120, 110, 90, 0, 0, 330] * 5), "cumulative") == []


@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("boarding_school_flu", "in_bed", "current"),
        ("italy_first_wave", "active", "current"),
        ("measles_arizona", "cases", "new"),
        ("indonesia", "cases", "cumulative"),
    ],
)
def test_sound_bundled_series_are_recognised_and_quiet(bundled, name, column, kind):
    (series,) = bundled(name, column).raw
    assert guess_kind(series.columns[column]) == kind
    values = series.columns[column]
    assert data_findings(series, column, values, values, kind) == []


def test_revised_totals_are_still_cumulative(bundled):
    kinds = {
        guess_kind(each.columns["cases"]) for each in bundled("ebola_west_africa", "cases").raw
    }
    assert kinds == {"cumulative"}
