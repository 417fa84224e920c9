"""Switches, dates, inputs, time units, stages and early starts, against SciPy."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.base.errors import InputError
from epicalib.fitting.assess import r0
from epicalib.solving.batch import solve
from epicalib.solving.step_check import sufficient_steps
from tests.support import error_by_peak

N, DAYS = 1e5, 80
DATES = pd.date_range("2021-01-01", periods=DAYS + 1)
NOTHING = np.empty((1, 0))


def sir(infection="beta * S * I / N", recovery="0.2 * I", **flows):
    return {
        "compartments": ["S", "I", "R"],
        "infected": ["I"],
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": infection},
            "recovery": {"from": "I", "to": "R", "rate": recovery},
            **flows,
        },
    }


def load(model, columns=None, dataset=None, observe="I", **more):
    frame = pd.DataFrame({"date": DATES, "y": 1.0} | (columns or {}))
    config = {
        "model": model,
        "dataset": {"population": N} | (dataset or {}),
        "observe": [
            {"model": text, "data": f"y + {n}"} for n, text in enumerate(np.ravel(observe).tolist())
        ],
        "initial": {"I": 50},
    }
    return epicalib.load(config | more, frame)


def posed(model, **more):
    return load(model, **more).cells[0].problem


def checked(problem, point=NOTHING):
    """Solved on the step that a fit would take, which is given too."""
    (steps,) = sufficient_steps(problem, point, 1, states=True)
    return solve(problem, point, int(steps)), steps


def piecewise(rates, start, breaks=(), first=0):
    """SciPy's solution on whole days, restarted on every day and break. `rates` takes a time that
    lies within the piece too."""
    edges = np.unique(np.r_[np.arange(np.ceil(first), DAYS + 1), first, breaks])
    states = [np.array(start, dtype=float)]
    for a, b in pairwise(edges):
        piece = solve_ivp(rates, (a, b), states[-1], "DOP853", args=((a + b) / 2,), rtol=1e-11)
        states.append(piece.y[:, -1])
    return np.array(states)[edges % 1 == 0].T


def sir_rates(beta, doses=lambda mid: 0):
    def rates(t, y, mid):
        infection = beta(t, mid) * y[0] * y[1] / N
        return [-infection - doses(mid), infection - 0.2 * y[1], 0.2 * y[1] + doses(mid)]

    return rates


START = [N - 50, 50, 0]
SWITCHES = {
    "where(t < 20.37, 0.5, 0.15)": (lambda t, m: 0.5 if m < 20.37 else 0.15, [20.37]),
    "(0.5 - 0.35 * (t >= 20))": (lambda t, m: 0.5 if m < 20 else 0.15, []),
    "(0.5 - 0.4 * (20.2 <= t < 20.7))": (
        lambda t, m: 0.1 if 20.2 < m < 20.7 else 0.5,
        [20.2, 20.7],
    ),
    "where(abs(t - 25) < 4.5, 0.1, 0.5)": (
        lambda t, m: 0.1 if 20.5 < m < 29.5 else 0.5,
        [20.5, 29.5],
    ),
    "where(t > where(t > 9, 20.5, 99), 0.1, 0.5)": (lambda t, m: 0.1 if m > 20.5 else 0.5, [20.5]),
    'where(t < date("2021-01-22"), 0.5, 0.15)': (lambda t, m: 0.5 if m < 20 else 0.15, []),
    "(0.3 - 0.2 * tanh((t - 25) / 3))": (lambda t, m: 0.3 - 0.2 * np.tanh((t - 25) / 3), []),
}


@pytest.mark.parametrize("formula", SWITCHES)
def test_a_switch_in_time_is_exact_on_a_coarse_step(formula):
    beta, breaks = SWITCHES[formula]
    solved, steps = checked(posed(sir(f"{formula} * S * I / N")))
    assert 1 <= steps <= 4
    assert error_by_peak(solved.states[0], piecewise(sir_rates(beta), START, breaks)) < 1e-4


LOCKDOWN = "where(t < T, 0.5, 0.15) * S * I / N"


@pytest.mark.parametrize("rate", [LOCKDOWN, "where(t < T, 0.5, 0.15) * lag(S * I, 1.5) / N"])
def test_the_loss_is_continuous_in_a_switch_and_blind_to_other_candidates(rate):
    problem = posed(sir(rate), parameters={"T": [5, 40]})
    times = np.linspace(19.5, 21.5, 401)[:, None]
    loss = solve(problem, times, 1).loss
    assert (np.diff(loss) > 0).all() and np.diff(loss).max() < 2.5 * np.diff(loss).min()
    assert loss[::57].tolist() == [solve(problem, at[None], 1).loss[0] for at in times[::57]]


def test_a_switch_beside_a_lag_converges():
    problem = posed(sir("where(t < 20.37, 0.5, 0.15) * lag(S * I, 2) / N"))
    h = 1e-3  # the trapezoidal rule, with the history on its own grid
    x = np.tile(np.array(START[:2]), (int(82 / h) + 1, 1))
    for k in range(2000, len(x) - 1):
        beta = 0.5 if (k - 2000 + 0.5) * h < 20.37 else 0.15
        flow = beta * (x[k - 2000].prod() + x[k - 1999].prod()) / 2 / N
        x[k + 1] = x[k, 0] - h * flow, (x[k, 1] * (1 - 0.1 * h) + h * flow) / (1 + 0.1 * h)
    solved, steps = checked(problem)
    assert steps <= 16
    assert error_by_peak(solved.states[0, :2], x[2000::1000].T) < 1e-4


def test_a_compartment_can_switch_a_rate():
    solved, steps = checked(posed(sir("where(R < 5000, 0.5, 0.15) * S * I / N")))
    early = sir_rates(lambda *_: 0.5)
    crossing = solve_ivp(
        early, (0, 80), START, args=(0,), events=lambda t, y, _: y[2] - 5000, rtol=1e-11
    )
    (when,) = crossing.t_events[0]
    expected = piecewise(sir_rates(lambda t, mid: 0.5 if mid < when else 0.15), START, [when])
    assert steps <= 64 and error_by_peak(solved.states[0], expected) < 1e-4


def test_a_state_slides_along_a_threshold_that_holds_it():
    solved, steps = checked(posed(sir("where(I < 1000, 0.5, 0.1) * S * I / N")))
    _, infected, recovered = solved.states[0]
    assert steps <= 64
    assert infected[15:] == pytest.approx(1000, rel=1e-6)
    assert np.diff(recovered[15:]) == pytest.approx(200, rel=1e-3)


def test_a_flow_stops_where_its_source_is_empty():
    campaign = {"from": "S", "to": "R", "rate": "where(S > 0, 3000, 0)"}
    solved, _ = checked(posed(sir(vaccination=campaign), parameters={"beta": 0.3}))
    assert abs(solved.states[0, 0, 40:]).max() < 1


@pytest.mark.parametrize("how", ["formula", "fixed date", "knot", "input"])
def test_a_change_dated_d_first_shows_in_row_d(how):
    """In a rate, and in a share that is reported, of new counts and of a level."""
    day = str(DATES[20].date())

    def curves(a, b):
        parameters, more, point = {"a": a, "b": b}, {}, NOTHING
        factor = f'where(t < date("{day}"), 1, #)'
        if how == "fixed date":
            factor, parameters["D"] = "where(t >= D, #, 1)", day
        if how == "knot":
            factor, point = "#", np.array([[1, a, 1, b]])
            parameters = {name: {"bounds": [0, 1], "vary": {"at": day}} for name in "ab"}
        if how == "input":
            columns = {name: np.where(day > DATES, 1, x) for name, x in parameters.items()}
            factor, parameters, more = "#", {}, {"inputs": {"a": "a", "b": "b"}, "columns": columns}
        rate, share = (factor.replace("#", name) for name in "ab")
        observe = [f"{share} * new(infection)", f"{share} * I"]
        problem = posed(
            sir(f"0.4 * {rate} * S * I / N"), observe=observe, parameters=parameters, **more
        )
        return solve(problem, point, 1).outputs[0][:, problem.rows]

    for changed in (curves(0.5, 1.0), curves(1.0, 0.5)):
        assert np.isclose(changed, curves(1.0, 1.0), rtol=1e-9).argmin(axis=1).tolist() == [20, 20]


def test_rt_and_a_varying_rate_change_in_the_row_of_their_date(tmp_path):
    vary = {"bounds": [0.01, 1], "vary": {"at": "2021-01-21"}}
    infected = piecewise(sir_rates(lambda t, mid: 0.4 if mid < 19 else 0.1), START)[1]
    results = epicalib.run(load(sir(), {"y": infected}, parameters={"beta": vary}), tmp_path)
    assert results["varying"]["value"][18:22].round(4).tolist() == [0.4, 0.4, 0.1, 0.1]
    assert (results["rt"]["rt"][18:22] > 1).tolist() == [True, True, False, False]


DOSES = {"vaccination": {"from": "S", "to": "R", "rate": "doses"}}


def test_an_input_holds_through_its_rows_interval():
    doses = np.random.default_rng(0).integers(0, 900, DAYS + 1)
    problem = posed(
        sir(**DOSES), columns={"d": doses}, inputs={"doses": "d"}, parameters={"beta": 0.4}
    )
    expected = piecewise(sir_rates(lambda *_: 0.4, lambda mid: doses[int(mid) + 1]), START)
    assert error_by_peak(checked(problem)[0].states[0], expected) < 1e-4


@pytest.mark.parametrize(
    ("formula", "new_counts", "a_day"),
    [("d", ["d"], 100), ("diff(total)", [], 100), ("d", [], 700), ("50 * d / e", ["d", "e"], 100)],
)
def test_counts_in_an_input_become_rates(formula, new_counts, a_day):
    weeks = {"date": DATES[::7], "y": 1, "d": 700, "e": 350, "total": 700 * np.arange(12)}
    more = {"inputs": {"doses": formula}, "parameters": {"beta": 0}, "initial": {"I": 0}}
    experiment = load(sir(**DOSES), weeks, {"new_counts": new_counts}, **more)
    assert np.diff(solve(experiment.cells[0].problem, NOTHING, 1).states[0, 2]) == pytest.approx(
        a_day
    )
    assert any("dataset.new_counts" in text for text in experiment.warnings) == (a_day == 700)


def test_an_input_keeps_its_nearest_value_and_says_so():
    doses = np.r_[[np.nan] * 3, 10, np.nan, np.nan, np.nan, np.nan, 50, [np.nan] * 72]
    experiment = load(
        sir(**DOSES), {"d": doses}, inputs={"doses": "d"}, parameters={"beta": 0}, initial={}
    )
    given = np.diff(solve(experiment.cells[0].problem, NOTHING, 1).states[0, 2])
    assert given[:10].tolist() == [10] * 5 + [50] * 5
    assert any(
        "doses has no row for 78 days, the first 2021-01-02" in w for w in experiment.warnings
    )


def test_a_model_in_years_equals_the_one_in_days():
    def curves(scale, **more):
        rate = f'where(t < date("2021-02-01"), beta, beta / 2) * (1 + sin(t * {scale} / 9) / 3)'
        model = sir(f"{rate} * S * lag(I, {1.5 / scale}) / N", "gamma * I", **DOSES)
        delay = {"mean": 4 / scale, "sd": 2 / scale}
        config = {
            "parameters": {"beta": 0.5 * scale, "gamma": 0.2 * scale},
            "onset": 2.5 / scale,
            "begins": -10 / scale,
            "inputs": {"doses": "d"},
            "observe": [
                {"model": "new(infection)", "data": "y", "delay": delay},
                {"model": "total(gamma * I)", "data": "d"},
            ],
        }
        frame = pd.DataFrame({"date": DATES, "y": 1, "d": 100})
        dataset = {"population": N, "new_counts": "d"}
        config |= {"model": model | more, "dataset": dataset, "initial": {"I": 50}}
        problem = epicalib.load(config, frame).cells[0].problem
        solved = solve(problem, NOTHING, 2)
        return np.vstack([solved.outputs[0], solved.states[0]])

    assert error_by_peak(curves(365.25, time_unit="year"), curves(1)) < 1e-9


@pytest.mark.parametrize(("unit", "days"), [("week", 7), ("month", 365.25 / 12)])
def test_the_configs_unit_wins_over_the_models(unit, days):
    problem = posed(sir() | {"time_unit": "year"}, parameters={"beta": 0}, time_unit=unit)
    assert solve(problem, NOTHING, 1).states[0, 1, 7] == pytest.approx(50 * np.exp(-1.4 / days))


@pytest.mark.parametrize(("begins", "first"), [("2020-12-12", -21), (-21, -21), (-20.25, -20.25)])
def test_a_model_begins_before_its_data(begins, first):
    problem = posed(sir(), observe="total(infection)", parameters={"beta": 0.35}, begins=begins)
    expected = piecewise(sir_rates(lambda *_: 0.35), START, first=first)[0, -DAYS - 1 :]
    assert error_by_peak(checked(problem)[0].outputs[0, 0, problem.rows], N - 50 - expected) < 1e-4


def test_stages_are_an_erlang_chain_that_formulas_see_whole():
    death = {"from": "I", "rate": "0.05 * I"}
    model = sir(death=death) | {"stages": {"I": 3}}
    problem = posed(model, observe="new(death) + I", parameters={"beta": 0.6})

    def rates(t, y, _):
        infection, onward = 0.6 * y[0] * y[1:4].sum() / N, 3 * 0.25 * y[1:4]
        chain = np.r_[infection, onward[:2]] - onward
        return [-infection, *chain, 0.8 * onward[2], 0.2 * onward[2]]

    expected = piecewise(rates, [N - 50, 50 / 3, 50 / 3, 50 / 3, 0, 0], first=-1)
    solved, _ = checked(problem)
    assert error_by_peak(solved.states[0], expected[:5]) < 1e-4
    observed = np.diff(expected[5]) + expected[1:4, 1:].sum(axis=0)
    assert error_by_peak(solved.outputs[0, 0, 1:], observed) < 1e-4
    assert r0(problem, NOTHING) == pytest.approx(0.6 / 0.25)


def test_a_built_in_model_takes_stages():
    problem = posed({"name": "seir", "stages": {"E": 2}})
    assert problem.calibration.model.infected == ("E[1]", "E[2]", "I")


def test_a_parameter_may_have_a_functions_name():
    problem = posed(
        sir("date * where * tanh * S * I / N"),
        parameters=dict.fromkeys(["date", "where", "tanh"], 0.7),
    )
    assert r0(problem, NOTHING) == pytest.approx(0.7**3 / 0.2)


@pytest.mark.parametrize(("every", "warns"), [(39, True), (79, True), (40, False), (77, False)])
def test_a_last_knot_on_a_day_or_two_is_warned_of(every, warns):
    beta = {"bounds": [0, 1], "vary": {"every": every}}
    assert (
        any("last value of beta" in w for w in load(sir(), parameters={"beta": beta}).warnings)
        == warns
    )


@pytest.mark.parametrize(
    ("model", "more", "message"),
    [
        (sir("step(t - 9) * S"), {}, r"Write where\(condition"),
        (sir("ifelse(t > 9, 1, 2) * S"), {}, r"Write where\(condition"),
        (sir("(t == 9) * S"), {}, "Compare with <"),
        (sir('(t > date("2021-02-30")) * S'), {}, "2021-02-30, which is no date"),
        (sir(LOCKDOWN), {"parameters": {"T": ["2021-01-05", 40]}}, "a date and a number"),
        (sir(LOCKDOWN), {"parameters": {"T": "05/01/2021"}}, "year-month-day"),
        (
            sir(LOCKDOWN),
            {"parameters": {"T": 9}, "solver": "abm4"},
            "abm4 cannot be used with a comparison",
        ),
        (
            sir(LOCKDOWN),
            {"parameters": {"T": [5, 9]}, "optimizer": "ekf"},
            "t < T has no derivative",
        ),
        (sir(LOCKDOWN), {"parameters": {"T": "2021-01-05"}, "onset": "T"}, "length of time"),
        (
            sir(LOCKDOWN),
            {"parameters": {"T": "2021-01-05"}, "columns": {"date": range(DAYS + 1)}},
            "the data have none",
        ),
        ("sir", {"begins": "2021-01-03"}, "begins: is not before the data"),
        ("sir", {"begins": "1800-01-01"}, "the limit"),
        ("sir", {"inputs": {"doses": "y"}}, "no formula of sir uses doses"),
        ("sir", {"inputs": {"beta": "y"}, "parameters": {"beta": 1}}, "under parameters too"),
        ("sir", {"inputs": {"beta": "z"}}, "inputs.beta: .*z"),
        ("sir", {"inputs": {"beta": "y"}, "initial": {"I": "beta"}}, "beta has no value yet"),
        (sir("lag(k * I, 2)"), {"inputs": {"k": "y"}}, "holds k, which lag cannot"),
        (sir(recovery="5") | {"stages": {"I": 2}}, {}, "recovery is not a rate times I"),
        (sir() | {"stages": {"R": 2}}, {}, "no flow out of it"),
        (sir() | {"stages": {"E": 2}}, {}, "E is not a compartment"),
    ],
)
def test_mistakes_are_named(model, more, message):
    with pytest.raises(InputError, match=message):
        load(model, **more)
