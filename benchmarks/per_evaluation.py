"""The cost of one evaluation on the standard workload, beside other tools on the same core."""

import math
from functools import partial
from importlib import import_module

import epicalib
from benchmarks import peers
from benchmarks.measuring import best_time, run_experiment, shipped, use_one_core

OURS, DAILY = "epicalib", "the same, in daily steps"  # from the config to the last result file
ROUNDS = 5
PEERS = {
    "SciPy DE + odeint": "with_scipy",
    "pygmo DE + numba": "with_pygmo",
    "JAX, all compiled": "with_jax",
    "the kernel alone, in C": "with_c",
}


def standard_workload() -> dict:
    """Sindh: 30 runs of DE/rand/1/bin with 50 members."""
    return shipped("pakistan_de_variants") | {
        "dataset": {"name": "pakistan", "select": {"region": "Sindh"}},
        "solver": "rk4",
        "optimizer": "de",
        "compare": {},
    }


def main() -> None:
    use_one_core()
    config = standard_workload()
    problem = epicalib.load(config).cells[0].problem
    region = peers.Region(problem.series.population, problem.rows, problem.observed)

    def ours(config: dict) -> tuple[int, float]:
        runs = run_experiment(config).runs
        return runs["evaluations"].sum(), runs["loss"].min()

    daily = config | {"solver": {"steps_per_day": 1}}
    work = {OURS: partial(ours, config), DAILY: partial(ours, daily)}
    for title, module in PEERS.items():
        try:
            work[title] = import_module(f"benchmarks.peers.{module}").prepare(region)
        except (ImportError, FileNotFoundError) as error:
            print(f"{title} is skipped: {error}")
    # They take turns, so that a slow spell of the machine falls on all of them.
    each, losses = dict.fromkeys(work, math.inf), {}
    for _ in range(ROUNDS):
        for title, run in work.items():
            seconds, (evaluations, losses[title]) = best_time(run, repeats=1)
            each[title] = min(each[title], seconds / evaluations)

    print(f"{'':26}{'us each':>9}{'best loss':>13}{'over ours':>11}{'over daily':>12}")
    for title, seconds in each.items():
        ratios = f"{seconds / each[OURS]:11.2f}{seconds / each[DAILY]:12.2f}"
        print(f"{title:26}{seconds * 1e6:9.2f}{losses[title]:13.5e}{ratios}")


if __name__ == "__main__":
    main()
