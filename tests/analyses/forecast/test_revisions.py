"""The final values of rows that are still being reported."""

import numpy as np
import pytest

from epicalib.analyses.forecast.revisions import corrected
from epicalib.series import Series
from epicalib.series.snapshots import Snapshots
from tests.analyses.forecast.support import level, run
from tests.analyses.forecast.test_snapshots import DATASET, published, towns

SLOW = (0, 0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95)  # the share of a row that is in, by its age


def reported(final, shares, step=7, cumulative=False, rng=None):
    """Return a series with a snapshot after each row. With `rng`, each case has its own delay."""
    rows = np.arange(len(final))
    shares = np.r_[shares, np.ones(len(final))][: len(final)]
    if rng:
        by_age = rng.multinomial(final, np.diff(shares, prepend=0)).cumsum(axis=1)
    else:
        by_age = np.outer(final, shares).round()
    row, snapshot = np.triu_indices(len(final))
    table = np.zeros(by_age.shape)
    table[row, snapshot] = by_age[row, snapshot - row]
    table = table.cumsum(axis=0) if cumulative else table
    snapshots = Snapshots(step * row, step * snapshot, {"x": table[row, snapshot]}, step * rows)
    new = frozenset(() if cumulative else "x")
    days, columns = step * rows, {"x": table[:, -1]}
    return Series("", days, False, columns, None, days - step, new, snapshots=snapshots)


def estimates(*groups):
    found = corrected(groups, int(groups[0].days[-1]))
    return [(each.expected.columns["x"], each.high.columns["x"]) for each in found]


@pytest.mark.parametrize("cumulative", [False, True])
def test_weeks_that_are_first_published_as_zero_follow_those_before(cumulative):
    final = np.round(200 * 1.03 ** np.arange(40) * np.tile([0.98, 1.02], 20))
    ((expected, _),) = estimates(reported(final, SLOW, cumulative=cumulative))
    expected = np.diff(expected, prepend=0) if cumulative else expected
    np.testing.assert_allclose(expected, final, rtol=0.08)


def test_days_that_are_not_yet_reported_keep_their_weekday():
    final = np.tile([500, 400, 400, 400, 300, 100, 100], 12)
    ((expected, _),) = estimates(reported(final, SLOW, step=1))
    np.testing.assert_allclose(expected, final, rtol=0.05)


def test_a_group_that_is_never_revised_is_left_alone_among_others_that_are():
    final = np.random.default_rng(0).poisson(300, 30)
    slow, prompt = reported(final, SLOW), reported(final, [1])
    np.testing.assert_allclose(estimates(slow, slow, slow, prompt)[-1][0], final, rtol=0.01)
    for values in estimates(prompt)[0]:
        np.testing.assert_array_equal(values, final)


@pytest.mark.parametrize("shares", [SLOW, (0.3, 0.7, 0.9)])
def test_the_standard_error_is_about_that_of_the_estimates(shares):
    rng = np.random.default_rng(0)
    finals = rng.poisson(200 * np.exp(rng.normal(0, 0.15, (200, 40)).cumsum(axis=1)))
    found = estimates(*(reported(final, shares, rng=rng) for final in finals))
    expected, high = np.log1p(found)[..., -1].T
    scores = (np.log1p(finals[:, -1]) - expected) / (high - expected)
    assert abs(scores.mean()) < 0.3
    assert 0.6 < scores.std() < 1.4


def test_a_forecast_is_wider_where_the_latest_weeks_are_mostly_unreported(tmp_path):
    def width(shares):
        forecast = {"horizon": 1, "members": "learned"}
        results = run(tmp_path, published(towns(30), shares), dataset=DATASET, forecast=forecast)
        np.testing.assert_allclose(level(results, 0.5), [1000, 3000], rtol=0.1)
        return np.log(level(results, 0.975) / level(results, 0.025))

    assert (width((0.5, 0, 0)) > 1.5 * width((1,))).all()
