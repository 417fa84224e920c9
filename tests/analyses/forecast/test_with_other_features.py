"""A forecast beside priors, strata and scenarios."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.report.pages import write_report

DAYS = 7 * np.arange(1, 13)
CONFIG = {
    "model": "sir",
    "dataset": {"population": 1e9, "new_counts": "cases"},
    "observe": {"model": "new(infection)", "data": "cases", "noise": "poisson"},
    "initial": {"I": "I0"},
    "parameters": {"beta": [0.01, 3], "gamma": 0.2, "I0": {"bounds": [1, 1e5], "scale": "log"}},
    "forecast": {"members": "model"},
}


def growing(rate):
    return pd.DataFrame({"day": DAYS, "cases": (5000 * np.exp(rate * DAYS)).round()})


def with_parameters(**own):
    return CONFIG | {"parameters": CONFIG["parameters"] | own}


@pytest.mark.parametrize("gamma", [0.1, 0.4])
def test_a_prior_on_a_constant_sets_rt(tmp_path, gamma):
    known = {"bounds": [0.02, 1], "prior": {"name": "gamma", "mean": gamma, "sd": gamma / 20}}
    experiment = epicalib.load(with_parameters(gamma=known), growing(0.04))
    last = epicalib.run(experiment, tmp_path, jobs=1)["rt"].iloc[-1]
    assert (experiment.warnings, last["rt"]) == ((), pytest.approx(1 + 0.04 / gamma, abs=0.03))


def test_a_scenarios_baseline_is_the_future_in_which_transmission_stays(tmp_path):
    changes = {"less": {"from": 85, "multiply": {"beta": 0.9}}}
    config = CONFIG | {"scenarios": {"until": 112, "changes": changes}}
    results = epicalib.run(epicalib.load(config, growing(0.04)), tmp_path, jobs=1)
    curves = results["scenarios"].query("quantity == 'cases'").groupby("scenario")["median"]
    baseline, less = (curves.get_group(name).to_numpy()[-4:] for name in ("baseline", "less"))
    steady = results["forecast_steady"].query("output_type_id == 0.5")["value"]
    np.testing.assert_allclose(steady, baseline, rtol=1e-3)
    np.testing.assert_allclose(np.diff(np.log(baseline)), 7 * 0.04, rtol=0.1)
    np.testing.assert_allclose(np.diff(np.log(less)), 7 * (0.9 * 0.24 - 0.2), atol=0.03)


def test_after_mcmc_the_forecast_reads_its_draws(tmp_path):
    def width(**keys):
        gamma = {"bounds": [0.02, 1], "prior": {"name": "gamma", "mean": 0.2, "sd": 0.02}}
        data = growing(0.02).assign(cases=lambda rows: rows["cases"] // 50)[:6]
        config = with_parameters(gamma=gamma) | keys
        results = epicalib.run(epicalib.load(config, data), tmp_path, jobs=1, fresh=True)
        return results["forecast_steady"].query("horizon == 1")["value"].to_numpy()

    sampled, laplace = width(uncertainty="mcmc"), width()
    assert (sampled != laplace).all()
    np.testing.assert_allclose(sampled[1:-1], laplace[1:-1], rtol=0.1)


def test_each_stratum_drifts(tmp_path):
    turned = np.minimum(DAYS, 84 - DAYS)
    late = growing(0).assign(cases=(5000 * np.exp(0.04 * turned)).round(), place="turning")
    config = with_parameters(beta={"bounds": [0.01, 3], "each": True}) | {"strata": "groups"}
    config["dataset"] = CONFIG["dataset"] | {"group": "place"}
    frame = pd.concat([growing(0.02).assign(place="growing"), late])
    results = epicalib.run(epicalib.load(config, frame), tmp_path, jobs=1)
    medians = results["forecast"].query("output_type_id == 0.5 and horizon == 1")
    expected = {"cases[growing]": 5000 * np.exp(0.02 * 91), "cases[turning]": 5000 * np.exp(-0.28)}
    assert medians.set_index("target")["value"].to_dict() == pytest.approx(expected, rel=0.1)


def test_the_brief_tells_of_scenarios(tmp_path):
    changes = {"distancing": {"from": 85, "multiply": {"beta": 0.7}}}
    config = CONFIG | {"scenarios": {"until": 140, "changes": changes}}
    results = epicalib.run(epicalib.load(config, growing(0.04)), tmp_path, jobs=1)
    write_report(results)
    brief = (results.folder / "brief.html").read_text(encoding="utf-8")
    assert brief.count("Distancing (transmission down 30%) from day 85 averts") == 1
    assert "Infections are" in brief
