import numpy as np
import pytest

from epicalib.analyses.forecast.method.baseline import baseline
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.series import Series
from epicalib.series.ahead import days_ahead
from epicalib.series.intervals import interval_starts

MEDIAN = LEVELS.index(0.5)


def test_the_baseline_spreads_the_last_value_by_past_changes():
    days, values = np.array([0, 7, 14, 21, 28]), np.array([10, 13, np.nan, 30, 5])
    found = baseline(days, values, np.array([35, 42]), cumulative=False)
    for quantiles, changes in zip(found, ([3, -3, 25, -25], [17, -17]), strict=True):
        np.testing.assert_allclose(quantiles, np.maximum(5 + np.quantile(changes, LEVELS), 0))


def test_a_cumulative_baseline_keeps_its_pace_and_never_falls():
    found = baseline(np.arange(4), np.array([0.0, 50, 52, 55]), np.array([4, 5]), cumulative=True)
    assert found[:, MEDIAN].tolist() == [58, 61]
    assert found.min() == 55


@pytest.mark.parametrize(
    ("dates", "following"),
    [
        (["2021-01-03", "2021-01-10", "2021-01-24"], ["2021-01-31", "2021-02-07"]),
        (["2020-11-30", "2020-12-31", "2021-01-31"], ["2021-02-28", "2021-03-31"]),
        (["2020-11-15", "2020-12-15", "2021-01-15"], ["2021-02-15", "2021-03-15"]),
    ],
)
def test_the_days_ahead_keep_the_reporting_interval(dates, following):
    days = np.array(dates, dtype="datetime64[D]").astype(np.int64)
    series = Series("", days, True, {}, None, interval_starts(days, True))
    assert [*map(series.label, days_ahead(series, 2))] == following
