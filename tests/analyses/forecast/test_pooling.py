"""The linear pool of the members, and the evidence that weighs them."""

import numpy as np
import pytest
from scipy import optimize, stats

from epicalib.analyses.forecast.ensemble import join
from epicalib.analyses.forecast.members import evidence
from epicalib.analyses.forecast.members.panel import Counts, Member
from epicalib.analyses.forecast.method.targets import Target
from epicalib.analyses.forecast.pooling import linear_pool, widened
from epicalib.analyses.forecast.scoring import LEVELS
from tests.analyses.forecast.support import frame, level, run

MEDIAN, NEW = LEVELS.index(0.5), Target(cumulative=False, unit=1, summed=True)
CHEAP, ABSENT = ("autoregression", "learned"), np.full((1, len(LEVELS)), np.nan)


def around(count, spread=0.3):
    return np.expm1(stats.norm.ppf([LEVELS], np.log1p(count), spread))


def joined(members, **options):
    return join(members, np.array([[0.5]]), NEW, np.array([0.5]), np.inf, **options).joined[0]


def test_the_pool_has_the_quantiles_of_the_mixture():
    parts, weights = stats.norm([5, 6.2], [1, 0.4]), np.array([0.7, 0.3])
    expected = [optimize.brentq(lambda x, p=p: parts.cdf(x) @ weights - p, 0, 9) for p in LEVELS]
    found = linear_pool(parts.ppf(np.array(LEVELS)[:, None]).T, weights)
    np.testing.assert_allclose(found, expected, atol=0.01)


def test_a_model_that_explodes_cannot_spoil_the_pool():
    assert joined({"model": around(1e9), "learned": around(100)})[-1] < 300


@pytest.mark.parametrize("others", [{}, {"autoregression": ABSENT, "learned": ABSENT}])
def test_the_model_alone_comes_out_unchanged(others):
    own = around(100)
    np.testing.assert_array_equal(joined({"model": own} | others), own[0])


def test_the_member_with_more_skill_weighs_more():
    members = {"autoregression": around(150), "learned": around(100)}
    trusted, doubted = (
        joined(members, skills={"autoregression": skill, "learned": -skill})[MEDIAN]
        for skill in (0.4, -0.4)
    )
    assert doubted < 101 < joined(members)[MEDIAN] < 110 < 140 < trusted


def test_independent_errors_add_in_quadrature():
    found = widened(stats.t.ppf(LEVELS, 4, 5, 0.3), 0.4)
    np.testing.assert_allclose(found, stats.t.ppf(LEVELS, 4, 5, 0.5))


@pytest.mark.parametrize(("weeks", "groups", "worth"), [(4, 1, 0), (10, 1, 2), (60, 10, 12)])
def test_skill_is_the_relative_score_on_earlier_origins_shrunk(monkeypatch, weeks, groups, worth):
    """Counts grow by a known factor, which one stand-in misses by twice as much as the other."""

    def stand_in(name, groups, horizons):
        miss = 0.1 if name == "learned" else 0.2
        ahead = 0.05 * np.arange(1, horizons + 1)[:, None] + np.full(len(LEVELS), miss)
        return [Member(np.expm1(np.log1p(each.values[-1]) + ahead), "") for each in groups]

    monkeypatch.setattr(evidence, "forecast_groups", stand_in)
    counts = Counts(np.expm1(3 + 0.05 * np.arange(weeks)), 7, 1, np.nan)
    skills = evidence.skills_of(CHEAP, [counts] * groups)
    assert skills["learned"] - skills["autoregression"] == pytest.approx(
        np.log(2) * worth / (worth + 5), abs=0.002
    )


def test_the_model_weighs_more_only_where_trends_have_lasted():
    def skill(logs):
        counts = Counts(np.random.default_rng(0).poisson(np.exp(logs)) * 1.0, 7, 1, np.nan)
        return evidence.skills_of(["model", "learned"], [counts])["model"]

    assert skill(7 + 0.3 * np.arange(14)) > 0.2
    assert skill(6 + 2 * np.sin(np.arange(60) / 2)) == 0
    members = {"model": around(400), "learned": around(100)}
    assert joined(members)[MEDIAN] < 120 < 200 < joined(members, skills={"model": 0.4})[MEDIAN]


def test_the_autoregression_leads_where_it_has_done_better(tmp_path):
    """No simulated epidemic has a cycle of three weeks, which a regression learns."""
    cases = np.random.default_rng(0).poisson(np.tile([1000, 2000, 4000], 40))
    data = frame(7 * np.arange(len(cases)), cases=cases)
    regressed, learned, both = (
        np.log(level(run(tmp_path, data, forecast={"members": members}), 0.5))
        for members in (*CHEAP, list(CHEAP))
    )
    assert np.abs(both - regressed).sum() < 0.1 * np.abs(both - learned).sum()
