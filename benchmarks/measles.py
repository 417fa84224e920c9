"""Measles in London, as in the guide: its log-likelihood, and the filter's speed beside pypomp's.

The argument names the guide's file of 730 weeks, which is not bundled.
"""

import math
import re
import sys
from pathlib import Path

import numpy as np

import epicalib
from benchmarks.measuring import best_time, use_one_core
from epicalib.base.document import parse_document
from epicalib.solving.stochastic.filtering import Estimate, log_likelihoods

GUIDE = Path(__file__).parents[1] / "docs" / "guides" / "measles.md"
PARTICLES, FILTERS, ROUNDS = 3000, 8, 2


def london(path: str):
    text = re.findall(r"```yaml\n(.*?)```", GUIDE.read_text("utf-8"), re.S)[0]
    config = dict(parse_document(text, "guide").values)
    config["dataset"] = {"path": str(Path(path).resolve())}
    return epicalib.load(config).cells[0].problem


def main() -> None:
    use_one_core()
    problem, rng = london(sys.argv[1]), np.random.default_rng(0)
    work = {"epicalib": lambda: log_likelihoods(problem, np.empty((1, 0)), PARTICLES, rng)[0]}
    try:
        from benchmarks.peers.with_pypomp import prepare_london

        work["pypomp, approximate"] = prepare_london(PARTICLES)
    except ImportError as error:
        print(f"pypomp is skipped: {error}")
    least, logs = dict.fromkeys(work, math.inf), {}
    for _ in range(ROUNDS + 1):  # the first compiles
        for title, run in work.items():
            seconds, logs[title] = best_time(run, repeats=1)
            least[title] = min(least[title], seconds)
    for title, seconds in least.items():
        each, ratio = 1e9 * seconds / (PARTICLES * problem.rows[-1]), seconds / least["epicalib"]
        print(f"{title}: {each:.0f} ns a particle-step, {ratio:.2f} of ours; {logs[title]:.1f}")
    found = Estimate.of(log_likelihoods(problem, np.empty((FILTERS, 0)), PARTICLES, rng))
    print("Log-likelihood: {:.1f} ± {:.1f}".format(*found))


if __name__ == "__main__":
    main()
