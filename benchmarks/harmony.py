"""Harmony Search makes one candidate a step. The five-country study against a plain script."""

import random

import numpy as np
from scipy.integrate import odeint

import epicalib
from benchmarks.measuring import best_time, run_experiment, shipped, use_one_core, verdict
from benchmarks.peers.with_scipy import sir

STEPS = 3000


def plain_search(problem) -> None:
    population, cases = problem.series.population, problem.observed[: problem.fitted_rows, 0]
    start, days = (population - cases[0], cases[0], 0), np.arange(len(cases))

    def loss(x):
        infected = odeint(sir, start, days, (x[0] / population, x[1]), rtol=1e-6)[:, 1]
        return np.sum((np.cumsum(infected) - cases) ** 2)

    def improvise(axis):
        if rng.random() > 0.95:
            return rng.random()
        move = rng.uniform(-0.01, 0.01) if rng.random() < 0.3 else 0
        return min(max(rng.choice(memory)[axis] + move, 0), 1)

    rng = random.Random(1)
    memory = [(rng.random(), rng.random()) for _ in range(30)]
    losses = [loss(x) for x in memory]
    for _ in range(STEPS - len(memory)):
        x = improvise(0), improvise(1)
        if (new := loss(x)) < max(losses):
            worst = losses.index(max(losses))
            memory[worst], losses[worst] = x, new


def main() -> None:
    use_one_core()
    config = shipped("five_countries_harmony")
    problems = list(dict.fromkeys(cell.problem for cell in epicalib.load(config).cells))
    run_experiment(config | {"budget": 40, "runs": 1})  # compiles the kernel
    seconds, results = best_time(lambda: run_experiment(config), repeats=1)
    evaluations = results.runs["evaluations"].sum()
    plain_seconds, _ = best_time(lambda: [plain_search(each) for each in problems], repeats=2)
    ours, plain = seconds / evaluations, plain_seconds / (STEPS * len(problems))
    print(f"epicalib, all ten variants  {ours * 1e6:7.2f} us each, of {evaluations:,}")
    print(f"plain Python HS + odeint    {plain * 1e6:7.2f} us each")
    print(f"ratio {plain / ours:.0f}  target 100: {verdict(plain >= 100 * ours)}")


if __name__ == "__main__":
    main()
