"""How often 95% intervals and bands hold the truth, on outbreaks that SciPy simulates."""

import argparse
import tempfile
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epicalib

POPULATION, FIRST_INFECTED, DAYS = 10_000, 10, 60
TRUTH = {"beta": 0.4, "gamma": 0.16, "r0": 2.5, "dispersion": 10}
SEED = 1


class Study(NamedTuple):
    loss: str
    draw: Callable[[np.random.Generator, np.ndarray], np.ndarray]  # data, from their means
    cumulative: bool = False


def negative_binomial(rng: np.random.Generator, mean: np.ndarray) -> np.ndarray:
    size = TRUTH["dispersion"]
    return rng.negative_binomial(size, size / (size + mean))


STUDIES = {
    "poisson": Study("poisson", lambda rng, mean: rng.poisson(mean)),
    "negative_binomial": Study("negative_binomial", negative_binomial),
    "gaussian": Study("sse", lambda rng, mean: rng.normal(mean, 20)),
    "log_normal": Study("log_mse", lambda rng, mean: np.expm1(rng.normal(np.log1p(mean), 0.2))),
    # Two losses that do not suit their data, for which the intervals must be widened.
    "overdispersed": Study("poisson", negative_binomial),
    "cumulative": Study("sse", lambda rng, mean: rng.poisson(mean).cumsum(), cumulative=True),
}


def true_cases() -> np.ndarray:
    """The mean of each day's new infections."""

    def rates(_: float, state: np.ndarray) -> list[float]:
        infections = TRUTH["beta"] * state[0] * state[1] / POPULATION
        return [-infections, infections - TRUTH["gamma"] * state[1]]

    start, days = [POPULATION - FIRST_INFECTED, FIRST_INFECTED], np.arange(DAYS + 1)
    return -np.diff(solve_ivp(rates, (0, DAYS), start, t_eval=days, rtol=1e-10, atol=1e-10).y[0])


def coverage(name: str, uncertainty: dict[str, object], outbreaks: int) -> dict[str, float]:
    """The share of outbreaks covered for each parameter, of days for the band, and warned of."""
    study, mean, rng = STUDIES[name], true_cases(), np.random.default_rng(SEED)
    curve = np.r_[0, mean.cumsum()] if study.cumulative else mean
    drawn = [np.r_[[0] * study.cumulative, study.draw(rng, mean)] for _ in range(outbreaks)]
    data = pd.DataFrame(
        {
            "outbreak": np.repeat(np.arange(outbreaks), len(curve)),
            "day": np.tile(np.arange(len(curve)), outbreaks),
            "cases": np.concatenate(drawn),
        }
    )
    config = {
        "model": "sir",
        "dataset": {"date": "day", "group": "outbreak", "population": POPULATION},
        "observe": {
            "model": f"{'total' if study.cumulative else 'new'}(infection)",
            "data": "cases",
        },
        "initial": {"I": FIRST_INFECTED},
        "loss": study.loss,
        "uncertainty": uncertainty,
    }
    with tempfile.TemporaryDirectory() as folder:
        results = epicalib.run(epicalib.load(config, data), folder, jobs=1)
    found, bands = results["intervals"], results["bands"]
    covered = found["parameter"].map(TRUTH).between(found["lower"], found["upper"])
    in_band = pd.Series(np.tile(curve, outbreaks)).between(bands["lower"], bands["upper"])
    shares = covered.groupby(found["parameter"], sort=False).mean().to_dict()
    return shares | {"band": in_band.mean(), "warned": (found["warnings"] != "").mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outbreaks", type=int, default=200)
    parser.add_argument("--studies", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    options, columns = parser.parse_args(), [*TRUTH, "band", "warned"]
    print(
        f"Percent of {options.outbreaks} outbreaks (target: 92 to 98, or 85 for an unsuitable loss)"
    )
    print(f"{'data':18}{'loss':18}{'method':10}" + "".join(f"{name:>11}" for name in columns))
    for name in options.studies:
        for method in ("profile", "bootstrap"):
            shares = coverage(name, {"method": method}, options.outbreaks)
            cells = [f"{100 * shares[key]:.1f}" if key in shares else "-" for key in columns]
            row = f"{name:18}{STUDIES[name].loss:18}{method:10}"
            print(row + "".join(f"{cell:>11}" for cell in cells), flush=True)


if __name__ == "__main__":
    main()
