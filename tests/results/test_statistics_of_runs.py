"""The summary of runs that disagree, against the runs themselves and SciPy's curve."""

import numpy as np
import pytest

import epicalib
from tests.support import FLU, reference, sir


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    config = FLU | {"optimizer": "grs", "budget": 40, "runs": 4, "holdout": 3}
    return epicalib.run(config, tmp_path_factory.mktemp("runs"), jobs=1)


def test_the_best_r2_is_the_highest_and_the_best_error_the_lowest(results):
    runs, summary = results.runs, results.summary.iloc[0]
    assert summary["r2_best"] == runs["r2"].max() > runs["r2"].min() == summary["r2_worst"]
    assert summary["mae_best"] == runs["mae"].min() < runs["mae"].max() == summary["mae_worst"]


def test_the_holdout_is_scored_at_the_mean_of_the_runs_parameters(results):
    beta, gamma = results.runs[["param_beta", "param_gamma"]].mean()
    observed = results["fit"]["observed"].to_numpy()
    start = [763 - observed[0], observed[0], 0, 0]
    infected = reference(sir(beta, gamma, 763), start, np.arange(len(observed)))[1]
    expected = np.sqrt(np.mean((infected - observed)[-3:] ** 2))
    assert results.summary["holdout_rmse_at_mean"].item() == pytest.approx(expected, rel=1e-3)
