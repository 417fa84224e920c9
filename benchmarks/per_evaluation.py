"""The cost of one evaluation on the standard workload, beside other tools on the same core."""

import math
from importlib import import_module

import epicalib
from benchmarks import peers
from benchmarks.measuring import best_time, run_experiment, shipped, use_one_core, verdict

OURS = "epicalib, the runner"  # from the config to the last result file
ROUNDS = 5
# Each peer's module, and the least that its time over ours should be.
PEERS = {
    "SciPy DE + odeint": ("with_scipy", 300),
    "pygmo DE + numba": ("with_pygmo", 10),
    "JAX, all compiled": ("with_jax", 3),
    "the kernel alone, in C": ("with_c", 0.75),
}


def standard_workload() -> dict:
    """Sindh: RK4 at one step a day, and 30 runs of DE/rand/1/bin with 50 members."""
    return shipped("pakistan_de_variants") | {
        "dataset": {"name": "pakistan", "select": {"region": "Sindh"}},
        "solver": {"steps_per_day": 1},
        "optimizer": "de",
        "compare": {},
    }


def main() -> None:
    use_one_core()
    config = standard_workload()
    problem = epicalib.load(config).cells[0].problem
    region = peers.Region(problem.series.population, problem.rows, problem.observed)
    searching = []

    def ours() -> tuple[int, float]:
        runs = run_experiment(config).runs
        searching.append(runs["seconds"].sum() / runs["evaluations"].sum())
        return runs["evaluations"].sum(), runs["loss"].min()

    work = {OURS: ours}
    for title, (module, _) in PEERS.items():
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

    print(f"{'':24}{'us each':>9}{'best loss':>13}{'over runner':>13}{'over search':>13}")
    print(f"{'epicalib, its search':24}{min(searching) * 1e6:9.2f}")
    for title, seconds in each.items():
        line = f"{title:24}{seconds * 1e6:9.2f}{losses[title]:13.5e}"
        if title in PEERS:
            ratio, target = seconds / each[OURS], PEERS[title][1]
            line += f"{ratio:13.2f}{seconds / min(searching):13.2f}"
            line += f"  target {target}: {verdict(ratio >= target)}"
        print(line)


if __name__ == "__main__":
    main()
