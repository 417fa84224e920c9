"""Derived quantities, against closed forms and SciPy."""

import numpy as np
import pytest

import epicalib
from epicalib.report.answer import sentences
from tests.analyses.forecast.support import SIR, N, outbreak, run, weekly_cases
from tests.support import FLU

ALONE = {
    "model": "sir",
    "dataset": {"population": N},
    "initial": {"I": 50},
    "parameters": {"beta": 0.3, "gamma": 0.2},
    "scenarios": {"until": 100, "changes": {"half": {"multiply": {"beta": 0.5}}}},
}


def test_a_formula_of_parameters_joins_the_intervals_and_the_samples(tmp_path):
    config = FLU | {"loss": "poisson", "uncertainty": {"method": "mcmc", "samples": 200}}
    plain = epicalib.run(config, tmp_path, jobs=1)
    derived = {"period": "1 / gamma", "hours": "per_day * period"}
    config |= {"derived": derived, "parameters": {"per_day": 24}}
    results = epicalib.run(config, tmp_path, jobs=1)
    assert results.runs["seconds"].equals(plain.runs["seconds"])  # nothing is fitted again
    samples, rows = results["samples"], results["intervals"].set_index("parameter")
    np.testing.assert_allclose(samples["hours"], 24 / samples["param_gamma"])
    ends = rows.loc[["period", "gamma"], ["lower", "estimate", "upper"]].to_numpy()
    np.testing.assert_allclose(ends[0], 1 / ends[1, ::-1], rtol=1e-3)
    assert results.answers.equals(plain.answers)
    assert any(text.startswith("Period is 2.") for text in sentences(results))


def test_a_formula_of_compartments_is_a_curve_in_scenarios_too(tmp_path):
    results = epicalib.run(ALONE | {"derived": {"ill": "I / N"}}, tmp_path, jobs=1)
    days = np.arange(101)
    np.testing.assert_allclose(results["derived"]["median"][:101], outbreak(days)[1] / N, rtol=1e-3)
    half = results["scenarios"].query("scenario == 'half' and quantity == 'ill'")
    np.testing.assert_allclose(half["median"], outbreak(days, lambda t: 0.15)[1] / N, rtol=1e-3)


def test_with_strata_each_has_its_own_and_a_sum_is_that_of_all(tmp_path):
    config = ALONE | {"dataset": {}, "strata": {"population": {"a": N, "b": N / 2}}}
    config["derived"] = {"ill": "I / N", "everybody": "sum(I)", "period": "1 / gamma"}
    results = epicalib.run(config, tmp_path, jobs=1)
    first = results["derived"].drop_duplicates(["quantity", "stratum"])
    found = first.set_index(["quantity", "stratum"])["median"].to_dict()
    assert found == pytest.approx(
        {("ill", "a"): 50 / N, ("ill", "b"): 100 / N, ("everybody", "all"): 100}
    )
    assert results["intervals"][["parameter", "estimate"]].to_numpy().tolist() == [["period", 5]]


def test_a_derived_curve_is_forecast_as_the_model_forecasts_the_same_count(tmp_path):
    forecast = {"horizon": 4, "members": "model"}
    results = run(
        tmp_path, weekly_cases(8), forecast=forecast, derived={"same": SIR["observe"]["model"]}
    )
    counts, derived = (
        results[name].query("output_type_id == 0.5")["value"]
        for name in ("forecast", "forecast_derived")
    )
    np.testing.assert_allclose(derived, counts, rtol=0.1)


@pytest.mark.parametrize(
    ("derived", "more", "said"),
    [
        ({"beta": "2 * gamma"}, {}, "beta has another meaning"),
        ({"two words": "I"}, {}, "is no name"),
        ({"chain": "I"}, {}, "heads another column"),
        ({"x": "1 / gama"}, {}, "Did you mean gamma"),
        ({"x": "sum(I)"}, {}, "needs strata"),
        ({"x": "k * I"}, {"parameters": {"k": [0, 1]}}, "nothing can estimate it"),
        ({f"x{n}": "I" for n in range(101)}, {}, "100"),
    ],
)
def test_what_cannot_be_derived_is_refused(derived, more, said):
    with pytest.raises(epicalib.InputError, match=f"derived.*{said}"):
        epicalib.load(FLU | {"derived": derived} | more)
