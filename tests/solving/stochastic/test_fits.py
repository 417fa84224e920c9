"""Iterated filtering, particle MCMC and what follows, on an outbreak with an exact answer."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from benchmarks.measuring import shipped
from epicalib.base.errors import InputError, RunError
from epicalib.experiment import workers
from epicalib.report.answer import sentences
from epicalib.report.contents import contents_of
from tests.solving.stochastic.exact import SMALL, forward, small
from tests.support import without_times

CHANGES = {
    "closure": {"from": 2, "set": {"beta": 0}},
    "nothing": {"from": 2, "multiply": {"beta": 1}},
}
WHOLE = {
    "runs": 2,
    "uncertainty": {"method": "mcmc", "samples": 1000},
    "filter": "particle",
    "scenarios": {"until": 40, "changes": CHANGES},
}
BETAS = np.linspace(0.05, 4, 41)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return epicalib.run(small(**WHOLE), tmp_path_factory.mktemp("small"), jobs=1)


@pytest.fixture(scope="module")
def exact():
    return np.array([forward(beta)[0] for beta in BETAS])


def test_if2_finds_the_maximum_and_reports_no_lucky_loss(results, exact):
    for run in results.runs.itertuples():
        there = forward(run.param_beta)[0]
        assert there > exact.max() - 0.1
        assert -run.loss == pytest.approx(there, abs=4 * run.loss_se)


def test_particle_mcmc_gives_the_exact_posterior(results, exact):
    density = np.exp(exact)
    mass = np.append(0, np.cumsum(density[1:] + density[:-1]))
    row = results["intervals"].query("parameter == 'beta'").iloc[0]
    shares = np.interp(row[["lower", "estimate", "upper"]].astype(float), BETAS, mass / mass[-1])
    assert (np.abs(shares - [0.025, 0.5, 0.975]) < [0.015, 0.05, 0.015]).all()
    assert row["particles"] < SMALL["solver"]["particles"]


def test_the_filtered_states_are_the_exact_ones(results):
    states = results["states"].query("run == 1 and compartment == 'I'")
    means = np.delete(forward(results.runs["param_beta"].iloc[0])[1], 3)
    assert (np.abs(states["estimate"] - means) < 0.35 * states["sd"]).all()


def test_scenarios_share_their_luck(results):
    table = results["tables/scenarios"].set_index(["scenario", "quantity", "measure"]).sort_index()
    ends = ["lower", "median", "upper"]
    assert (table.loc[("nothing", "cases", "averted"), ends] == 0).all()
    assert (table.loc[("closure", "cases", "total"), ends] == 0).all()
    assert table.loc[("closure", "cases", "averted"), "lower"] > 0
    assert table.loc[("baseline", "outbreak", "died_out"), "median"] > 0.99


def test_two_jobs_give_what_one_does(results, tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 0)
    other = epicalib.run(small(**WHOLE), tmp_path, jobs=2)
    for name in results.files.keys() - {"tables/seconds"}:
        pair = map(without_times, (results[name], other[name]))
        pd.testing.assert_frame_equal(*pair, check_exact=True, obj=name)


def test_predict_goes_on_from_the_fitted_curve(results):
    fit = results.fit()
    stored, further = fit.predict(), fit.predict(until=12)
    assert further["fitted"].head(len(stored)).tolist() == pytest.approx(stored["fitted"].tolist())
    assert not fit.predict(set={"beta": 0})["fitted"].any()
    with pytest.raises(InputError, match="makes the loss random"):
        small().objective()


def test_the_report_has_every_part(results):
    contents = contents_of(results)
    names = {item.name for items in contents.sections.values() for item in items}
    assert {"fit", "states", "posterior", "scenarios", "scenario_endings"} <= names
    assert "intervals carry chance and the fit's uncertainty" in " ".join(contents.sentences)


def test_a_collapse_names_its_day(tmp_path):
    """Nobody is there to infect anyone."""
    with pytest.raises(RunError):
        epicalib.run(small([0, 0, 3], initial={"I": 0}), tmp_path, jobs=1)
    (run,) = epicalib.read_results(tmp_path / "experiment").runs.itertuples()
    assert run.status == "failed"
    assert "collapses on day 2" in run.warnings and "raise solver.particles" in run.warnings


def test_if2_reaches_the_maximum_in_consett_and_quotes_no_r0_from_its_ridge(tmp_path):
    solver = {"method": "binomial", "steps_per_day": 1, "particles": 512}
    config = shipped("consett_measles") | {"uncertainty": None, "solver": solver}
    found = epicalib.run(config, tmp_path, jobs=1)
    assert found.runs["loss"].item() < 104.39 + 1
    assert "not quoted, as only uncertainty: mcmc can tell" in sentences(found)[0]
