"""What plain `init` and `run` say of ordinary outbreaks, which are not of their own model."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks.trials import CASES, simulate
from epicalib.base.bundled import DATA
from epicalib.base.document import read_document
from tests.cli.outlooks import Told, reports, table

MILLION, TOLD = ("--population", 10**6), ("--generation-time", "5.2,2.6")


@pytest.mark.parametrize("case", ["wave", "wave_cumulative", "controlled"])
def test_r0_is_that_of_the_first_rise_however_the_wave_ends(cli, case):
    data, truth = simulate(CASES[case], 3)
    told = Told(cli, data, *MILLION, *TOLD)
    assert told("r0")["estimate"] == pytest.approx(truth["r0"], rel=0.1)
    assert told.holds(truth["r0"], "r0")
    assert told("r0")["upper"] < 2 * told("r0")["lower"]
    assert ("weekday: true" in told.config, "warning" in told.said) == (True, False)


def test_without_a_generation_time_the_answer_is_growth(cli):
    told = Told(cli, simulate(CASES["wave"], 3)[0], *MILLION)
    assert (told("r0")["withheld"], told.holds(0.122, "growth_at_start")) == ("guessed", True)
    assert "R0 is not quoted" in told.said
    assert ("--generation-time" in told.said, "warning" in told.said) == (True, False)


def test_early_growth_gets_no_peak_invented(cli):
    data, truth = simulate(CASES["early"], 3)
    change = "{fewer: {from: 2024-02-20, multiply: {beta: 0.7}}}"
    more = f"scenarios: {{until: 2024-03-18, changes: {change}}}"
    told = Told(cli, data, *MILLION, *TOLD, more=more)
    assert told("averted", "new cases")["estimate"] == pytest.approx(truth["averted"], rel=0.6)


def test_an_upturn_after_a_wave_is_growth(cli):
    told = Told(cli, simulate(CASES["upturn"], 3)[0], "--population", 10**7)
    assert told("chance_of_growth")["estimate"] > 0.9
    assert "Infections are growing" in told.said


@pytest.mark.parametrize("rows", [slice(60, None), slice(30, 130)])
def test_counts_that_begin_in_mid_epidemic_give_no_r0(cli, rows):
    counts = reports(lambda t: np.where(t < 100, 1.0, 1.6), 150, seeds=100)
    data = table(new_cases=np.random.default_rng(0).poisson(counts)[rows])
    assert Told(cli, data, *TOLD)("r0")["withheld"] == "drifting"


def test_a_large_seeding_is_not_taken_for_transmission(cli):
    data, _ = simulate(replace(CASES["wave"], seeds=60, days=60), 3)
    assert Told(cli, data, *MILLION, *TOLD)("r0")["estimate"] == pytest.approx(1.8, rel=0.1)


def test_a_small_closed_outbreak_is_stochastic(cli):
    table(7, new_cases=[4, 17, 33, 19, 6, 1]).to_csv("ward.csv", index=False)
    assert cli("init", "ward.csv", "--population", 120, *TOLD).code == 0
    config = read_document(Path("ward.yaml")).values
    assert (config["solver"]["method"], config["uncertainty"]) == ("binomial", "mcmc")
    assert "warning" not in cli("check", "ward.yaml").said


@pytest.mark.parametrize("flags", [(), ("--forecast",)])
def test_current_counts_alone_need_no_population(cli, flags):
    told = Told(cli, pd.read_csv(DATA / "boarding_school_flu.csv")[["date", "in_bed"]], *flags)
    assert "Set aside" not in told.said
    assert not told("chance_of_growth")["estimate"] > 0.5


def test_drift_in_a_model_without_infections_has_words(cli, write):
    table(cases=np.random.default_rng(0).poisson(20 * 1.05 ** np.arange(40))).to_csv("d.csv")
    config = """
        model: {compartments: [X], flows: {gain: {to: X, rate: k * X}}}
        dataset: {path: d.csv, new_counts: cases}
        observe: {model: new(gain), data: cases}
        initial: {X: X0}
        parameters: {k: {bounds: [0.001, 1], vary: drift}, X0: [1, 10000]}
    """
    done = cli("run", write("c.yaml", config), "--jobs", 1)
    assert (done.code, "The best fit has an R²" in done.out) == (0, True)
