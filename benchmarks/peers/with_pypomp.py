"""Particle filters in pypomp, in its fastest form: vectorised, with approximate draws."""

import itertools

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp
from jax.scipy.stats import nbinom
from pypomp.random import fast_binomial


def prepare(cases, particles, population, beta, reported, susceptible):
    """Consett."""

    def rinit(theta_, key, covars, t0):
        return {"S": jnp.round(theta_["susceptible"] * population), "I": 1.0, "H": 0.0}

    @pypomp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        first, second = jax.random.split(key)
        force = theta_["beta"] * X_["I"] / population
        infected = fast_binomial(first, X_["S"], -jnp.expm1(-force * dt))
        leaving = jnp.full_like(force, -jnp.expm1(-2 * dt))
        recovered = fast_binomial(second, X_["I"], leaving)
        ill = X_["I"] + infected - recovered
        return {"S": X_["S"] - infected, "I": ill, "H": X_["H"] + recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        mean = jnp.maximum(theta_["reported"] * X_["H"], 1e-4)
        return nbinom.logpmf(Y_["cases"], 10, 10 / (10 + mean))

    model = pypomp.Pomp(
        pd.DataFrame({"cases": cases}, index=[week + 1.0 for week in range(len(cases))]),
        pypomp.PompParameters({"beta": beta, "reported": reported, "susceptible": susceptible}),
        ["S", "I", "H"],
        0.0,
        rinit,
        rproc,
        dmeas=dmeas,
        nstep=7,
        accumvars=["H"],
    )
    seeds = itertools.count()

    def run():
        model.pfilter(particles, key=jax.random.key(next(seeds)))
        return float(model.results_history[-1].logLiks.mean())

    return run


def prepare_london(particles):
    """pypomp's own model and data, at the published maximum."""
    from pypomp.models import UKMeasles

    values = UKMeasles.AK_mles()["London"].to_dict() | {"mu": 0.02, "alpha": 0.976}
    model = UKMeasles.pomp("London", pypomp.PompParameters(values), model="001")
    seeds = itertools.count()

    def run():
        model.pfilter(particles, key=jax.random.key(next(seeds)))
        return float(model.results_history[-1].logLiks.mean())

    return run
