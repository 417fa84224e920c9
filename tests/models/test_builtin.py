"""Every built-in model against its equations, written out here a second time."""

# ruff: noqa: E741

from types import SimpleNamespace

import numpy as np
import pytest

from epicalib.expressions import MIX, Call, Number, evaluate, rewrite, show
from epicalib.models import builtin_models, find_model

N = 1000
EQUATIONS = {}


def equations(rates):
    EQUATIONS[rates.__name__] = rates


@equations
def si(p, S, I):
    return [-p.beta * S * I / N, p.beta * S * I / N]


@equations
def sis(p, S, I):
    return [-p.beta * S * I / N + p.gamma * I, p.beta * S * I / N - p.gamma * I]


@equations
def sir(p, S, I, R):
    return [-p.beta * S * I / N, p.beta * S * I / N - p.gamma * I, p.gamma * I]


@equations
def sirs(p, S, I, R):
    new = p.beta * S * I / N
    return [-new + p.omega * R, new - p.gamma * I, p.gamma * I - p.omega * R]


@equations
def sird(p, S, I, R, D):
    new = p.beta * S * I / N
    return [-new, new - (p.gamma + p.mu) * I, p.gamma * I, p.mu * I]


@equations
def seir(p, S, E, I, R):
    new = p.beta * S * I / N
    return [-new, new - p.sigma * E, p.sigma * E - p.gamma * I, p.gamma * I]


@equations
def seirs(p, S, E, I, R):
    new, waning = p.beta * S * I / N, p.omega * R
    return [waning - new, new - p.sigma * E, p.sigma * E - p.gamma * I, p.gamma * I - waning]


@equations
def seird(p, S, E, I, R, D):
    new = p.beta * S * I / N
    return [-new, new - p.sigma * E, p.sigma * E - (p.gamma + p.mu) * I, p.gamma * I, p.mu * I]


@equations
def reduced_sir(p, v):
    return [-p.alpha * v + p.nu * p.xi0 * (1 - np.exp(-p.alpha * v / p.nu)) + p.I0]


@equations
def delayed_sir(p, S, I, R):
    new, recovering = p.beta * p.lag("S", p.tau1) * p.lag("I", p.tau1) / N, p.lag("I", p.tau2)
    return [-new, new - p.gamma * recovering - p.alpha * I, p.gamma * recovering]


@equations
def sird_waning(p, S, I, R, D):
    new = p.alpha * S * I / N
    return [
        p.nu * N - new + p.gamma * R - p.mu * S,
        new - (p.beta + p.delta + p.mu) * I,
        p.beta * I - (p.gamma + p.mu) * R,
        p.delta * I,
    ]


@equations
def seir_vaccination(p, S, E, I, R):
    new = p.beta * S * I / N
    return [
        (1 - p.rho) * p.mu * N - new - (p.gamma + p.mu) * S,
        new - (p.sigma + p.gamma + p.mu) * E,
        p.sigma * E - (p.delta + p.mu) * I,
        p.rho * p.mu * N + p.gamma * (S + E) + p.delta * I - p.mu * R,
    ]


@equations
def sveir(p, S, V, E, I, R):
    from_s = (1 - p.phi) * (p.xi1 * E + p.xi2 * I) * S / N
    from_v = p.gamma * (p.xi3 * E + p.xi4 * I) * V / N
    return [
        p.mu * N - from_s - (p.phi * p.alpha + p.mu) * S,
        p.phi * p.alpha * S - from_v - p.mu * V,
        from_s + from_v - (p.omega + p.mu) * E,
        p.omega * E - (p.rho + p.delta + p.mu) * I,
        p.rho * I - p.mu * R,
    ]


@equations
def two_variants(p, S, E1, I1, E2, I2, R):
    first, second = p.beta * S * I1 / N, p.advantage * p.beta * S * I2 / N
    return [
        -first - second,
        *(first - p.sigma * E1, p.sigma * E1 - p.gamma * I1),
        *(second - p.sigma * E2, p.sigma * E2 - p.gamma * I2),
        p.gamma * (I1 + I2),
    ]


@equations
def seir_campaign(p, S, W, V, E, I, R):
    force, dosed = p.beta * I / N, p.efficacy * p.doses * S / (S + E + I + R + 1)
    return [
        *(-dosed - force * S, dosed - W / p.wait - force * W, W / p.wait),
        *(force * (S + W) - p.sigma * E, p.sigma * E - p.gamma * I, p.gamma * I),
    ]


@equations
def age_sir(p, S, I, R):
    new = p.beta * p.susceptibility * S * MIXED * I / N
    return [-new, new - p.gamma * I, p.gamma * I]


@equations
def age_seir(p, S, E, I, R):
    new = p.beta * p.susceptibility * S * MIXED * I / N
    return [-new, new - p.sigma * E, p.sigma * E - p.gamma * I, p.gamma * I]


@equations
def siwr(p, S, I, R, W):
    new = (p.beta_I * I + p.beta_W * W) * S / N
    return [-new, new - p.gamma * I, p.gamma * I, p.xi * (I - W)]


@equations
def host_vector(p, S, I, R, I_v):
    new, bitten = p.a * p.b * S * I_v / N, p.a * p.c * (p.m * N - I_v) * I / N
    return [-new, new - p.gamma * I, p.gamma * I, bitten - p.mu_v * I_v]


MIXED = 3.7  # the contacts of a lone stratum


@pytest.mark.parametrize("name", builtin_models())
def test_it_has_these_equations(name):
    """At a point where no two values are alike, so that none can stand in for another."""
    model, rng = find_model(name), np.random.default_rng(1)
    state = {each: rng.uniform(50, 300) for each in model.compartments}
    parameters = {each: rng.uniform(0.1, 0.9) for each in model.parameters() if each != "N"}
    parameters |= {"nu": 40.0} if name == "reduced_sir" else {}

    def lag(compartment, days):
        return state[compartment] * (1 + days)

    def past(node):
        if isinstance(node, Call) and node.function == "lag":
            return Number(lag(show(node.arguments[0]), parameters[show(node.arguments[1])]))
        if isinstance(node, Call) and node.function == MIX + "contacts":
            return Call("*", (Number(MIXED), *node.arguments))
        return None

    values = state | parameters | {"N": N}
    rates = [evaluate(rewrite(model.equations[each], past), values) for each in state]
    expected = EQUATIONS[name](SimpleNamespace(lag=lag, **parameters), **state)
    np.testing.assert_allclose(rates, expected, rtol=1e-12)
    assert model.infected == tuple(each for each in state if each.rstrip("12") in ("E", "I"))
