"""Effective draws for a second of CPU time, against NumPyro's NUTS with a hand-written RK4.

Warm-up is counted and compiling is not. Both samplers are given a start: ours the best fit, from
which it searches for other modes, and NumPyro our posterior's median. A second figure charges us
for that fit as well. Both take the same steps a day.
"""

import argparse
import importlib.util
import time
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib
from benchmarks.measuring import use_one_core, verdict
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.mcmc import sample_posterior
from epicalib.analyses.journal import Journal, Paused
from epicalib.analyses.stage import Estimate
from epicalib.fitting.fit import fit
from epicalib.samplers.diagnostics import diagnose

KNOTS, POPULATION, PENALTY = 50, 1e7, 25
FIXED = {"sigma": 1 / 3, "gamma": 0.2, "reported": 0.3}


def waves(knots: int, penalty: object = PENALTY, swing: float = 0.3):
    """SEIR with a contact rate that swings, and a knot for each week of its daily cases."""

    def rates(t, x):
        infection = 0.23 * np.exp(swing * np.sin(t / 20)) * x[0] * x[2] / POPULATION
        onset = FIXED["sigma"] * x[1]
        return [-infection, infection - onset, onset - FIXED["gamma"] * x[2], onset]

    days, start = np.arange(7 * knots + 1), [POPULATION - 400, 200, 200, 0]
    total = solve_ivp(rates, (0, days[-1]), start, t_eval=days, rtol=1e-8).y[3]
    mean = FIXED["reported"] * np.diff(total)
    cases = np.random.default_rng(1).negative_binomial(20, 20 / (20 + mean))
    beta = {"bounds": [0.02, 3], "scale": "log", "vary": {"every": 7, "penalty": penalty}}
    config = {
        "model": "seir",
        "dataset": {"date": "day", "population": POPULATION},
        "observe": {"model": "reported * new(onset)", "data": "cases"},
        "initial": {"E": "seed", "I": "seed"},
        "parameters": {"beta": beta, "seed": {"bounds": [1, 1e4], "scale": "log"}, **FIXED},
        "loss": "negative_binomial",
        "uncertainty": "mcmc",
    }
    return config, pd.DataFrame({"day": days[:-1], "cases": cases})


def best_fit(experiment, seed):
    (cell,) = experiment.cells
    (run,) = fit(cell.estimator, [cell.problem], [seed], cell.budget)
    values = dict(zip(cell.problem.space.names, run.estimates, strict=True))
    return Fitted(cell, [Estimate(1, seed, run.loss, run.steps, values)])


def ours(experiment, seed):
    """The seconds of sampling and of the fit before it, the draws, and their steps a day."""
    fitting, fitted = timed(lambda: best_fit(experiment, seed))
    with np.errstate(all="ignore"):
        seconds, (posterior, chains) = timed(lambda: sampled(experiment, fitted))
    return seconds, fitting, chains.quantities[: len(posterior.space)], posterior.steps


def sampled(experiment, fitted):
    settings, journal = experiment.settings.uncertainty, Journal()
    approximation = fitted.approximation(settings.level)
    while True:
        with suppress(Paused):
            return sample_posterior(settings, fitted, approximation, journal)


def timed(work):
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def report(name, seconds, draws):
    found = diagnose(draws)
    rate = found.ess_bulk.min() / seconds
    print(
        f"  {name:26}{seconds:8.2f} s{found.ess_bulk.min():8,.0f} effective{rate:10,.1f} a second"
        f"   R-hat {found.rhat.max():.4f}",
        flush=True,
    )
    return rate


def school_peer(peer, problem, steps, medians):
    start = dict(zip(problem.space.names, medians, strict=True))
    return peer.boarding_school(problem.observed[:, 0], steps), start, 4


def knots_peer(peer, problem, steps, medians):
    cases = problem.observed[:, 0]
    knot_of_day = np.maximum(np.arange(len(cases)) - 1, 0) // 7
    model = peer.knots(cases, steps, knot_of_day, POPULATION, PENALTY, FIXED)
    names, logs = ("beta", "seed", "dispersion"), np.log(medians)
    return model, {name: logs[problem.space.indices(name)].squeeze() for name in names}, 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=["school", "knots"])
    parser.add_argument("--mass", nargs="*", default=["diagonal", "dense"], help="of NumPyro's")
    options = parser.parse_args()
    use_one_core()
    studies = {
        "school": (epicalib.load("boarding_school_bayes"), school_peer, 20, 9),
        "knots": (epicalib.load(*waves(KNOTS)), knots_peer, 3, 1),
    }
    for name in options.studies:
        experiment, peer_of, target, turns = studies[name]
        problem = experiment.cells[0].problem
        print(f"{name}: {len(problem.space)} parameters")
        ours(studies["school"][0], 0)  # imports and compiling
        fit(experiment.cells[0].estimator, [problem], [0], 1000)
        runs = [ours(experiment, seed) for seed in range(1, turns + 1)]
        seconds, fitting, draws, steps = sorted(runs, key=lambda run: run[0])[turns // 2]
        rate, rivals = report(f"epicalib, {steps} steps a day", seconds, draws), []
        whole = report("the same with its fit", seconds + fitting, draws)
        for mass in options.mass if importlib.util.find_spec("numpyro") else ():
            from benchmarks.peers import with_numpyro

            set_up = peer_of(with_numpyro, problem, steps, np.median(draws, axis=(1, 2)))
            seconds, theirs = timed(with_numpyro.prepare(*set_up, dense=mass == "dense"))
            rivals.append(report(f"NumPyro, {mass} mass", seconds, theirs))
            own = np.log(draws) if name == "knots" else draws
            gaps = (theirs.mean(axis=(1, 2)) - own.mean(axis=(1, 2))) / own.std(axis=(1, 2))
            print(f"  {'':26}its means are within {np.abs(gaps).max():.2f} SD of ours")
        if rivals:
            ratio = rate / max(rivals)
            print(f"  {ratio:.1f} times the faster (target {target}): {verdict(ratio >= target)}")
            print(f"  {whole / max(rivals):.1f} times with the fit")


if __name__ == "__main__":
    main()
