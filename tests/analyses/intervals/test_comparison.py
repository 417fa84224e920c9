"""Models compared by leave-one-out cross-validation."""

import warnings

import numpy as np
import pytest
from scipy import stats

import epicalib
from epicalib.report.answer import sentences
from epicalib.samplers.leave_one_out import leave_one_out
from tests.analyses.intervals.test_posterior import load

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import arviz

NOISE = {"kind": "gaussian", "sd": 1}
Y = 5 + 0.3 * np.arange(20) + np.random.default_rng(3).normal(size=20)


def model(label, formula, **parameters):
    keys = {"label": label, "compartments": ["X"], "equations": {"X": "1"}}
    return keys | {
        "observe": {"model": formula, "data": "y", "noise": NOISE},
        "parameters": parameters,
    }


def compared(y, folder):
    models = [
        model("level", "k1 * k2 + idle"),
        model("trend", "k1 * k2 + slope * X + idle", slope=[-9, 9]),
    ]
    return epicalib.run(load({"k1": [-50, 50]}, y, model=models), folder, jobs=1)


@pytest.mark.filterwarnings("ignore")
def test_the_scores_and_their_diagnostic_are_those_of_arviz():
    means = np.random.default_rng(0).normal(0, 0.4, 4000)
    logs = stats.norm.logpdf(np.array([0.1, -1, 2.5, 9])[:, None], means, np.exp(means / 2))
    draws = arviz.from_dict({"m": means[None]}, log_likelihood={"y": logs.T[None]})
    theirs, (elpd, k) = arviz.loo(draws, pointwise=True, reff=1), leave_one_out(logs)
    assert k.min() < 0.5 < 0.7 < k.max()
    np.testing.assert_allclose(elpd, theirs.loo_i, atol=1e-6)
    np.testing.assert_allclose(k, theirs.pareto_k, atol=1e-6)


def test_a_line_has_the_score_of_its_exact_refits_and_is_preferred(tmp_path):
    results, x = compared(Y, tmp_path), np.column_stack([np.ones(20), np.arange(20)])
    hat = x @ np.linalg.solve(x.T @ x, x.T)
    left = 1 - hat.diagonal()
    exact = stats.norm.logpdf((Y - hat @ Y) / left, 0, left**-0.5)
    table = results["tables/models"].set_index("model")
    assert table.loc["trend", "elpd_loo"] == pytest.approx(exact.sum(), abs=0.2)
    assert table.loc["trend", "elpd_loo_se"] == pytest.approx(20**0.5 * exact.std(), rel=0.05)
    assert table.loc["level", "delta_elpd"] > 2 * table.loc["level", "delta_elpd_se"]
    assert "Leave-one-out cross-validation favours the model trend" in sentences(results)[0]
    assert "rough_loo" not in {*results["findings"]["kind"]}


def test_a_score_that_leans_on_one_observation_is_said_to_be_unreliable(tmp_path):
    models = [
        model("level", "k1 * k2 + idle"),
        model("spike", "k1 * k2 + jump * (X > 18.5) + idle", jump=[-99, 99]),
    ]
    results = epicalib.run(load({"k1": [-50, 50]}, Y, model=models), tmp_path, jobs=1)
    (found,) = results["findings"].query("kind == 'rough_loo'").itertuples()
    assert found.model == "spike" and "1 observation (Pareto k over 0.7): y on day 19" in found.text
