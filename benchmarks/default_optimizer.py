"""The default optimizer: how often it finds the best fit, and its time against SciPy's default."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml
from scipy.integrate import odeint
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

import epicalib
from epicalib.fitting.fit import fit
from epicalib.optimizers import Auto, minimise
from epicalib.optimizers.lshade import LShade
from epicalib.solving.batch import Batch, shape_of, solve
from epicalib.solving.step_check import check_steps
from epicalib.solving.step_probe import offered_steps, starting_steps

WITHIN = 1e-3
RUNS = 30
INDEPENDENT_BEST = {  # by an independent SciPy fit
    "Sindh": 5.98530e11,
    "Punjab": 7.91893e11,
    "Islamabad": 3.02952e10,
    "France": 2.83825e12,
    "USA": 4.91029e14,
}
CEARA_BEST = [0.1133, 0.00750, 0.00143, 0.000693, 0.000578, 0.000536]
DELAYS = {"beta": 0.18, "gamma": 0.03, "tau1": 3, "tau2": 8}


def study(name, **changes):
    """A shipped config, with the default optimizer and budget."""
    path = Path(__file__).parents[1] / "configs" / f"{name}.yaml"
    config = yaml.safe_load(path.read_text(encoding="utf-8"))
    dropped = ("optimizer", "budget", "compare")
    return {key: value for key, value in config.items() if key not in dropped} | changes


def logarithmic(low, high):
    return {"bounds": [low, high], "scale": "log"}


def delayed_sir(**noise):
    return {
        "model": "delayed_sir",
        "dataset": {"population": 1, "simulate": {"parameters": DELAYS, "days": 200, **noise}},
        "observe": [{"model": "I", "data": "I"}],
        "initial": {"I": 0.001},
        "parameters": {"alpha": 0.01},
        "loss": "rmse",
    }


def seir(loss, noise, replicates=4, **parameters):
    truth = {"beta": 0.6, "sigma": 0.25, "gamma": 0.2, "I0": 10}
    truth |= {"N": 1e5} if "N" in parameters else {}
    simulate = {"parameters": truth, "days": 150, "noise": noise, "replicates": replicates}
    return {
        "model": "seir",
        "dataset": {"population": 1e5, "simulate": simulate},
        "observe": [{"model": "new(onset)", "data": "cases"}],
        "initial": {"I": "I0"},
        "parameters": {"I0": [1, 100]} | parameters,
        "loss": loss,
    }


WIDE = {"N": logarithmic(1e3, 1e9), "I0": logarithmic(0.01, 1e4)}
STUDIES = {
    "Pakistan": study("pakistan_de_variants"),
    "five countries": study("five_countries_harmony"),
    "boarding school": study("boarding_school_flu"),
    "SEIR, Poisson": seir("poisson", "poisson"),
    "SEIR, negative binomial": seir(
        "negative_binomial", {"kind": "negative_binomial", "level": 10}
    ),
    "SEIR, wide N and I0": seir("poisson", "poisson", **WIDE),
    "boarding school, wide N and I0": study(
        "boarding_school_flu", initial={"I": "I0"}, parameters=WIDE | {"N": logarithmic(100, 1e8)}
    ),
}


def fits_of(cells, runs, estimator=None):
    """For each cell, its runs. No two runs share a seed."""
    alike, found = defaultdict(list), {}
    for cell in cells:
        alike[shape_of(cell.problem)].append(cell)
    for group in alike.values():
        problems = [cell.problem for cell in group for _ in range(runs)]
        fits = fit(estimator or Auto(), problems, range(len(problems)), group[0].budget)
        found |= {cell: fits[at * runs : (at + 1) * runs] for at, cell in enumerate(group)}
    return [found[cell] for cell in cells]


def losses_of(cells, runs, estimator=None):
    return np.array([[run.loss for run in fits] for fits in fits_of(cells, runs, estimator)])


def true_point(cell, **further):
    values = cell.truth.parameters | further
    return np.array([[values[name] for name in cell.problem.space.names]])


def best_known(cells, losses):
    """The least of these losses, of long runs of L-SHADE, and of the independent fit."""
    rival = losses_of(cells, 2, LShade(polish=True))
    stated = [INDEPENDENT_BEST.get(cell.key.group, np.inf) for cell in cells]
    return np.column_stack([losses, rival, stated]).min(axis=1)


def reliability():
    print(f"Runs within {WITHIN:.1%} of the best-known loss, of {RUNS} on each problem")
    for title, config in STUDIES.items():
        cells = epicalib.load(config).cells
        losses = losses_of(cells, RUNS)
        reached = losses <= (1 + WITHIN) * best_known(cells, losses)[:, None]
        print(f"  {title:32}", *reached.sum(axis=1))

    print("Ceará, best of 10 runs, mean over segments")
    cells = epicalib.load(study("ceara_all_segmentations")).cells
    best = losses_of(cells, 10).min(axis=1)
    titles = np.array([cell.key.segmentation for cell in cells])
    for title, known in zip(dict.fromkeys(titles), CEARA_BEST, strict=True):
        mean = best[titles == title].mean()
        print(f"  {title:14} {mean:.4g}, {mean / known - 1:+.2%} from the best known")

    cells = epicalib.load(delayed_sir()).cells
    (fits,), truth = fits_of(cells, RUNS), true_point(cells[0])
    error = max(np.abs(run.estimates / truth - 1).max() for run in fits)
    print(f"Delayed SIR\n  no noise: the worst parameter of {RUNS} runs is off by {error:.4%}")
    for level in (0.1, 0.3):
        noise = {"kind": "relative_gaussian", "level": level}
        cells = epicalib.load(delayed_sir(noise=noise, replicates=RUNS)).cells
        at_truth = [solve(cell.problem, truth, 16).loss[0] for cell in cells]
        count = (losses_of(cells, 1)[:, 0] <= at_truth).sum()
        print(f"  noise {level}: at or below the truth's loss in {count} of {RUNS} replicates")


def scipy_seconds(problem, target, seed):
    """CPU seconds until it first evaluates a point within the target, and until it returns."""
    population, data, days = problem.given["N"], problem.observed, problem.rows.astype(float)
    start, reached = [population - data[0].sum(), *data[0]], []

    def rates(state, _, beta, gamma):
        infection, recovery = beta * state[0] * state[1] / population, gamma * state[1]
        return -infection, infection - recovery, recovery

    def loss(x):
        solved = odeint(rates, start, days, args=tuple(x), rtol=1e-6)
        value = np.nansum((solved[:, 1:] - data) ** 2)
        if value <= target:
            reached.append(time.process_time())
        return value

    began = time.process_time()
    differential_evolution(loss, problem.space.bounds.T, rng=seed)
    ended = time.process_time()
    return min(reached, default=ended) - began, ended - began, bool(reached)


def to_target(problems, targets, seeds):
    """The step probe, `auto` until every run is within its target, and the step check."""

    class Interrupted(Auto):
        def search(self, objective, rng):
            def unless_done(function):
                def guarded(x, active):
                    if (objective.best_loss <= targets).all():
                        raise StopIteration
                    return function(x, active)

                return guarded

            plain = objective.landscape
            guarded = {name: unless_done(getattr(plain, name)) for name in ("loss", "linearise")}
            objective.landscape = replace(plain, **guarded)
            with suppress(StopIteration):
                super().search(objective, rng)

    optimizer, began = Interrupted(), time.process_time()
    finest = starting_steps(problems)
    batch = Batch(problems, [offered_steps(problem, finest[problem]) for problem in problems])
    outcome = minimise(optimizer, batch.landscape, seeds, optimizer.default_budget(2))
    checked = check_steps(problems, outcome.x, batch.steps)
    assert checked.holds.all() and checked.taken_holds.all()
    assert (outcome.loss <= targets).all()
    return time.process_time() - began


def whole_fit(problems, seeds):
    began = time.process_time()
    fit(Auto(), problems, seeds, Auto().default_budget(2))
    return time.process_time() - began


def speed(repeats=3):
    """Both sides take turns, with new seeds each time. Imports and compiling are left out."""
    cells = epicalib.load(STUDIES["Pakistan"]).cells
    targets = (1 + WITHIN) * best_known(cells, losses_of(cells, 1))
    theirs, ours = [], defaultdict(list)
    for repeat in range(repeats):
        for cell, target in zip(cells, targets, strict=True):
            theirs.append(scipy_seconds(cell.problem, target, repeat))
            for runs in (1, RUNS):
                problems = [cell.problem for cell in cells for _ in range(runs)]
                seeds = np.arange(len(problems)) + 1000 * len(theirs)
                seconds = (
                    to_target(problems, targets.repeat(runs), seeds),
                    whole_fit(problems, seeds),
                )
                ours[runs].append(np.divide(seconds, runs))
    *scipy, reached = np.sum(theirs, axis=0) / repeats
    print("CPU time for one run of each of the seven regions: to the target; to its own stop")
    print(f"  {'SciPy':20} {scipy[0]:.2f} s; {scipy[1]:.2f} s ({reached:.1f} of 7 reach it)")
    for runs, seconds in ours.items():
        pairs = zip(np.mean(seconds, axis=0), scipy, strict=True)
        said = (f"{1e3 * own:.1f} ms, {other / own:,.0f} times as fast" for own, other in pairs)
        print(f"  {f'auto, {runs} at a time':20} {'; '.join(said)}")


def main():
    with threadpool_limits(1):
        speed()
        reliability()


if __name__ == "__main__":
    main()
