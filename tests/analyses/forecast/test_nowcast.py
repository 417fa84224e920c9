"""The final values of rows that are still being reported, by the delays that the data show."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from epicalib.analyses.forecast.nowcast.revisions import completed
from epicalib.series import Series
from epicalib.series.snapshots import Snapshots
from tests.analyses.forecast.support import level, run
from tests.analyses.forecast.test_snapshots import DATASET, published, towns

SLOW = (0, 0, 0.1, 0.3, 0.5, 0.7, 0.85, 0.95)  # the share of a row that is in, by its age
QUICK = (0.3, 0.7, 0.9)


def by_age(final, shares, rng=None):
    """Return what is in of each row at each age. With `rng`, each case has its own delay."""
    shares = np.r_[shares, np.ones(len(final))][: len(final)]
    if rng:
        return rng.multinomial(final, np.diff(shares, prepend=0)).cumsum(axis=1)
    return np.outer(final, shares).round()


def reported(ages, step=7, cumulative=False, skipped=()):
    """Return a series with a snapshot after each row. A skipped one repeats the one before."""
    rows = np.arange(len(ages))
    row, snapshot = np.triu_indices(len(ages))
    table = np.zeros(ages.shape)
    table[row, snapshot] = ages[row, snapshot - row]
    for at in skipped:
        table[:, at] = table[:, at - 1]
    table = table.cumsum(axis=0) if cumulative else table
    snapshots = Snapshots(step * row, step * snapshot, {"x": table[row, snapshot]}, step * rows)
    new = frozenset(() if cumulative else "x")
    days, columns = step * rows, {"x": table[:, -1]}
    return Series("", days, False, columns, None, days - step, new, snapshots=snapshots)


def finals(*groups):
    return [each.final.columns["x"] for each in completed(groups, int(groups[0].days[-1]))]


def last_share(*groups):
    """Return that of the last group's last row, and its SD."""
    own = completed(groups, groups[0].days[-1])[-1]
    _, final, usual, prompt = (each.columns["x"][-1] for each in own)
    return usual / final, (prompt - usual) / final


@pytest.mark.parametrize("cumulative", [False, True])
def test_weeks_that_are_first_published_as_zero_follow_those_before(cumulative):
    final = np.round(200 * 1.03 ** np.arange(40) * np.tile([0.98, 1.02], 20))
    (found,) = finals(reported(by_age(final, SLOW), cumulative=cumulative))
    np.testing.assert_allclose(np.diff(found, prepend=0) if cumulative else found, final, rtol=0.08)


def test_one_late_week_does_not_multiply_the_next():
    ages = by_age([10, 300, 5, 200, 1, 400, 20], (1,))
    ages[-2, 0] = 2
    series = reported(ages)
    own = series.snapshots
    last_two = replace(own, published=own.published.clip(min=own.dates[-2]), dates=own.dates[-2:])
    assert finals(replace(series, snapshots=last_two))[0][-1] < 400


def test_days_that_are_not_yet_reported_keep_their_weekday():
    final = np.tile([500, 400, 400, 400, 300, 100, 100], 12)
    np.testing.assert_allclose(*finals(reported(by_age(final, SLOW), step=1)), final, rtol=0.05)


def test_a_group_that_is_never_revised_is_left_alone_among_others_that_are():
    final = np.random.default_rng(0).poisson(300, 30)
    slow, prompt = reported(by_age(final, SLOW)), reported(by_age(final, [1]))
    np.testing.assert_allclose(finals(slow, slow, slow, prompt)[-1], final, rtol=0.01)
    np.testing.assert_array_equal(*finals(prompt), final)


def test_a_small_group_borrows_its_delays_from_the_rest():
    large = reported(by_age(np.full(8, 900), QUICK))
    errors = []
    for rng in map(np.random.default_rng, range(30)):
        small = reported(by_age(rng.poisson(1, 8) + 1, QUICK, rng))
        errors.append([last_share(*others, small)[0] - 0.3 for others in ([], [large] * 9)])
    alone, together = np.abs(errors).mean(axis=0)
    assert together < 0.8 * alone


def test_reports_that_are_revised_downwards_are_lowered():
    assert finals(reported(by_age(np.full(30, 500), (1.3, 1.1))))[0] == pytest.approx(500, rel=0.01)


def test_delays_that_have_changed_are_those_of_late():
    final = np.full(40, 1000)
    ages = np.r_[by_age(final, QUICK)[:32], by_age(final, (0.6, 0.9))[32:]]
    assert last_share(reported(ages))[0] == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize(("days", "share"), [(84, 0.1), (85, 0.5)])
def test_the_weekday_of_reporting_sets_what_is_in(days, share):
    ages = by_age(np.full(days, 1000), (0.5, 0.9))
    ages[6::7, 0] = 100
    assert last_share(reported(ages, step=1))[0] == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize("skipped", [[29], [28, 29], [26], [27, 28]])
def test_a_skipped_publication_is_no_fall_and_teaches_no_delay(skipped):
    series = reported(by_age(np.full(30, 1000), QUICK), skipped=skipped)
    np.testing.assert_allclose(*finals(series), 1000, rtol=0.02)


def test_the_doubt_of_a_share_is_its_scatter_beyond_counting():
    rng, final = np.random.default_rng(0), np.full(40, 100)
    assert last_share(reported(by_age(final, QUICK, rng)))[1] < 0.03
    ages = by_age(100 * final, QUICK)
    ages[:, 0] = rng.normal(3000, 800, 40).round()
    assert last_share(reported(ages))[1] == pytest.approx(0.08, rel=0.3)


def test_what_is_still_unreported_widens_the_level_rt_and_the_forecast(tmp_path):
    def widths(shares):
        forecast = {"horizon": 1, "members": "learned"}
        results = run(tmp_path, published(towns(30), shares), dataset=DATASET, forecast=forecast)
        np.testing.assert_allclose(level(results, 0.5), [1000, 3000], rtol=0.1)
        now = results.answers.query("question == 'level'")
        np.testing.assert_allclose(now["estimate"], [1000, 3000, 4000], rtol=0.1)
        lower, _, upper = now[["lower", "estimate", "upper"]].to_numpy().T
        assert lower[:2].sum() <= lower[2] <= upper[2] <= upper[:2].sum()  # of their sum
        now = now[:2]
        ends = now, results["rt"].drop_duplicates("group", keep="last")
        ratios = [each["upper"] / each["lower"] for each in ends]
        return np.log([*ratios, level(results, 0.975) / level(results, 0.025)])

    assert (widths((0.5, 0, 0)) > 1.1 * widths((1,))).all()


def test_a_backtest_scores_nowcasts_that_no_later_snapshot_changes(tmp_path):
    data = published(towns(20), shares=(0.9, 0.6))
    settings = {"dataset": DATASET, "forecast": {"horizon": 1, "backtest": {"from": "2021-04-10"}}}
    results = run(tmp_path, data, **settings)
    rows, scores = results["nowcast"], results["nowcast_scores"].query("scale == 'natural'")
    assert list(rows) == list(results["forecast"])
    assert set(rows["horizon"]) == {0, -1, -2, -3}
    assert (scores.query("horizon == 0")["relative_wis"] < 0.1).all()
    # Of the five origins before the last, two have an outcome that is still incomplete.
    assert set(results["scores"]["forecasts"]) == {3}
    then = run(tmp_path, data[data["issued"] <= "2021-04-21"], **settings)["nowcast"]
    pd.testing.assert_frame_equal(
        rows.query("reference_date <= '2021-04-17'").reset_index(drop=True), then, check_exact=True
    )
