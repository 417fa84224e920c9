"""The draws that later stages are given, by each method, and when there are none."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicalib
from epicalib.analyses.draws import with_posterior
from epicalib.base.findings import worded
from epicalib.experiment import workers
from tests.analyses.intervals.test_intervals import LINE, load, regression
from tests.support import FLU


def _described(fitted, posterior):
    about = {"source": posterior.source, "doubt": str(posterior.doubt or "")}
    about["caveats"], draws = worded(posterior.approximation.residuals.findings), posterior.draws
    return {"seen": about | dict(zip(fitted.cell.problem.space.names, draws.points.T, strict=True))}


@pytest.fixture
def draws_of(tmp_path):
    """As an analysis after the intervals would get them."""

    def draws_of(y, *given, **changes):
        grid = load(y, *given, **changes)
        grid.stages.append(with_posterior("later", grid, grid.cells, _described, lambda _: 0.1))
        return epicalib.run(grid, tmp_path, jobs=1)

    return draws_of


@pytest.mark.parametrize(
    ("uncertainty", "source"), [(None, "laplace"), ("profile", "laplace"), ("bootstrap",) * 2]
)
def test_draws_of_a_line_have_the_textbooks_spread(draws_of, uncertainty, source):
    seen = draws_of(LINE, uncertainty)["seen"]
    _, estimates, covariance, _ = regression(0.95)
    errors = covariance.diagonal() ** 0.5
    assert set(zip(seen["source"], seen["doubt"], strict=True)) == {(source, "")}
    assert (np.abs(seen[["c", "k1"]].mean() - estimates) < 0.1 * errors).all()
    # Student's t with 10 degrees of freedom, or refits at the fitted noise level
    factor = (10 / 8) ** 0.5 if source == "laplace" else (10 / 12) ** 0.5
    np.testing.assert_allclose(seen[["c", "k1"]].std(), factor * errors, rtol=0.07)


@pytest.mark.parametrize("loss", ["sse", "rmse"])
def test_new_observations_of_a_line_have_the_textbooks_interval(draws_of, loss):
    bands = draws_of(LINE, "profile", loss=loss)["bands"]
    design, estimates, covariance, t = regression(0.95)
    variance = np.sum((LINE - design @ estimates) ** 2) / 10
    half = t * np.sqrt(variance + np.sum(design @ covariance * design, axis=1))
    widths = (bands["predicted_upper"] - bands["predicted_lower"]) / 2
    assert np.mean(widths / half) == pytest.approx(1, abs=0.05)


def test_where_the_fit_is_not_normal_the_draws_follow_the_loss_itself(draws_of):
    """Two modes, and in each a slope that bends."""
    changes = {"observe": {"model": "k1 ** 6 * k2 * t + c", "data": "y"}}
    k1 = draws_of(LINE, None, **changes)["seen"]["k1"]
    _, (_, slope), covariance, _ = regression(0.95)
    grid = np.linspace(0.5, 1.5, 2001)
    cdf = stats.t.pdf(grid**6, 10, slope, covariance[1, 1] ** 0.5).cumsum()
    assert stats.kstest(k1.abs(), partial(np.interp, xp=grid, fp=cdf / cdf[-1])).statistic < 0.06
    assert (k1 < 0).mean() == pytest.approx(0.5, abs=0.06)


DOUBTS = {
    "ridge": (None, {"parameters": {"k2": [0.1, 10]}}, "do not pin down k"),
    "bound": (None, {"parameters": {"k1": [-20, 1.5]}}, "k1 is on a bound"),
    "mae": (None, {"loss": "mae"}, "use loss: sse"),
    "refits": ("bootstrap", {"parameters": {"k2": [0.1, 10]}}, "leave the interval of k1, k2"),
}


@pytest.mark.parametrize(("uncertainty", "changes", "reason"), DOUBTS.values(), ids=DOUBTS)
def test_where_draws_cannot_be_trusted_there_is_the_best_fit_and_a_reason(
    draws_of, uncertainty, changes, reason
):
    results = draws_of(LINE, uncertainty, **changes)
    (seen,) = results["seen"].itertuples()
    assert reason in seen.doubt
    assert "mcmc" in seen.doubt or "sse" in seen.doubt or "remove" in seen.doubt
    assert seen.k1 == results.runs["param_k1"].iloc[0]


def test_draws_carry_the_warnings_about_the_residuals(draws_of):
    days = np.arange(40)
    seen = draws_of(20 + 2 * days + 3 * np.sin(days / 4), None)["seen"]
    assert "are correlated" in seen["caveats"].iloc[0]


def test_two_jobs_draw_what_one_does_and_each_cell_gets_its_own(tmp_path, monkeypatch):
    config = FLU | {
        "segmentation": {"at": ["1978-01-29"]},
        "loss": "poisson",
        "optimizer": "lm",
        "uncertainty": {"method": "mcmc", "samples": 400},
    }
    run = partial(epicalib.run, config, tmp_path, fresh=True)
    one = run(jobs=1)
    monkeypatch.setattr(workers.LocalWorkers, "finish", workers.LocalWorkers._in_parallel)
    two = run(jobs=2)
    for name in ("samples", "bands", "rt"):
        pd.testing.assert_frame_equal(one[name], two[name], check_exact=True)
    r0 = one["samples"].groupby("segment")["r0"].median()
    assert stats.variation(r0) > 0.1
    np.testing.assert_allclose(
        one["rt"].groupby("segment")["rt"].first(), r0 * [760, 530] / 763, 0.05
    )
