"""Findings and answers: their files, what is withheld, and that readers are told the same."""

import re
import runpy
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.base.findings import Kind
from epicalib.report.answer import sentences
from epicalib.results.keys import KEY
from epicalib.results.statements import Question
from tests.analyses.forecast.support import SIR, frame
from tests.support import FLU, GAMMA, load_rates, outbreak

NUMBERS = ["estimate", "lower", "upper"]


def answer(results, question):
    (row,) = results.answers.query("question == @question").itertuples()
    return row


@pytest.mark.parametrize("name", ["Rio RJ", "Rio, RJ", "a; b and 2 more"])
def test_an_r0_on_a_bound_is_withheld_whatever_its_stratum_is_called(tmp_path, name):
    curves = {name: outbreak(lambda *_: 0.4, 30)[1], "other": outbreak(lambda *_: 0.2, 30)[1]}
    data = pd.concat(pd.DataFrame({"day": range(31), "g": g, "y": y}) for g, y in curves.items())
    config = {
        "model": "sir",
        "dataset": {"group": "g", "population": 1e6},
        "strata": "groups",
        "observe": {"model": "I", "data": "y"},
        "initial": {"I": 100},
        "parameters": {"beta": {"bounds": [0.01, 0.39], "each": True}, "gamma": GAMMA},
    }
    results = epicalib.read_results(epicalib.run(epicalib.load(config, data), tmp_path).folder)
    r0, found = answer(results, "r0"), results.findings.set_index("kind")
    assert r0.withheld == "on_bound" and np.isnan([r0.estimate, r0.lower, r0.upper]).all()
    assert found.loc["on_bound", "parameter"] == f"beta[{name}]"
    assert sentences(results)[0] == "R0 is not quoted, as the data do not pin down beta."
    assert results["coordinates"]["stratum"].tolist() == [*curves]


def test_the_files_have_their_columns_and_the_warnings_column_words_the_findings(tmp_path):
    config = FLU | {"parameters": {"beta": [0.1, 0.9]}, "loss": "poisson", "runs": 2}
    config["dataset"] = {"name": "boarding_school_flu", "clean": [{"rolling_mean": 2}]}
    results = epicalib.run(config, tmp_path, jobs=1)
    asked = ["stratum", "question", "quantity", "scenario", "date", *NUMBERS, "withheld"]
    assert [*results.answers] == KEY + asked
    assert [*results.findings] == [*KEY, "kind", "quantity", "parameter", "date", "text"]
    assert {"cleaned", "on_bound", "withheld"} <= {*results.findings["kind"]}
    assert "; ".join(results.fit().warnings) == results["tables/estimates"]["warnings"][0] != ""
    assert answer(results, "r0").withheld in {*results.findings["kind"]}


def test_a_varying_fit_answers_for_its_last_day(tmp_path):
    states = outbreak(lambda day, _: 0.3 if day < 21 else 0.06, 50)
    noisy = states[1] * np.random.default_rng(1).lognormal(0, 0.03, 51)
    scenarios = {"changes": {"less": {"from": 30, "multiply": {"beta": 0.5}}}}
    keys = {"initial": {"I": 100}, "loss": "log_mse", "scenarios": scenarios}
    results = epicalib.run(load_rates(noisy, {"at": [22]}, **keys), tmp_path, jobs=1)
    rt, growth, averted = (answer(results, each) for each in ("rt", "growth_rate", "averted"))
    true = 0.06 * states[0, -1] / 1e6
    assert (rt.date, rt.lower < true / GAMMA < rt.upper) == ("50", True)
    assert growth.lower < true - GAMMA < growth.upper
    assert answer(results, "chance_of_growth").estimate < 0.001
    assert (averted.scenario, averted.quantity, averted.date) == ("less", "new infections", "50")
    said = re.search(r"averts ([\d,]+)", " ".join(sentences(results)))[1].replace(",", "")
    assert float(said) == pytest.approx(averted.estimate, rel=0.05)


def test_what_a_poor_fit_would_avert_is_withheld(tmp_path):
    waves = 100 + 80 * np.sin(np.arange(80) / 5)
    scenarios = {"changes": {"less": {"from": 30, "multiply": {"beta": 0.5}}}}
    results = epicalib.run(load_rates(waves, scenarios=scenarios), tmp_path, jobs=1)
    assert answer(results, "averted").withheld == "poor_fit"
    assert "has no answer to rely on, as the fit is too poor" in sentences(results)[0]


def test_a_forecast_answers_with_the_numbers_of_its_files(tmp_path):
    cases = np.random.default_rng(0).poisson(50 * np.exp(0.04 * np.arange(42)))
    data = frame(np.arange(42), cases=cases)
    results = epicalib.run(
        epicalib.load(SIR | {"forecast": {"horizon": 7}}, data), tmp_path, jobs=1
    )
    assert answer(results, "level").estimate == cases[-7:].sum()
    total = results["forecast_totals"].set_index("output_type_id")["value"][[0.5, 0.025, 0.975]]
    assert [getattr(answer(results, "forecast_total"), each) for each in NUMBERS] == [*total]
    assert answer(results, "rt").estimate == results["rt"]["rt"].iloc[-1]
    assert answer(results, "chance_of_growth").estimate > 0.9
    assert f"infects {answer(results, 'rt').estimate:.2f} others" in sentences(results)[0]


def test_the_manual_lists_every_kind_and_question():
    """If not, run make docs."""
    docs = Path(__file__).parents[2] / "docs"
    page = runpy.run_path(str(docs / "findings.py"))["page"]()
    assert page == (docs / "findings.md").read_text("utf-8")
    page += (docs / "answers.md").read_text("utf-8")
    firsts = " ".join(re.findall(r"^\| (`.*?) \|.*\n(?!\|-)", page, re.M))
    assert {*re.findall(r"`(\w+)`", firsts)} == {*get_args(Kind), *get_args(Question)}
