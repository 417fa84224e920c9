"""A number is withheld beside a finding that makes it wrong, and is stated without one."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.withholding import decided
from epicalib.results.assemble import keys_of
from epicalib.results.statements import Answer
from tests.support import FLU, reference, sir

PEOPLE = 200_000
MEANS = np.diff(reference(sir(0.36, 0.2, PEOPLE), [PEOPLE - 100, 100, 0, 0], np.arange(91.0))[3])
CASES = np.random.default_rng(1).poisson(MEANS)
BETA = {"bounds": [0.05, 2]}


def run(tmp_path, y, beta=BETA, **keys):
    config = {
        "model": "sir",
        "dataset": {"population": PEOPLE},
        "observe": {"model": "new(infection)", "data": "y"},
        "initial": {"I": 100},
        "parameters": {"beta": beta, "gamma": 0.2},
        "loss": "poisson",
    }
    frame = pd.DataFrame({"day": range(len(y)), "y": y})
    return epicalib.run(epicalib.load(config | keys, frame), tmp_path, jobs=1, fresh=True)


def withheld(results, question="r0"):
    return results.answers.query(f"question == '{question}'")["withheld"].tolist()


def test_totals_fitted_as_new_counts_give_no_r0_in_that_model_alone(tmp_path):
    right = {
        "name": "sir",
        "label": "right",
        "observe": {"model": "total(infection)", "data": "y"},
    }
    results = run(tmp_path, CASES.cumsum(), model=["sir", right], loss="sse")
    assert withheld(results) == ["wrong_kind", ""]


def test_counts_above_the_population_give_no_r0(tmp_path):
    keys = {"observe": {"model": "total(infection)", "data": "y"}, "loss": "sse"}
    results = run(tmp_path, CASES.cumsum(), dataset={"population": 130_000}, **keys)
    assert withheld(results) == ["impossible_fit"]


def test_one_count_above_the_population_is_no_impossible_fit(tmp_path):
    keys = {"observe": {"model": "total(infection)", "data": "y"}, "loss": "sse"}
    totals = CASES.cumsum()
    totals[-2] = 1.01 * PEOPLE
    assert "impossible_fit" not in set(run(tmp_path, totals, **keys).findings["kind"])


def test_a_fit_that_overdraws_the_susceptible_gives_no_r0(tmp_path):
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * I"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    }
    model = {"compartments": ["S", "I", "R"], "infected": ["I"], "flows": flows}
    for people, kind in (4000, "impossible_fit"), (PEOPLE, ""):
        results = run(tmp_path, CASES[:20], model=model, dataset={"population": people})
        assert withheld(results) == [kind]


def test_a_search_that_stopped_short_gives_no_r0(tmp_path):
    beta = {"bounds": [0.35, 0.37]}
    assert withheld(run(tmp_path, CASES, beta, optimizer="lm", budget=8)) == ["not_converged"]


def test_a_recent_backlog_withholds_the_latest_rt_and_an_old_one_does_not(tmp_path):
    for day, kind in (88, "backlog"), (2, ""):
        y = CASES.copy()
        y[day] = 6 * y[max(day - 7, 0) : day + 8].max()
        results = run(tmp_path, y, BETA | {"vary": {"every": 30}}, loss="negative_binomial")
        assert "backlog" in {*results.findings["kind"]} and withheld(results, "rt") == [kind]


@pytest.mark.parametrize(("steps", "kind"), [(1, "coarse_steps"), (4, "")])
def test_steps_that_lengthen_the_infectious_stay_give_no_r0(tmp_path, steps, kind):
    simulate = {"days": 15}
    config = FLU | {"dataset": {"population": 300, "simulate": simulate}, "initial": {"I": 10}}
    config |= {"parameters": {"beta": 1.2, "gamma": 0.5}, "loss": "poisson"}
    config["solver"] = {"method": "binomial", "steps_per_day": steps, "particles": 500}
    assert withheld(epicalib.run(config, tmp_path, jobs=1)) == [kind]


@pytest.mark.parametrize(
    ("kind", "answer"),
    [("better_fit", (1.0, 1.5, 2.0)), ("rough_filter", (1.8,)), ("thin_knot", (1.8,))],
)
def test_a_doubt_withholds_rt_where_no_interval_holds_it(tmp_path, kind, answer):
    results = run(tmp_path, CASES)
    (key,) = keys_of(results.runs)
    results.manifest["findings"].append({"kind": kind, "model": "", "dataset": "", "group": ""})
    row = {"kind": kind, "quantity": "", "parameter": "", "date": "", "text": ""}
    results.files["findings"] = results.runs[[*key._fields]].assign(**row)
    results = type(results)(**vars(results))
    assert decided(results, [Answer(key, "rt", *answer)])[0][0].withheld == kind
