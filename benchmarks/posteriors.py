"""Whether posteriors are right: against published ones, and by simulation-based calibration."""

import argparse

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

from benchmarks.measuring import run_experiment, shipped

# Means and SDs: by quadrature of the model of Grinsztajn et al., and from posteriordb's draws.
BOARDING_SCHOOL = {
    "param_beta": (1.7349, 0.0529),
    "param_gamma": (0.5420, 0.0454),
    "r0": (3.2224, 0.2760),
    "param_phi_inv": (0.1375, 0.0748),
}
LYNX_AND_HARE = {
    "param_alpha": (0.5469, 0.0631),
    "param_beta": (0.02775, 0.00416),
    "param_gamma": (0.8001, 0.0894),
    "param_delta": (0.02409, 0.00353),
    "param_u0": (34.04, 2.92),
    "param_v0": (5.936, 0.531),
    "param_sigma_u": (0.2481, 0.0433),
    "param_sigma_v": (0.2510, 0.0436),
}
POPULATION, DAYS, RANKS, BINS = 10_000, 50, 99, 10


def _prior(high: float, name: str, **numbers: float) -> dict:
    return {"bounds": [0, high], "prior": {"name": name, **numbers}}


def lotka_volterra() -> dict:
    """For a table with the columns t, hare and lynx."""
    rate, contact = _prior(5, "normal", mean=1, sd=0.5), _prior(0.5, "normal", mean=0.05, sd=0.05)
    start = _prior(500, "lognormal", median=10, log_sd=1)
    sigma = _prior(10, "lognormal", median=float(np.exp(-1)), log_sd=1)
    return {
        "model": {
            "compartments": ["u", "v"],
            "equations": {"u": "(alpha - beta * v) * u", "v": "(delta * u - gamma) * v"},
        },
        "dataset": {"date": "t"},
        "observe": [
            {"model": "u", "data": "hare", "noise": {"kind": "lognormal", "log_sd": "sigma_u"}},
            {"model": "v", "data": "lynx", "noise": {"kind": "lognormal", "log_sd": "sigma_v"}},
        ],
        "initial": {"u": "u0", "v": "v0"},
        "parameters": {"alpha": rate, "gamma": rate, "beta": contact, "delta": contact}
        | {"u0": start, "v0": start, "sigma_u": sigma, "sigma_v": sigma},
        "uncertainty": "mcmc",
    }


def errors(samples: pd.DataFrame, reference: dict) -> pd.DataFrame:
    """Of each mean, in SDs, and of each SD, as a share."""
    mean, sd = pd.DataFrame(reference).to_numpy()
    own = samples[list(reference)]
    return pd.DataFrame({"mean": (own.mean() - mean) / sd, "sd": own.std() / sd - 1})


def calibration(outbreaks: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Talts et al., "Validating Bayesian inference algorithms with simulation-based calibration".

    Gives each truth's rank among its posterior's draws, and the intervals.
    """
    rng = np.random.default_rng(1)
    truths = pd.DataFrame(
        {
            "param_beta": rng.lognormal(np.log(0.5), 0.2, outbreaks),
            "param_gamma": rng.gamma(25, 0.2 / 25, outbreaks),
            "param_reported": rng.beta(6, 9, outbreaks),
            "param_I0": np.exp(rng.uniform(np.log(2), np.log(50), outbreaks)),
            "param_dispersion": rng.lognormal(np.log(10), 0.5, outbreaks),
        }
    )
    tables = []
    for number, (beta, gamma, reported, first, size) in enumerate(truths.to_numpy()):

        def rates(_, x, beta=beta, gamma=gamma):
            infection = beta * x[0] * x[1] / POPULATION
            return [-infection, infection - gamma * x[1]]

        start, days = [POPULATION - first, first], np.arange(DAYS + 1)
        left = solve_ivp(rates, (0, DAYS), start, "DOP853", days, rtol=1e-10, atol=1e-10).y[0]
        cases = rng.negative_binomial(size, size / (size - reported * np.diff(left)))
        tables.append(pd.DataFrame({"outbreak": f"{number:04}", "day": days[1:], "cases": cases}))
    config = {
        "model": "sir",
        "dataset": {"date": "day", "group": "outbreak", "population": POPULATION},
        "observe": {"model": "reported * new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {
            "beta": _prior(3, "lognormal", median=0.5, log_sd=0.2),
            "gamma": _prior(1, "gamma", mean=0.2, sd=0.04),
            "reported": _prior(1, "beta", mean=0.4, sd=0.015**0.5),
            "I0": {"bounds": [2, 50], "scale": "log"},
            "dispersion": _prior(1e3, "lognormal", median=10, log_sd=0.5)
            | {"bounds": [0.1, 1e3], "scale": "log"},
        },
        "loss": "negative_binomial",
        "optimizer": "lm",
        "uncertainty": {"method": "mcmc", "samples": 1000},
    }
    results = run_experiment(config, pd.concat(tables))
    truths["r0"] = truths["param_beta"] / truths["param_gamma"]
    ranks = []
    for group, draws in results["samples"].groupby("group"):
        thinned = draws.iloc[np.linspace(0, len(draws) - 1, RANKS).astype(int)]
        ranks.append((thinned[list(truths)] < truths.iloc[int(group)]).sum())
    return pd.DataFrame(ranks), results["intervals"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lynx-hare", metavar="CSV", help="the Hudson's Bay pelts: t, hare, lynx")
    parser.add_argument("--outbreaks", type=int, default=200)
    options = parser.parse_args()
    studies = [("boarding school", shipped("boarding_school_bayes"), None, BOARDING_SCHOOL)]
    if options.lynx_hare:
        data = pd.read_csv(options.lynx_hare)
        studies.append(("lynx and hare", lotka_volterra(), data, LYNX_AND_HARE))
    for name, config, data, reference in studies:
        worst = errors(run_experiment(config, data)["samples"], reference).abs().max()
        print(f"{name}: means within {worst['mean']:.3f} SD, and SDs within {worst['sd']:.1%}")
    if options.outbreaks:
        ranks, intervals = calibration(options.outbreaks)
        print(f"Ranks of the truth in {len(ranks)} outbreaks; R-hat <= {intervals.rhat.max():.4f}")
        for name, own in ranks.items():
            counts = np.bincount(own * BINS // (RANKS + 1), minlength=BINS)
            print(f"  {name:18}{counts}  uniform with p = {stats.chisquare(counts).pvalue:.2f}")


if __name__ == "__main__":
    main()
