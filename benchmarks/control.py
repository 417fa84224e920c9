"""Optimal control: two published problems, its speed, and how often a plan keeps its cap."""

import argparse
import time

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

import epicalib
from benchmarks.measuring import run_experiment, use_one_core, verdict
from epicalib.analyses.control.planning import Planner
from epicalib.analyses.control.steering import Steering
from epicalib.solving.simulation import NO_POINT, Draws

YEAR, END = 365.25, 1826
START = {"S": 19000, "L1": 9000, "I1": 1000, "L2": 500, "I2": 250, "T": 250}
# Jung, Lenhart and Feng, "Optimal control of treatments in a two-strain tuberculosis model".
TUBERCULOSIS = {
    "model": {
        "compartments": [*START],
        "infected": ["L1", "I1", "L2", "I2"],
        "define": {"usual": "13 * I1 / N", "resistant": "0.029 * I2 / N"},
        "equations": {
            "S": "mu * N - (usual + resistant + mu) * S",
            "L1": "usual * (S + T) + 0.4 * (1 - u2) * I1 - (mu + 0.5 + 2 * u1 + resistant) * L1",
            "I1": "0.5 * L1 - (mu + 1) * I1",
            "L2": "0.1 * (1 - u2) * I1 + resistant * (S + L1 + T) - (mu + 1) * L2",
            "I2": "L2 - mu * I2",
            "T": "2 * u1 * L1 + (1 - 0.5 * (1 - u2)) * I1 - (usual + resistant + mu) * T",
        },
    },
    "time_unit": "year",
    "dataset": {"population": 30000},
    "initial": START,
    "parameters": {"mu": 0.0143, "u1": 0, "u2": 0},
    "control": {
        "until": END,
        "levers": {"u1": [0.05, 0.95], "u2": [0.05, 0.95]},
        "minimize": "total(L2 + I2 + 25 * u1^2 + 250 * u2^2)",
    },
}
LOCKDOWN = {
    "model": {
        "compartments": ["S", "I"],
        "infected": ["I"],
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": "0.5 * (1 - u) * S * I"},
            "recovery": {"from": "I", "rate": "0.25 * I"},
        },
    },
    "initial": {"S": 0.99, "I": 0.01},
    "parameters": {"u": 0},
    "solver": {"method": "euler", "steps_per_day": 10},
    "control": {
        "until": 100,
        "every": 1,
        "levers": {"u": [0, 0.5]},
        "minimize": "total(infection)",
        "subject_to": "total(u) <= 10",
    },
}
PEOPLE, SEEN, CAP = 1e6, 35, 400
BEDS = {
    "model": {
        "compartments": ["S", "I", "H"],
        "infected": ["I"],
        "flows": {
            "infection": {"from": "S", "to": "I", "rate": "beta * (1 - u) * S * I / N"},
            "recovery": {"from": "I", "rate": "0.2 * I"},
            "admission": {"to": "H", "rate": "0.02 * 0.2 * I"},
            "discharge": {"from": "H", "rate": "0.1 * H"},
        },
    },
    "dataset": {"date": "day", "population": PEOPLE},
    "observe": {"model": "0.3 * new(infection)", "data": "cases", "noise": "negative_binomial"},
    "initial": {"I": "I0"},
    "parameters": {"beta": [0.1, 1], "I0": {"bounds": [1, 1e4], "scale": "log"}, "u": 0},
    "solver": {"demographic_noise": False},
    "control": {
        "until": SEEN + 112,
        "every": 14,
        "levers": {"u": [0, 0.8]},
        "minimize": "total(u)",
        "subject_to": f"peak(H) <= {CAP}",
    },
}


def plan_of(results) -> tuple[np.ndarray, np.ndarray]:
    """The day on which each period begins, and the values (periods, levers) of all levers."""
    rows = results["control"].query("strategy == 'all'").astype({"date": int})
    table = rows.pivot(index="date", columns="lever", values="value")
    return table.index.to_numpy() - 1, table.to_numpy()


def piecewise(rates, start, edges, plan, daily=False, rtol=1e-10):
    """SciPy's states at the end, or on each day."""
    states = [start]
    for begin, end, levers in zip(edges, edges[1:], plan, strict=False):
        days = np.arange(begin + 1, end + 1) if daily else [end]
        solved = solve_ivp(rates, (begin, end), states[-1], t_eval=days, args=levers, rtol=rtol)
        states += [*solved.y.T]
    return np.array(states)


def tuberculosis_cost(eves, plan, rtol=1e-10):
    def rates(t, x, u1, u2):
        s, l1, i1, l2, i2, treated, _ = x
        usual, resistant, failing, mu = 13 * i1 / 3e4, 0.029 * i2 / 3e4, (1 - u2) * i1, 0.0143
        return [
            mu * 3e4 - (usual + resistant + mu) * s,
            usual * (s + treated) + 0.4 * failing - (mu + 0.5 + 2 * u1 + resistant) * l1,
            0.5 * l1 - (mu + 1) * i1,
            0.1 * failing + resistant * (s + l1 + treated) - (mu + 1) * l2,
            l2 - mu * i2,
            2 * u1 * l1 + i1 - 0.5 * failing - (usual + resistant + mu) * treated,
            l2 + i2 + 25 * u1**2 + 250 * u2**2,
        ]

    return piecewise(rates, [*START.values(), 0], np.r_[eves, END] / YEAR, plan, rtol=rtol)[-1, -1]


def lockdown_infections(plan):
    s, i = 0.99, 0.01
    for u in plan[:, 0].repeat(10):
        new = 0.05 * (1 - u) * s * i
        s, i = s - new, i + new - 0.025 * i
    return 0.99 - s


def outbreak_rates(beta):
    def rates(t, x, u):
        infection = beta * (1 - u) * x[0] * x[1] / PEOPLE
        return [-infection, infection - 0.2 * x[1], 0.004 * x[1] - 0.1 * x[2]]

    return rates


def outbreak(seed):
    """Its cases so far, and the highest true number of beds under a plan."""
    rng = np.random.default_rng(seed)
    rates, first = outbreak_rates(rng.uniform(0.28, 0.34)), rng.uniform(20, 60)
    past = piecewise(rates, [PEOPLE - first, first, 0], [0, SEEN], [[0]], daily=True)
    cases = rng.negative_binomial(10, 10 / (10 - 0.3 * np.diff(past[:, 0])))

    def highest(eves, plan):
        edges = np.r_[eves, BEDS["control"]["until"]]
        return piecewise(rates, past[-1], edges, plan, daily=True)[1:, 2].max()

    return pd.DataFrame({"day": np.arange(SEEN) + 1, "cases": cases}), highest


def optima() -> None:
    found = tuberculosis_cost(*plan_of(run_experiment(TUBERCULOSIS)))
    print(f"Tuberculosis: {found:.2f}, {found / 5152.07 - 1:+.3%} from the published")
    found = lockdown_infections(plan_of(run_experiment(LOCKDOWN))[1])
    print(f"Lockdown: {found:.6f}, {found / 0.594513 - 1:+.3%} from the published")


def speed() -> None:
    """Of both levers together. We search from four starts, and SciPy from one."""
    experiment = epicalib.load(TUBERCULOSIS)
    steering = Steering(experiment.settings.control, experiment.cells[0].problem)
    for _ in range(2):  # the first compiles
        began = time.process_time()
        planner = Planner(steering, Draws([], NO_POINT), np.ones(2, dtype=bool))
        (plan,) = planner.plans(planner.best(np.random.default_rng(0))[None])
        ours = time.process_time() - began
    print(f"epicalib: {tuberculosis_cost(steering.eves, plan.T):.2f} in {ours:.1f} s")

    def cost(x):
        return tuberculosis_cost(steering.eves, x.reshape(-1, 2), 1e-6) / 100

    began, bounds = time.process_time(), [(0.05, 0.95)] * plan.size
    found = minimize(cost, np.full(plan.size, 0.5), method="SLSQP", bounds=bounds, tol=1e-4)
    ratio = (theirs := time.process_time() - began) / ours
    print(f"SLSQP on solve_ivp: {100 * found.fun:.2f} in {theirs:.1f} s")
    print(f"{ratio:.0f} times as fast (target 20): {verdict(ratio >= 20)}")


def caps(count: int = 100) -> None:
    peaks, feasible = [], 0
    for seed in range(count):
        table, highest = outbreak(seed)
        results = run_experiment(BEDS | {"seed": seed}, table)
        feasible += results["tables/control"]["feasible"][1] == "true"
        peaks.append(highest(*plan_of(results)))
    kept, spread = (np.array(peaks) <= CAP).sum(), np.quantile(peaks, [0.5, 1])
    print(f"{feasible} of {count} plans are feasible, and {kept} keep the true curve under its cap")
    print("Its peak has a median of {:.0f}, and is at most {:.0f}".format(*spread))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["optima", "speed"], help="or caps")
    use_one_core()
    for part in parser.parse_args().parts:
        {"optima": optima, "speed": speed, "caps": caps}[part]()


if __name__ == "__main__":
    main()
