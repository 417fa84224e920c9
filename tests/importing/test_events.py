"""Events against SciPy, which solves each stretch between the changes that SBML prescribes."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from epicalib.expressions import evaluate
from epicalib.models import find_model
from tests.importing.test_petab import imported, loss_at
from tests.importing.test_sbml import refusal
from tests.support import error_by_peak, reference, sir


def infected(stretches, days):
    """`stretches` holds beta and gamma by the time from which they hold."""
    state, found = [990, 10, 0, 0], {0: 10}
    for begin, end in pairwise(sorted({*stretches, *days, 0})):
        rates = stretches[max(time for time in stretches if time <= begin)]
        state = reference(sir(*rates, 1000), state, [end], begin)[:, -1]
        found[end] = state[1]
    return np.array([found[day] for day in days])


def beta_at(cli, sbml, times):
    done = cli("import", sbml.write())
    assert done.code == 0, done.said
    values = {"beta": 0.5, "gamma": 0.2, "start": 4, "t": np.array(times)}
    return np.broadcast_to(
        evaluate(find_model("sir.model.yaml").defined["beta_t"], values), len(times)
    )


@pytest.fixture(autouse=True)
def start(sbml):
    sbml.add("Parameter", Id="start", Value=4, Constant=True)


@pytest.mark.parametrize("sbml", [(2, 4), (3, 2)], indirect=True)
def test_events_give_the_piecewise_solution(cli, sbml):
    sbml.event("time >= 2 * start + 3.5", beta="beta * 3")
    sbml.event("time > start", delay=1.25, beta="gamma / 2", gamma="beta / 2")
    sbml.event("time >= 0", gamma=9)
    assert "order rests on start" in cli("import", sbml.write()).said
    table = cli("simulate", "sir.yaml", "--days", 20).table
    expected = infected({0: (0.5, 0.2), 5.25: (0.1, 0.25), 11.5: (0.3, 0.25)}, range(21))
    assert error_by_peak(table["I"].to_numpy(), expected) < 1e-4


@pytest.mark.parametrize(
    ("trigger", "more", "doubled"),
    [
        ("time >= 4", {}, [4]),
        ("start <= time", {}, [4]),
        ("time > 4", {}, [4.5]),
        ("time == start", {}, [4]),
        ("time != 4", {}, [4.5]),
        ("!(time < start + 1)", {}, [5]),
        ("6 - time / 2 <= start", {}, [4]),
        ("time >= 2 && time < 6", {}, [2]),
        ("time >= 6 && time < 2", {}, []),
        ("time >= 2 && time >= 3", {}, [3]),
        ("(time >= 7 && time < 8) || (1 <= time && time <= 2)", {}, [1, 7]),
        ("time >= 2 && start > 5", {}, []),
        ("piecewise(1, time >= 3, 0) > 0.5", {}, [3]),
        ("time >= 0", {}, []),
        ("time > 0", {}, [0.5]),
        ("time < 3", {}, []),
        ("time >= -1", {"flags": ["initial"]}, [0]),
        ("time < 3", {"flags": ["initial"]}, [0]),
        ("time >= 1", {"delay": "start"}, [5]),
        ("time >= 1 && time < 3", {"delay": 4}, [5]),
        ("time >= 1 && time < 3", {"delay": 4, "flags": ["persistent"]}, []),
        ("time >= 1 && time < 3", {"delay": 1, "flags": ["persistent"]}, [2]),
    ],
)
def test_an_event_fires_whenever_its_trigger_turns_true(cli, sbml, trigger, more, doubled):
    sbml.event(trigger, **more, beta="2 * beta")
    times = np.arange(0, 10, 0.5)
    expected = 0.5 * 2.0 ** np.searchsorted(doubled, times, "right")
    assert beta_at(cli, sbml, times) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "value"), [([], 0.5 + 1), (["trigger values"], 7 + 4)], ids=["trigger", "execution"]
)
def test_a_delayed_event_takes_its_values_at_the_time_that_it_says(cli, sbml, flags, value):
    sbml.event("time >= 1", delay=3, flags=flags, beta="beta + time")
    sbml.event("time >= 2", beta=7)
    assert beta_at(cli, sbml, [1, 2, 4]) == pytest.approx([0.5, 7, value])


@pytest.mark.parametrize(("flags", "value"), [([], 1.5), (["trigger values"], 8)])
def test_at_one_time_the_higher_priority_goes_first(cli, sbml, flags, value):
    sbml.event("time >= 4", priority=1, flags=flags, beta="beta + 1")
    sbml.event("time >= start", priority=2, beta=7)
    assert beta_at(cli, sbml, [3, 4]) == pytest.approx([0.5, value])


def test_more_events_than_a_formula_may_nest(cli, sbml):
    for day in range(80, 0, -1):
        sbml.event(f"time >= {day}", beta=day)
    assert beta_at(cli, sbml, np.arange(1.5, 81)) == pytest.approx(np.arange(1, 81))


def test_rules_follow_an_event_and_initial_assignments_precede_it(cli, sbml):
    sbml.event("time >= 0", flags=["initial"], beta=0.1)
    sbml.rule("doubled", "2 * beta")
    sbml.add("InitialAssignment", Symbol="gamma", Math="doubled / 4")
    sbml.add("InitialAssignment", Symbol="I", Math="20 * beta")
    sbml.rule("area", "doubled", "RateRule")
    assert cli("import", sbml.write()).code == 0
    table = cli("simulate", "sir.yaml", "--days", 5).table
    assert error_by_peak(table["I"].to_numpy(), infected({0: (0.1, 0.25)}, range(6))) < 1e-4
    assert table["area"].iloc[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("trigger", "more", "words"),
    [
        ("time > 1 && I > 50", {"beta": 0}, "trigger that depends on the state I"),
        ("time > 1", {"beta": "I / 100"}, "gives beta a value that depends on the state I"),
        ("time > 1", {"beta": 0, "delay": "R"}, "delay that depends on the state R"),
        ("time > 1", {"beta": 0, "delay": -1}, "negative delay"),
        ("time > 1", {"I": 5}, "sets the species I"),
        ("time > 1", {"town": 5}, "sets the size or stoichiometry town"),
        ("time > 1", {"area": 0}, "sets area, which a rate rule changes"),
        ("time > start", {"start": "start + 7"}, "depends on start, which an event sets"),
        ("sin(time) > 0.5", {"beta": 0}, "not linear in time"),
        ("time >= 9", {"gamma": 0.4}, "SBML leaves open"),
        ("time >= 9", {"beta": "gamma", "flags": ["trigger values"]}, "SBML leaves open"),
    ],
)
def test_what_is_no_switch_is_refused_by_name(cli, sbml, trigger, more, words):
    sbml.rule("area", "I", "RateRule")
    sbml.event("time >= 9", gamma=0.3)
    sbml.event(trigger, **more)
    said = refusal(cli, sbml.write())
    assert "sir.xml:" in said and "the event e2" in said and words in said


def test_a_problem_estimates_an_event_s_time_and_the_value_before_it(cli, sbml, petab):
    sbml.event("time >= start", beta="beta / 4")
    sbml.event("time >= start + 3", beta=0.3)
    file = petab(
        observables={"observableFormula": "I + 100 * beta"},
        measurements={"time": [2, 5, 10]},
        parameters={"parameterId": ["beta", "start"], "upperBound": 9},
    )
    model = infected({0: (0.8, 0.2), 3.5: (0.2, 0.2), 6.5: (0.3, 0.2)}, [2, 5, 10])
    expected = -norm.logpdf([11, 40, 150], model + np.array([80, 20, 30]), 5).sum()
    assert loss_at(imported(cli, file), beta=0.8, start=3.5) == pytest.approx(expected, rel=1e-6)


def test_conditions_may_differ_in_the_order_of_events(cli, sbml, petab):
    sbml.event("time >= start", beta=0.1)
    sbml.event("time >= 5", beta=0.9)
    file = petab(
        conditions={"conditionId": ["north", "south"], "start": [2, 7]},
        measurements={"simulationConditionId": ["north", "north", "south"], "time": [0, 10, 10]},
    )
    north = infected({0: (0.6, 0.25), 2: (0.1, 0.25), 5: (0.9, 0.25)}, [0, 10])
    south = infected({0: (0.6, 0.25), 5: (0.9, 0.25), 7: (0.1, 0.25)}, [10])
    expected = -norm.logpdf([11, 40, 150], [*north, *south], 5).sum()
    assert loss_at(imported(cli, file), beta=0.6, gamma=0.25) == pytest.approx(expected, rel=1e-6)


def test_an_order_that_an_estimate_could_change_is_refused(cli, sbml, petab):
    sbml.event("time >= start", beta=0.1)
    sbml.event("time >= 5", gamma=0.9)
    parameters = {"parameterId": ["beta", "start"], "upperBound": 9}
    assert cli("import", petab(parameters=parameters)).code == 0
    assert "t < start" in Path("problem_imported.model.yaml").read_text("utf-8")
    sbml.event("time >= 5", beta=0.9)
    said = refusal(cli, petab(parameters=parameters), "--out", "other.yaml")
    assert "depending on the estimate of start" in said
