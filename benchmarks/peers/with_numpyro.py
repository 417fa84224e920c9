"""Two posteriors as a user of NumPyro would write them for speed: RK4 by hand, and NUTS."""

import jax
import jax.numpy as jnp
import numpyro
from numpyro import distributions as dist
from numpyro.infer import init_to_value
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

jax.config.update("jax_enable_x64", True)

WARM_UP = DRAWS = 1000


def _rk4(rates, state, h):
    def moved(by, slopes):
        return tuple(x + by * h * slope for x, slope in zip(state, slopes, strict=True))

    k1 = rates(state)
    k2 = rates(moved(0.5, k1))
    k3 = rates(moved(0.5, k2))
    stages = zip(k1, k2, k3, rates(moved(1, k3)), strict=True)
    return moved(1 / 6, [a + 2 * (b + c) + d for a, b, c, d in stages])


def boarding_school(in_bed, steps):
    def model():
        beta = numpyro.sample("beta", dist.TruncatedNormal(2, 1, low=0))
        gamma = numpyro.sample("gamma", dist.TruncatedNormal(0.4, 0.5, low=0))
        phi_inv = numpyro.sample("phi_inv", dist.Exponential(5))

        def rates(x):
            infection = beta * x[0] * x[1] / 763
            return -infection, infection - gamma * x[1]

        def step(state, _):
            state = _rk4(rates, state, 1 / steps)
            return state, state[1]

        mean = jax.lax.scan(step, (762.0, 1.0), length=len(in_bed) * steps)[1][steps - 1 :: steps]
        numpyro.sample("in_bed", dist.NegativeBinomial2(mean, 1 / phi_inv), obs=in_bed)

    return model


def knots(cases, steps, knot_of_day, population, penalty, fixed):
    """The bounds are those of benchmarks/sampling.py."""
    count = int(knot_of_day.max()) + 1

    def model():
        def log_uniform(name, low, high, shape=()):
            return numpyro.sample(name, dist.Uniform(jnp.log(low), jnp.log(high)).expand(shape))

        log_beta = log_uniform("beta", 0.02, 3, (count,))
        numpyro.factor("walk", -penalty * jnp.sum(jnp.diff(log_beta) ** 2))
        seed = jnp.exp(log_uniform("seed", 1, 1e4))
        dispersion = jnp.exp(log_uniform("dispersion", 0.1, 1e4))

        def step(state, beta):
            def rates(x):
                infection, onset = beta * x[0] * x[2] / population, fixed["sigma"] * x[1]
                recovery = fixed["gamma"] * x[2]
                return -infection, infection - onset, onset - recovery, onset

            state = _rk4(rates, (*state[:3], 0.0), 1 / steps)
            return state, state[3]

        start = population - 2 * seed, seed, seed, 0.0
        onsets = jax.lax.scan(step, start, jnp.exp(log_beta)[knot_of_day.repeat(steps)])[1]
        mean = fixed["reported"] * onsets.reshape(-1, steps).sum(axis=1)
        numpyro.sample("cases", dist.NegativeBinomial2(mean, dispersion), obs=cases)

    return model


def prepare(model, start, chains, dense):
    """Compiles warm-up and sampling as one program, which gives (parameters, chains, draws)."""
    info = initialize_model(jax.random.key(0), model, init_strategy=init_to_value(values=start))
    begin, advance = hmc(info.potential_fn, algo="NUTS")

    def chain(key):
        def step(state, _):
            state = advance(state)
            values = info.postprocess_fn(state.z)
            return state, jnp.concatenate([jnp.atleast_1d(values[name]) for name in start])

        state = begin(info.param_info, WARM_UP, dense_mass=dense, rng_key=key)
        return jax.lax.scan(step, state, length=WARM_UP + DRAWS)[1][WARM_UP:]

    keys = jax.random.split(jax.random.key(1), chains)
    compiled = jax.jit(lambda keys: jax.lax.map(chain, keys)).lower(keys).compile()
    return lambda: jax.device_get(compiled(keys)).transpose(2, 0, 1)
