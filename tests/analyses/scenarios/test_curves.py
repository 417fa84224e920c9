"""Scenario curves at given parameters, against SciPy."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.analyses.scenarios.method import Comparison
from epicalib.base.findings import Finding
from epicalib.posterior.draws import posterior_of
from epicalib.posterior.laplace import Approximation
from tests.support import error_by_peak


def solved(config, data=None, point=()):
    """The curves, measures and notes of a config's scenarios at one point."""
    experiment, points = epicalib.load(config, data), np.array([point], dtype=float)
    comparison = Comparison(experiment.settings.scenarios, experiment.cells[0].problem)
    approximation = Approximation(comparison.problem, points[0], 1, 0.95)
    doubt = Finding("no_interval", "there is one point")
    tables = comparison.tables(posterior_of(approximation, doubt, 1, "", 0))
    curves, measures, notes = map(pd.DataFrame, [*tables.values()][:3])
    return (
        curves.set_index(["scenario", "quantity"]).sort_index(kind="stable"),
        measures.set_index(["scenario", "quantity", "measure"])["median"],
        notes.set_index("scenario"),
    )


def day_by_day(rates, start, days):
    """rates(t, y, day) is solved from the start to the end of each day, so no step spans a jump."""
    states = [np.array(start, dtype=float)]
    for day in days:
        piece = solve_ivp(rates, (day - 1, day), states[-1], args=(day,), rtol=1e-11, atol=1e-9)
        states.append(piece.y[:, -1])
    return np.array(states).T


N, FIRST = 1e6, np.datetime64("2021-01-10")  # the first of ten weekly rows, which is day 0


def date(day):
    return str(FIRST + day)


def weekly_study(*without):
    """Rates per week, a varying beta, an input, and weekly counts with a gap."""
    weeks = np.delete(np.arange(10), 4)
    data = pd.DataFrame({"date": FIRST + 7 * weeks, "cases": 1.0, "given": 700.0 * (weeks + 1)})
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * I / N"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
        "vaccination": {"from": "S", "to": "R", "rate": "doses"},
    }
    changes = {
        "past": {"from": date(17), "to": date(30), "multiply": {"beta": 0.5}},
        "ahead": [
            {"from": date(70), "set": {"doses": 20000}},
            {"from": date(80), "multiply": {"doses": 0.5}, "add": {"gamma": 0.2}},
        ],
        "seeded": {"multiply": {"I0": 3}},
        "idle": {"from": date(40), "multiply": {"beta": 1}},
        "emptied": {"from": date(70), "set": {"doses": 3e5}},
    }
    config = {
        "model": {"compartments": ["S", "I", "R"], "infected": "I", "flows": flows},
        "time_unit": "week",
        "dataset": {"population": N, "new_counts": ["cases", "given"]},
        "inputs": {"doses": "given"},
        "observe": {"model": "0.5 * new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {"beta": {"bounds": [0, 9], "vary": {"at": date(36)}}, "gamma": 1, "I0": 50},
        "scenarios": {"until": date(129), "changes": changes},
    }
    for name in without:
        del changes[name]
    return solved(config | {"loss": "sse"}, data, [2.2, 1.9])


@pytest.fixture(scope="module")
def weekly():
    return weekly_study()


def weekly_reference(scenario):
    """S, I, R and the reported total, from day -7 on."""

    def rates(t, y, day):
        beta, gamma = 2.2 if day < 36 else 1.9, 1.0
        week = min(-(-day // 7), 9)
        doses = 700.0 * (1 + ((3 if day <= 25 else 5) if week == 4 else week))
        if scenario == "past" and 17 <= day <= 30:
            beta /= 2
        if scenario == "ahead" and day >= 70:
            doses, gamma = (20000, 1) if day < 80 else (10000, 1.2)
        infection = beta * y[0] * y[1] / N
        flows = [-infection - doses, infection - gamma * y[1], gamma * y[1] + doses, infection / 2]
        return np.array(flows) / 7

    seeds = 150 if scenario == "seeded" else 50
    return day_by_day(rates, [N - seeds, seeds, 0, 0], range(-6, 130))


@pytest.mark.parametrize("scenario", ["baseline", "past", "ahead", "seeded"])
def test_curves_and_measures_agree_with_scipy(weekly, scenario):
    curves, measures, _ = weekly
    true = weekly_reference(scenario)
    ours = np.array([curves.loc[(scenario, name), "median"] for name in "SIR"])
    assert error_by_peak(ours, true[:3, 7:]) < 1e-5
    cases = curves.loc[scenario, "cases"]
    assert list(cases["date"]) == [date(day) for day in range(0, 130, 7)]
    assert error_by_peak(cases["median"].to_numpy(), np.diff(true[3, ::7])) < 1e-5
    # With an undated change, totals count from the start. The last three days are no whole week.
    averted = weekly_reference("baseline")[3, -1] - true[3, -1]
    assert measures[scenario, "cases", "total"] == pytest.approx(true[3, -1], rel=1e-5)
    assert measures[scenario, "cases", "averted"] == pytest.approx(averted, rel=1e-4)
    assert measures[scenario, "new infections", "averted"] == pytest.approx(2 * averted, rel=1e-4)
    assert measures[scenario, "I", "peak"] == pytest.approx(true[1].max(), rel=1e-5)
    assert measures[scenario, "I", "peak_day"] == true[1].argmax() - 7


def test_a_change_first_shows_in_the_row_of_its_date(weekly):
    past, baseline = (weekly[0].loc[name, "I"] for name in ("past", "baseline"))
    differs = past["median"].to_numpy() != baseline["median"].to_numpy()
    assert past["date"].iloc[differs.argmax()] == date(17)


def test_a_factor_of_one_averts_exactly_nothing(weekly):
    curves, measures, _ = weekly
    assert measures["idle"].xs("averted", level="measure").to_dict() == dict.fromkeys(
        ["cases", "new infections", "R"], 0
    )
    assert list(curves.loc["idle", "median"]) == list(curves.loc["baseline", "median"])


def test_the_notes_say_what_is_held_and_what_went_wrong(weekly):
    notes = weekly[2]
    assert notes.loc["past", "assumes"] == (
        f"beta holds its last value after {date(63)}; "
        f"the input doses holds its last value after {date(63)}"
    )
    assert notes["faults"].str.startswith("S goes negative").to_dict() == {
        name: name == "emptied" for name in notes.index
    }


def test_a_change_inside_lag_arrives_a_delay_later():
    """Those who become infectious today were infected at the rate of tau days ago."""
    tau, flows = 2.5, {"infection": {"from": "S", "to": "E", "rate": "beta * S * I / N"}}
    flows["onset"] = {"from": "E", "to": "I", "rate": "lag(beta * S * I, tau) / N"}
    flows["recovery"] = {"from": "I", "to": "R", "rate": "0.25 * I"}
    config = {
        "model": {"compartments": ["S", "E", "I", "R"], "infected": ["E", "I"], "flows": flows},
        "dataset": {"population": 1000},
        "initial": {"E": 20, "I": 5},
        "parameters": {"beta": 0.9, "tau": tau},
        "scenarios": {"until": 40, "changes": {"cut": {"from": 8, "to": 14, "set": {"beta": 0.2}}}},
    }
    curves, _, _ = solved(config)
    start, pieces = np.array([975.0, 20, 5, 0]), []

    def infection(t, y, half_day):
        return (0.2 if 14 <= half_day < 28 else 0.9) * y[0] * y[2] / 1000

    def rates(t, y, half_day):
        earlier = pieces[half_day - 5].sol(t - tau) if half_day >= 5 else start
        now, onset = infection(t, y, half_day), infection(t - tau, earlier, half_day - 5)
        return [-now, now - onset, onset - 0.25 * y[2], 0.25 * y[2]]

    for at in range(80):
        state, options = pieces[-1].y[:, -1] if pieces else start, {"rtol": 1e-10, "atol": 1e-9}
        pieces.append(
            solve_ivp(
                rates, (at / 2, at / 2 + 0.5), state, dense_output=True, args=(at,), **options
            )
        )
    true = np.column_stack([start, *(piece.y[:, -1] for piece in pieces[1::2])])
    ours = np.array([curves.loc[("cut", name), "median"] for name in "SEIR"])
    assert error_by_peak(ours, true) < 1e-4


def test_a_change_in_one_stratum_stays_there():
    """Shared parameters, in flows and in a count over both strata."""
    people, contacts = np.array([2e4, 8e4]), np.array([[9.0, 4], [1, 7]])
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * mix(contacts, I / N)"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    }
    change = {"from": 21, "stratum": "child", "multiply": {"beta": 0.4, "rho": 2, "gamma": 1.5}}
    config = {
        "model": {"compartments": list("SIR"), "infected": "I", "flows": flows, "stages": {"I": 2}},
        "strata": {"population": {"child": 2e4, "adult": 8e4}},
        "matrices": {
            "contacts": {"child": {"child": 9, "adult": 4}, "adult": {"child": 1, "adult": 7}}
        },
        "observe": {"model": "rho * new(infection)", "data": "cases"},
        "initial": {"I": 10},
        "parameters": {"beta": 0.04, "rho": 0.3, "gamma": {"each": {"child": 0.2, "adult": 0.25}}},
        "scenarios": {"until": 70, "changes": {"schools": change}},
    }
    curves, measures, notes = solved(config, pd.DataFrame({"day": range(30), "cases": 1.0}))

    def rates(t, y, day):
        closed = np.array([day >= 21, False])
        s, first, second = y[:6].reshape(3, 2)
        beta, gamma = np.where(closed, 0.016, 0.04), np.where(closed, 0.3, [0.2, 0.25])
        infection = beta * s * (contacts @ ((first + second) / people))
        reported = np.where(closed, 0.6, 0.3) @ infection
        onward = 2 * gamma * first
        return [*-infection, *(infection - onward), *(onward - 2 * gamma * second), reported]

    true = day_by_day(rates, [*(people - 10), 5, 5, 5, 5, 0], range(71))
    infected = true[2:4, 1:] + true[4:6, 1:]
    ours = np.array([curves.loc[("schools", f"I[{s}]"), "median"] for s in ("child", "adult")])
    assert error_by_peak(ours, infected) < 1e-5
    cases = curves.loc[("schools", "cases[all]"), "median"].to_numpy()
    assert error_by_peak(cases, np.diff(true[6])) < 1e-5
    total = true[6, -1] - true[6, 21]
    assert measures["schools", "cases[all]", "total"] == pytest.approx(total, rel=1e-5)
    assert measures["schools", "I[all]", "peak"] == pytest.approx(infected.sum(0).max(), rel=1e-5)
    assert notes.loc["schools", "counted"] == "cases[all]"


def test_totals_start_with_the_earliest_change_though_it_cuts_a_week():
    _, measures, notes = weekly_study("seeded")
    reported = weekly_reference("ahead")[3]
    assert notes.loc["ahead", "totals_from"] == date(17)
    total = reported[-1] - reported[7 + 16]
    assert measures["ahead", "cases", "total"] == pytest.approx(total, rel=1e-5)
