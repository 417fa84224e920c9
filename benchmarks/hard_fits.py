"""The default search on the epidemic problems of the PEtab benchmark collection, beside pyPESTO.

Run as `python -m benchmarks.hard_fits FOLDER [PROBLEM ...]`, with the folder of `importing`.
pyPESTO runs on libroadrunner, which gives no sensitivities. With AMICI it would be a stronger peer.
On both sides a run goes on to its own stop, and importing and compiling are left out.
"""

import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.importing import NOMINAL, imported, problem_file
from epicalib.fitting.fit import fit

BEST_KNOWN = {  # the negative log-likelihood
    "Bertozzi_PNAS2020": 158.86426,
    "Rahman_MBS2016": 21.153486,
    "Oliveira_NatCommun2021": 7904.934,
    "Okuonghae_ChaosSolitonsFractals2020": 373.548,
    "Zhao_QuantBiol2020": 501.2271,
    "Giordano_Nature2020": -3488.341,
}
SOLVED = 1.92  # a gap that a likelihood ratio test at 5% could not tell
RUNS = 5
PEER_SECONDS = 300


def ours(file: Path, best: float) -> tuple[int, float]:
    """The runs that solve it, and the CPU seconds of all."""
    cell, gaps, seconds = imported(file), [], []
    fit(cell.estimator, [cell.problem], [0], 100)
    for seed in range(RUNS):
        began = time.process_time()
        gaps.append(fit(cell.estimator, [cell.problem], [seed], cell.budget)[0].loss - best)
        seconds.append(time.process_time() - began)
    print("  gaps", *(f"{gap:.2f}" for gap in gaps), " s", *(f"{each:.1f}" for each in seconds))
    return sum(gap < SOLVED for gap in gaps), sum(seconds)


def main(folder: Path, *wanted: str) -> None:
    try:
        peer = import_module("benchmarks.peers.with_pypesto")
    except ImportError as error:
        peer = print(f"pyPESTO is skipped: {error}")
    ratios = []
    for name, best in BEST_KNOWN.items():
        if wanted and not name.startswith(wanted):
            continue
        print(name, flush=True)
        file = problem_file(folder, name)
        solved, seconds = ours(file, best)
        if peer and not np.isclose(peer.nominal_loss(file), NOMINAL[name], rtol=1e-3):
            print("  pyPESTO is left out: it does not give the loss at the nominal parameters")
        elif peer:
            gaps = np.array(peer.searched(file, PEER_SECONDS)) - best
            reached = int((gaps < SOLVED).sum())
            # With no start solved, one more instant might have solved one: the ratio is a floor.
            ratios.append(PEER_SECONDS / max(reached, 1) * solved / seconds)
            print(
                f"  pyPESTO solves {reached} of {len(gaps)} starts, least gap {gaps.min():.2f}:",
                f"{'over ' * (not reached)}{ratios[-1]:.1f} times our CPU for each solved run",
                flush=True,
            )
    if ratios:
        print(f"Geometric mean: {np.prod(ratios) ** (1 / len(ratios)):.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(Path(sys.argv[1]), *sys.argv[2:])
