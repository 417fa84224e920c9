"""Plans, against published optima and against SciPy's solution under them."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from benchmarks import control as problems
from benchmarks.control import BEDS, CAP, LOCKDOWN, TUBERCULOSIS, plan_of
from epicalib.analyses.control.tables import incremental_ratios
from epicalib.base.errors import InputError
from epicalib.report.answer import sentences
from epicalib.report.contents import contents_of
from epicalib.results.batches import batch_paths, read_batch

FIXED = {key: BEDS[key] for key in ("model", "control")} | {
    "dataset": {"population": problems.PEOPLE},
    "initial": {"I": 3000},
    "parameters": {"beta": 0.3, "u": 0},
}


@pytest.fixture
def run(tmp_path):
    def run(config, data=None, **control):
        config = config | {"control": config["control"] | control}
        return epicalib.run(epicalib.load(config, data), tmp_path, jobs=1)

    return run


def strategies(results):
    return results["tables/control"].set_index("strategy")


def beds(results):
    eves, plan = plan_of(results)
    start, edges = [problems.PEOPLE - 3000, 3000, 0], np.r_[eves, BEDS["control"]["until"]]
    return problems.piecewise(problems.outbreak_rates(0.3), start, edges, plan, daily=True)


def test_tuberculosis_has_its_published_optimum(run):
    results = run(TUBERCULOSIS)
    table, theirs = strategies(results), problems.tuberculosis_cost(*plan_of(results))
    assert theirs == pytest.approx(5152.07, rel=1e-3)
    assert table.loc["all", "objective"] == pytest.approx(theirs, rel=1e-6)
    assert [*table["objective"].sort_values().index] == ["all", "u2", "u1", "baseline"]

    alone = results["control"].query("strategy == 'u1'")
    eves, u1 = alone["date"].astype(int).to_numpy() - 1, alone["value"].to_numpy()
    assert {*alone["lever"]} == {"u1"}
    theirs = problems.tuberculosis_cost(eves, np.column_stack([u1, 0 * u1]))
    assert table.loc["u1", "objective"] == pytest.approx(theirs, rel=1e-6)
    assert table.loc["u1", "cost"] == pytest.approx(25 * u1**2 @ np.diff([*eves, 1826]) / 365.25)
    contents = contents_of(results)
    assert {"levers", "control", "compartments"} <= {item.name for item in contents.items}
    assert not contents.failures


def test_a_lockdown_of_limited_size_has_its_published_optimum(run):
    results = run(LOCKDOWN)
    plan = plan_of(results)[1]
    assert plan.sum() <= 10
    assert problems.lockdown_infections(plan) == pytest.approx(0.594513, rel=1e-3)
    averted = problems.lockdown_infections(0 * plan) - problems.lockdown_infections(plan)
    assert results.answers.query("question == 'plan_averts'")["estimate"].item() == pytest.approx(
        averted
    )


def test_the_least_that_keeps_beds_under_a_cap_just_reaches_it(run):
    results = run(FIXED)
    assert beds(results)[:, 2].max() == pytest.approx(CAP, rel=1e-3)
    assert strategies(results)["feasible"].to_dict() == {"baseline": "false", "all": "true"}
    assert "On that day it leaves H" in " ".join(sentences(results))


def test_the_lowest_peak_for_an_effort_is_the_cap_that_needs_that_effort(run):
    effort = strategies(run(FIXED)).loc["all", "objective"]
    results = run(FIXED, minimize="peak(H)", subject_to=f"{effort} >= total(u)")
    assert beds(results)[:, 2].max() == pytest.approx(CAP, rel=2e-3)


def test_what_cannot_be_met_is_said_with_how_near_it_comes(run):
    results = run(FIXED, levers={"u": [0, 0.1]})
    row = strategies(results).loc["all"]
    assert row["feasible"] == "false"
    assert row["constraint_1"] == pytest.approx(beds(results)[:, 2].max(), rel=1e-5)
    assert CAP < row["constraint_1"] < strategies(results).loc["baseline", "constraint_1"]
    assert sentences(results)[0].startswith("No plan was found that meets peak(H) <= 400 (it comes")


def test_a_fast_model_is_planned_on_a_step_that_holds(run):
    """At one step a day RK4 is unstable for this decay, but only with the lever at work."""
    model = {"compartments": ["X"], "equations": {"X": "1 - u * X"}}
    config = {"model": model, "initial": {"X": 0}, "parameters": {"u": 0}, "control": {}}
    results = run(config, levers={"u": [0, 9]}, minimize="final(X)", until=3)
    assert strategies(results).loc["all", "objective"] == pytest.approx(1 / 9, rel=1e-5)


def test_after_a_fit_the_cap_holds_in_the_stated_share_of_draws_and_changes_refit_nothing(run):
    table, _ = problems.outbreak(1)
    efforts = {}
    for chance in 0.6, 0.95:
        results = run(BEDS, table, chance=chance)
        eves, plan = plan_of(results)
        efforts[chance] = plan.sum()
        assert eves[0] == problems.SEEN
        assert strategies(results).loc["all", "chance"] == pytest.approx(chance, abs=0.002)
    assert efforts[0.6] < efforts[0.95]
    assert "at its best fit" not in " ".join(sentences(results))
    assert sum("runs" in read_batch(path).tables for path in batch_paths(results.folder)) == 1


def test_the_chance_is_that_of_scipys_solutions_at_the_posteriors_draws(run):
    sampled = BEDS | {"uncertainty": {"method": "mcmc", "samples": 400}}
    results = run(sampled, problems.outbreak(2)[0], chance=0.7)
    eves, plan = plan_of(results)
    edges, plan, peaks = [0, *eves, 147], [[0], *plan], []
    for beta, first in (
        results["samples"][["param_beta", "param_I0"]].sample(150, random_state=0).values
    ):
        start, rates = [problems.PEOPLE - first, first, 0], problems.outbreak_rates(beta)
        peaks.append(problems.piecewise(rates, start, edges, plan, True, 1e-6)[:, 2].max())
    assert np.mean(np.array(peaks) <= CAP) == pytest.approx(0.7, abs=0.1)


def test_a_fit_that_is_too_poor_gives_no_plan(run):
    table = pd.DataFrame({"day": np.arange(35) + 1})
    table["cases"] = np.where(table["day"].between(12, 24), 2, 3000)
    results = run(BEDS, table)
    assert results.answers.query("question == 'plan_averts'")["withheld"].item()
    assert sentences(results)[0].startswith("No plan is given")
    assert not {"control", "levers"} & {item.name for item in contents_of(results).items}


def test_strata_are_summed_and_a_shared_lever_counts_once(run):
    halves = {"strata": {"population": {"a": 5e5, "b": 5e5}}, "initial": {"I": 1500}, "dataset": {}}
    whole = strategies(run(FIXED)).loc["all", "objective"]
    results = run(FIXED | halves | {"name": "halves"})
    assert strategies(results).loc["all", "objective"] == pytest.approx(whole, rel=1e-3)


def test_a_lever_may_be_an_input_of_a_model_with_a_delay_and_weights_may_be_parameters(run):
    """Arrivals are worth 3 each and cost their square, so 1.5 a day are best while they count."""
    config = {
        "model": {"compartments": ["X", "Y"], "equations": {"X": "u", "Y": "lag(X, 2) - X + k"}},
        "dataset": {"date": "day"},
        "inputs": {"u": "doses"},
        "observe": {"model": "X", "data": "x"},
        "initial": {"X": 0},
        "parameters": {"worth": 3, "k": 0},
        "control": {"levers": {"u": [0, 5]}, "minimize": "total(u^2) - worth * final(X)"},
    }
    table = pd.DataFrame({"day": range(9), "x": np.arange(9.0), "doses": 1.0})
    results = run(config, table, until=18, every=5)
    np.testing.assert_allclose(plan_of(results)[1], 1.5, atol=1e-3)
    assert strategies(results)["objective"].tolist() == pytest.approx([10 - 54, 22.5 - 69])


def test_a_strategy_that_a_mix_of_two_others_beats_has_no_ratio():
    rows = pd.DataFrame({"averted": [0, 10, 20, 40, 15, -5], "cost": [0, 10, 60, 70, 80, 1]})
    np.testing.assert_allclose(incremental_ratios(rows), [np.nan, 1, np.nan, 2, np.nan, np.nan])


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"levers": {"uu": [0, 1]}}, "levers.uu: is no parameter or input. Choose from: beta, u"),
        ({"levers": {"u": [1, 0]}}, "levers.u: is no range"),
        ({"minimize": "u^2"}, "minimize: u.2 is no one number"),
        ({"minimize": "total(J)"}, "minimize: .*J"),
        ({"minimize": "total(I) + u"}, "minimize: u changes in time"),
        ({"subject_to": "H <= 400"}, "subject_to: H changes in time"),
        ({"subject_to": "peak(H)"}, "subject_to: peak.H. is no constraint"),
        ({"minimize": "total(peak(H))"}, "holds a peak"),
        ({"from": 200}, "until: is before the plan's first day"),
        ({"until": 3000, "every": 1}, "every: makes 3,000 values"),
    ],
)
def test_what_cannot_be_planned_is_refused(control, message):
    with pytest.raises(InputError, match=message):
        epicalib.load(FIXED | {"control": FIXED["control"] | control})


def test_a_lever_inside_a_lag_is_refused():
    model = {"compartments": ["X"], "equations": {"X": "-lag(u * X, 1)"}}
    control = {"levers": {"u": [0, 1]}, "minimize": "final(X)"}
    with pytest.raises(InputError, match="inside lag"):
        epicalib.load(
            {"model": model, "initial": {"X": 1}, "parameters": {"u": 0}, "control": control}
        )


def test_the_shares_of_strata_are_not_added_up(run):
    halves = {"strata": {"population": {"a": 5e5, "b": 5e5}}, "initial": {"I": 1500}, "dataset": {}}
    with pytest.raises(InputError, match="subject_to: adds up the strata's shares"):
        run(FIXED | halves, subject_to="peak(H / N) <= 4e-4")
    caps = ["peak(H['a'] / N['a']) <= 4e-4", "peak(sum(H) / sum(N)) <= 1"]
    row = strategies(run(FIXED | halves, subject_to=caps)).loc["all"]
    assert row[["constraint_1", "constraint_2"]].tolist() == pytest.approx([4e-4] * 2, rel=1e-3)


def test_sets_of_levers_are_further_strategies(run):
    model = {"compartments": ["X"], "equations": {"X": "a + 2 * b + 4 * c"}}
    config = {"model": model, "initial": {"X": 0}, "parameters": dict.fromkeys("abc", 0)}
    control = {"levers": {name: [0, 1] for name in "abc"}, "minimize": "-final(X)", "until": 1}
    table = strategies(run(config | {"control": control}, together=[["c", "a"]]))
    expected = {"baseline": 0, "all": -7, "a": -1, "b": -2, "c": -4, "a + c": -5}
    assert table["objective"].to_dict() == pytest.approx(expected)


def test_a_plan_for_the_best_fit_alone_says_so(run):
    results = run(BEDS, problems.outbreak(1)[0], best_fit=True)
    assert results["control_notes"]["draws"].item() == 1
    assert "at its best fit" in " ".join(sentences(results))
