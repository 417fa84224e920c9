"""Models that users of similar tools asked for, from a file to what the terminal says."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import epicalib
from epicalib.report.contents import contents_of

N, DAYS = 1e5, 90
DATES = pd.date_range("2023-01-02", periods=DAYS)
DOSES = np.where(np.arange(DAYS) >= 25, 800, 0)


def outbreak(beta, doses=0 * DOSES, infected=20):
    """Each day's new cases, and those infected at its end. beta and doses are by day."""
    state, rows = np.array([N - infected, infected]), []
    for b, d in zip(np.broadcast_to(beta, DAYS), doses, strict=True):

        def rates(t, y, b=b, d=d):
            return [-b * y[0] * y[1] / N - d, b * y[0] * y[1] / N - 0.2 * y[1]]

        after = solve_ivp(rates, (0, 1), state, rtol=1e-10, atol=1e-10).y[:, -1]
        rows.append((state[0] - after[0] - d, after[1]))
        state = after
    return np.transpose(rows)


@pytest.fixture
def fitted(cli, write):
    def fitted(text, rows=slice(None), **columns):
        pd.DataFrame({"date": DATES} | columns)[rows].to_csv("a.csv", index=False)
        done = cli("run", write("a.yaml", f"dataset: {{path: a.csv, population: {N}}}\n{text}"))
        return done, epicalib.read_results("results/a").runs.iloc[0] if not done.code else None

    return fitted


CASES = "observe: {model: new(infection), data: cases}\ninitial: {I: 20}\n"
STEP = outbreak(np.where(DATES < "2023-02-13", 0.35, 0.12))[0]


def sir(beta, more=""):
    return f"""
model:
  compartments: [S, I, R]
  infected: [I]
  flows:
    infection: {{from: S, to: I, rate: "{beta} * S * I / N"}}
    recovery: {{from: I, to: R, rate: 0.2 * I}}
    {more}
"""


def test_a_knot_takes_effect_on_its_date(fitted):
    beta = "parameters: {beta: {bounds: [0.01, 2], vary: {at: [2023-02-13]}}, gamma: 0.2}"
    _, run = fitted(f"model: sir\n{CASES}{beta}", cases=STEP)
    assert run[["param_beta[1]", "param_beta[2]"]].tolist() == pytest.approx([0.35, 0.12], 1e-4)


@pytest.mark.parametrize("bounds", ["[10, 80]", "[2023-01-15, 2023-03-20]"])
def test_a_switch_is_found_and_shown_as_it_was_asked_for(fitted, bounds):
    parameters = f"parameters: {{b1: [0.01, 1], b2: [0.01, 1], tc: {bounds}}}"
    done, run = fitted(sir("(b1 + (b2 - b1) * (t > tc))") + CASES + parameters, cases=STEP.round())
    found = run[["param_b1", "param_b2", "param_tc"]].tolist()
    assert found == pytest.approx([0.35, 0.12, 41], 1e-3) and run["steps_per_day"] <= 2
    assert ("2023-02-13" in done.out) == ("-" in bounds)


def test_a_column_drives_a_rate(fitted):
    text = sir("beta", "vaccination: {from: S, to: R, rate: doses}") + CASES
    text += "parameters: {beta: [0.01, 1]}\n"
    columns = {"cases": outbreak(0.4, DOSES)[0], "doses": DOSES}
    assert "Add inputs: {doses: doses}" in fitted(text, **columns)[0].said
    _, run = fitted(text + "inputs: {doses: doses}", **columns)
    assert run["param_beta"] == pytest.approx(0.4, 1e-4)


def test_a_survey_is_binomial(fitted):
    tested = 1e6 + 1e4 * np.arange(DAYS)
    columns = {"tested": tested, "positive": (tested * outbreak(0.4)[1] / N).round()}
    text = "model: sir\ninitial: {I: 20}\nbegins: 2023-01-02\nobserve: "
    wrong = text + "{model: tested * I / N, data: positive}"
    assert "see binomial noise" in fitted(wrong, **columns)[0].said
    right = text + "{model: I / N, data: positive, noise: {kind: binomial, trials: tested}}"
    done, run = fitted(right, slice(None, None, 7), **columns)
    assert run[["param_beta", "param_gamma"]].tolist() == pytest.approx([0.4, 0.2], 1e-3)
    assert run["r2"] > 0.9999 and "negative log-likelihood" in done.out


def test_a_model_starts_before_its_data(fitted):
    text = f"model: sir\n{CASES}parameters: {{beta: [0.01, 1], gamma: 0.2}}\n"
    late = {"rows": slice(40, None), "cases": outbreak(0.4)[0]}
    assert fitted(text + "begins: 2023-01-02", **late)[1]["param_beta"] == pytest.approx(0.4, 1e-4)
    assert "set begins" in fitted(text + "onset: -40", **late)[0].said


def test_r0_under_vaccination_stands_beside_rt_at_the_start(fitted):
    model = sir("0.4", "vaccination: {from: S, to: V, rate: 0.002 * S}").replace("S, I", "S, V, I")
    model += "    breakthrough: {from: V, to: I, rate: 0.08 * V * I / N}\n"
    done, run = fitted(model + CASES, cases=outbreak(0.4)[0])
    assert run["r0"] == pytest.approx(0.4) and "number, without it, is 2." in " ".join(
        done.out.split()
    )
    assert "Rt at the start" in done.out
    findings = " ".join(contents_of(epicalib.read_results("results/a")).sentences)
    assert "Rt at the start is 2. R0 is 0.4. That is at the disease-free" in findings


def test_simulate_prints_what_is_observed_after_whole_compartments(cli, write):
    text = """
        model: {name: sir, stages: {I: 2}}
        dataset: {population: 1000}
        observe: [{model: new(infection), data: y, name: cases}, {model: I / 2, data: I}]
        initial: {I: 10}
        parameters: {beta: 0.5, gamma: 0.2}
    """
    table = cli("simulate", write("a.yaml", text), "--days", 30).table
    assert list(table) == ["time", "S", "I", "R", "cases", "observed I"]
    assert table["cases"][1:].tolist() == pytest.approx(-table["S"].diff()[1:])
    assert table["observed I"].tolist() == pytest.approx(table["I"] / 2)
