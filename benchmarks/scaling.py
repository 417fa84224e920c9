"""Time and memory at ten times the days, the runs and the groups; and a large model's compiling."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import epicalib
from benchmarks.measuring import best_time, run_command, run_experiment, verdict

BASE = {"days": 400, "runs": 30, "groups": 4}


def grid(days: int, runs: int, groups: int) -> tuple[dict, pd.DataFrame]:
    day = np.arange(days)
    curve = 10 + 1000 * np.exp(-(((day - 100) / 30) ** 2))
    places = [pd.DataFrame({"day": day, "place": f"p{n}", "I": curve + n}) for n in range(groups)]
    config = {
        "model": "sir",
        "dataset": {"group": "place", "population": 1e4},
        "observe": [{"model": "I", "data": "I"}],
        "initial": {"I": 10},
        "solver": {"steps_per_day": 1},
        "optimizer": "de",
        "budget": 10_000,
        "runs": runs,
    }
    return config, pd.concat(places)


def measure(**size: int) -> tuple[float, float]:
    """Seconds in this process, without any start-up; and the megabytes of a process of its own."""
    config, data = grid(**size)
    seconds, _ = best_time(lambda: run_experiment(config, data), repeats=2)
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        config["dataset"]["path"] = "data.csv"
        Path(folder, "grid.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
        return seconds, run_command(str(Path(folder, "grid.yaml")))[1]


def age_structured(ages: int) -> dict:
    """SIR for each age group, with a full contact matrix."""
    flows = {}
    for a in range(ages):
        force = " + ".join(f"{1 / (1 + abs(a - b) + b / 50):.4f} * I{b}" for b in range(ages))
        infection = f"beta * S{a} * ({force}) / N"
        flows[f"infection{a}"] = {"from": f"S{a}", "to": f"I{a}", "rate": infection}
        flows[f"recovery{a}"] = {"from": f"I{a}", "to": f"R{a}", "rate": f"gamma * I{a}"}
    infected = [f"I{a}" for a in range(ages)]
    compartments = [f"{kind}{a}" for kind in "SIR" for a in range(ages)]
    return {
        "model": {"compartments": compartments, "infected": infected, "flows": flows},
        "dataset": "boarding_school_flu",
        "observe": [{"model": " + ".join(infected), "data": "in_bed"}],
        "initial": {f"S{a}": f"(N - 3) / {ages}" for a in range(ages)} | {"I0": 3},
        "parameters": {"beta": [0.1, 10], "gamma": [0.05, 1]},
    }


def compile_large_model() -> None:
    from epicalib.kernels.cache import load_kernel

    config = age_structured(20)
    program = epicalib.load(config).cells[0].problem.calibration.program
    with tempfile.TemporaryDirectory() as os.environ["EPICALIB_CACHE"]:
        compiling, _ = best_time(lambda: load_kernel(program), repeats=1)
        fitting, results = best_time(lambda: run_experiment(config), repeats=1)
    print(
        f"60 compartments: compiled in {compiling:.1f} s, "
        f"fitted in {fitting:.1f} s (R2 {results.runs['r2'][0]:.3f})"
    )


def main() -> None:
    base, megabytes = measure(**BASE)
    print(f"{BASE}: {base:.2f} s, {megabytes:.0f} MB")
    for name, size in BASE.items():
        seconds, megabytes = measure(**BASE | {name: 10 * size})
        print(
            f"ten times the {name:7}{seconds / base:5.1f} times the time, {megabytes:.0f} MB  "
            f"target at most 10: {verdict(seconds <= 10 * base)}",
            flush=True,
        )
    compile_large_model()


if __name__ == "__main__":
    main()
