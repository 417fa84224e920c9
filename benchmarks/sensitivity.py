"""Sobol indices of an SEIR model from 100,000 solves, against SALib with SciPy's odeint.

The peer solves a sixteenth of the design and its time is scaled, unless `--whole` is given.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as design
from scipy.integrate import odeint

from benchmarks.measuring import run_command, run_experiment, use_one_core, verdict

N, DAYS, SAMPLES, SPREAD = 1e6, 200, 16_384, 0.25
VALUES = {"beta": 0.6, "sigma": 0.25, "gamma": 0.2, "I0": 100}
OUTPUTS = ["peak(I)", "total(infection)"]
CONFIG = {
    "model": "seir",
    "dataset": {"population": N},
    "initial": {"I": "I0"},
    "parameters": VALUES,
    "sensitivity": {"method": "sobol", "outputs": OUTPUTS, "samples": SAMPLES, "until": DAYS},
}


def slopes(y, t, beta, sigma, gamma):
    infection = beta * y[0] * y[2] / N
    return -infection, infection - sigma * y[1], sigma * y[1] - gamma * y[2]


def peer(samples: int) -> dict[tuple[str, str], np.ndarray]:
    bounds = np.outer(list(VALUES.values()), [1 - SPREAD, 1 + SPREAD]).tolist()
    box = {"num_vars": len(VALUES), "names": list(VALUES), "bounds": bounds}
    days, outputs = np.arange(DAYS + 1), []
    for *rates, seeds in design.sample(box, samples, calc_second_order=False, seed=1).tolist():
        y = odeint(slopes, [N - seeds, 0, seeds], days, args=tuple(rates))
        outputs.append([y[:, 2].max(), y[0, 0] - y[-1, 0]])
    found = {}
    for name, values in zip(OUTPUTS, np.transpose(outputs), strict=True):
        indices = analysis.analyze(box, values, calc_second_order=False, seed=1)
        found |= {("sobol_first", name): indices["S1"], ("sobol_total", name): indices["ST"]}
    return found


def cpu_time(work):
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def main() -> None:
    use_one_core()
    run_experiment(CONFIG)  # compiles
    ours, results = min(
        (cpu_time(lambda: run_experiment(CONFIG)) for _ in range(3)), key=lambda x: x[0]
    )
    share = 1 if "--whole" in sys.argv else 16
    theirs, indices = cpu_time(lambda: peer(SAMPLES // share))
    rows = results["sensitivity"].set_index(["method", "output", "parameter"])["index"]
    gap = max(
        abs(rows[(*key, name)] - index)
        for key, own in indices.items()
        for name, index in zip(VALUES, own, strict=True)
    )
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "sobol.yaml").write_text(yaml.safe_dump(CONFIG), encoding="utf-8")
        _, megabytes = run_command(str(path))
    ratio, solves = share * theirs / ours, SAMPLES * (len(VALUES) + 2)
    print(
        f"{solves:,} solves, CPU time: epicalib {ours:.2f} s, SALib + odeint {share * theirs:.1f} s"
    )
    print(f"ratio {ratio:.0f}  target at least 50: {verdict(ratio >= 50)}")
    print(
        f"the whole command takes {megabytes:.0f} MB  target under 500: {verdict(megabytes < 500)}"
    )
    print(f"the indices differ by {gap:.4f} at most")


if __name__ == "__main__":
    main()
