import numpy as np
import pandas as pd
import pytest

import epicalib
from tests.support import FLU, FLU_YAML, error_by_peak, reference, sir


def test_the_boarding_school(tmp_path):
    results = epicalib.run("boarding_school_flu", tmp_path)
    run, fit = results.runs.iloc[0], results["fit"]
    assert (run.param_beta, run.param_gamma) == pytest.approx((1.6998, 0.4469), abs=2e-4)
    assert run.loss == pytest.approx(3874.36, rel=1e-3)
    assert run.r0 == pytest.approx(run.param_beta / run.param_gamma)
    assert (run.status, run.warnings) == ("ok", "")

    exact = reference(sir(run.param_beta, run.param_gamma, 763), [760, 3, 0, 0], np.arange(14.0))
    assert run.steps_per_day > 1
    assert error_by_peak(fit["fitted"].to_numpy(), exact[1]) < 1e-4
    errors = fit["fitted"] - fit["observed"]
    assert (run.mse, run.mae) == pytest.approx(((errors**2).mean(), errors.abs().mean()))
    assert run.r2 == pytest.approx(1 - run.mse / fit["observed"].var(ddof=0))


def test_a_fixed_step_is_taken_as_given(tmp_path):
    run = epicalib.run(FLU | {"solver": {"steps_per_day": 1}}, tmp_path).runs.iloc[0]
    assert run.steps_per_day == 1
    assert abs(run.param_beta - 1.6998) > 0.005


def test_a_model_too_fast_for_one_step_a_day(tmp_path):
    truth = {"beta": 12.5, "gamma": 12}
    config = FLU | {
        "dataset": {
            "population": 1e6,
            "simulate": {"parameters": truth, "days": 20, "initial": {"I": 3}},
        },
        "parameters": {"beta": [1, 30], "gamma": 12},
    }
    assert epicalib.run(config, tmp_path).runs.loc[0, "param_beta"] == pytest.approx(12.5)


def test_with_every_parameter_fixed_a_run_scores_the_model(tmp_path):
    config = FLU | {"parameters": {"beta": 1.6998, "gamma": 0.4469}}
    run = epicalib.run(config, tmp_path).runs.iloc[0]
    assert (run.evaluations, run.loss) == (1, pytest.approx(3874.36, rel=1e-3))


def test_the_holdout_is_scored_and_never_fitted(tmp_path):
    days = np.arange(30)
    data = reference(sir(0.5, 0.2, 763), [760, 3, 0, 0], days)[1] + 50 * (days >= 25)
    config = FLU | {"dataset": {"population": 763}, "holdout": 5, "runs": 2}
    results = epicalib.run(
        epicalib.load(config, pd.DataFrame({"day": days, "in_bed": data})), tmp_path
    )
    assert results.runs["param_beta"].tolist() == pytest.approx([0.5, 0.5], rel=1e-4)
    assert results.runs["holdout_rmse"].tolist() == pytest.approx([50, 50], rel=1e-4)
    assert results.summary.loc[0, "holdout_rmse_at_mean"] == pytest.approx(50, rel=1e-4)


def test_warnings_of_a_bound_and_of_a_fit_worse_than_the_mean(tmp_path):
    config = FLU | {"parameters": {"beta": [0.1, 0.3], "gamma": 0.45}}
    warnings = epicalib.run(config, tmp_path).runs.loc[0, "warnings"]
    assert "beta sits on its upper bound of 0.3" in warnings
    assert "the fit to in_bed is worse than the data's mean" in warnings


ROOTED = """
model:
  compartments: [S, I]
  flows: {infection: {from: S, to: I, rate: sqrt(beta - 0.5) * S * I / N}}
""" + FLU_YAML.removeprefix("model: sir\n")


def test_a_candidate_that_cannot_be_solved_loses(cli, write):
    optimizers = "optimizer: [auto, grs, lrs, hs, de, pso]\nbudget: 600"
    assert (
        cli("run", write("a.yaml", f"{ROOTED}parameters: {{beta: [0, 1]}}\n{optimizers}")).code == 0
    )
    runs = epicalib.read_results("results/a").runs
    assert np.isfinite(runs["loss"]).all()
    assert (runs["param_beta"] >= 0.5).all()


def test_no_solvable_candidate_is_a_failure(cli, write):
    done = cli("run", write("a.yaml", f"{ROOTED}parameters: {{beta: [0, 0.4]}}\nbudget: 600"))
    assert done.code == 1
    assert "no candidate could be solved" in done.said
    assert epicalib.read_results("results/a").runs["status"].tolist() == ["failed"]


def test_weekly_counts_are_fitted_as_seven_day_totals(tmp_path):
    dates = pd.date_range("2021-01-02", periods=5, freq="7D").strftime("%Y-%m-%d")
    data = pd.DataFrame({"date": dates, "cases": [0, 3, 34, 362, 652]})
    config = {
        "model": "sir",
        "dataset": {"population": 1300},
        "observe": [{"model": "new(infection)", "data": "cases"}],
        "initial": {"I": "I0"},
        "parameters": {"I0": {"bounds": [1e-3, 10], "scale": "log"}, "gamma": 0.1},
    }
    fit = epicalib.run(epicalib.load(config, data), tmp_path)["fit"]
    assert fit["date"].tolist() == list(dates)
    assert fit["fitted"].tolist() == pytest.approx(fit["observed"].tolist(), abs=10)
