"""The cost of one evaluation on the standard workload, beside other tools on the same core."""

from importlib import import_module

import epicalib
from benchmarks import peers
from benchmarks.measuring import best_time, run_experiment, shipped, use_one_core, verdict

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
    seconds, results = best_time(lambda: run_experiment(config), repeats=6)
    ours = seconds / results.runs["evaluations"].sum()
    print(f"{'':24}{'us each':>9}{'best loss':>13}{'over ours':>11}")
    print(f"{'epicalib, the runner':24}{ours * 1e6:9.2f}{results.runs['loss'].min():13.5e}")
    for title, (module, target) in PEERS.items():
        try:
            run = import_module(f"benchmarks.peers.{module}").prepare(region)
        except (ImportError, FileNotFoundError) as error:
            print(f"{title:24}skipped: {error}")
            continue
        # SciPy's one run is long enough to be steady, and compiles nothing.
        seconds, (evaluations, loss) = best_time(run, repeats=1 if module == "with_scipy" else 4)
        ratio = seconds / evaluations / ours
        figures = f"{seconds / evaluations * 1e6:9.2f}{loss:13.5e}{ratio:11.2f}"
        print(f"{title:24}{figures}  target {target}: {verdict(ratio >= target)}", flush=True)


if __name__ == "__main__":
    main()
