"""Each search tries the very points that a plain transcription of its paper does."""

from contextlib import suppress

import numpy as np
import pytest

from epicalib.optimizers import OPTIMIZERS, Landscape, minimise
from tests.optimizers.plain import differential, harmony, populations
from tests.optimizers.plain.run import Run, Spent
from tests.optimizers.problems import Spy, least_squares, valley

CLASSES = {kind().name: kind for kind in OPTIMIZERS}
RULES = {
    rule.__name__: rule for each in (differential, harmony, populations) for rule in each.RULES
}
LOWER, UPPER = np.array([0.1, -20, 3]), np.array([0.2, 50, 5])
RANGES = {"pitch_rate": (0.2, 0.7), "bandwidth": (0.02, 0.3)}
# For each optimizer, a value other than the default for every setting of its own.
CHANGES = {
    "auto": {"patience": 3},
    "lm": {},
    "grs": {"population": 7},
    "lrs": {"population": 7, "sigma": 0.2},
    "de": {
        "population": 12,
        "mutation_factor": (0.5, 1),
        "crossover_rate": 0.4,
        "survivors": "tournament",
    },
    "jde": {"population": 8, "preset": "majeed"},
    "code": {"population": 7},
    "dsp_amf_de": {"population": 8, "crossover_rate": 0.4},
    "lshade": {"population": 8},
    "pso": {"population": 8, "inertia": 0.5, "cognitive": 2, "social": 1, "neighbourhood": 0.7},
    "ga": {
        "population": 9,
        "selection": "roulette",
        "crossover_rate": 0.6,
        "mutation_rate": 0.5,
        "elites": 3,
    },
    "hs": {
        "population": 5,
        "memory_rate": 0.8,
        "pitch_rate": 0.6,
        "bandwidth": 0.03,
        "bandwidth_unit": "absolute",
    },
    "ihs": {"population": 5, "memory_rate": 0.8, **RANGES},
    "pahs": {"population": 5, "memory_rate": (0.5, 0.9), **RANGES},
    "nghs": {"population": 5, "mutation_rate": 0.2, "replacement": "always"},
    "ibghs": {
        "population": 5,
        "crossover_rate": 0.5,
        "mutation_rate": 0.2,
        "pitch_rate": 0.6,
        "bandwidth": 0.1,
    },
    "sghs": {
        "population": 12,
        "memory_rate": 0.92,
        "pitch_rate": 0.5,
        "bandwidth": (0.02, 0.3),
        "learning_period": 7,
    },
    "iths": {"population": 5, "memory_rate": 0.8, "pitch_rate": (0.2, 0.7)},
    "nshs": {"population": 4},
    "gdhs": {"population": 5},
    "eshs": {"population": 5},
}


def ripples(x):
    """Least near two bounds, which the searches therefore cross."""
    offset = (x - LOWER) / (UPPER - LOWER) - [0.04, 0.6, 0.95]
    return (offset**2 + 0.05 * np.sin(9 * offset) ** 2).sum(axis=-1)


def terraces(x):
    """Equal losses show whether a rule asks for a better point or for no worse a one."""
    return np.floor(16 * ripples(x))


def tried(optimizer, loss, budget):
    slopes = least_squares(lambda x: np.sqrt(loss(x))[..., None], LOWER, UPPER).linearise
    spy = Spy(Landscape(LOWER, UPPER, lambda x, active: loss(x), slopes))
    minimise(optimizer, spy.landscape, [3], budget)
    return spy


def test_every_optimizer_and_setting_is_listed():
    assert RULES.keys() == CLASSES.keys() - {"auto", "lm"}  # lm is below, and auto has no paper
    for name, kind in CLASSES.items():
        assert CHANGES[name].keys() == kind.model_fields.keys() - {
            "name",
            "label",
            "budget",
            "polish",
        }


@pytest.mark.parametrize("loss", [ripples, terraces])
@pytest.mark.parametrize("changed", [False, True], ids=["defaults", "changed"])
@pytest.mark.parametrize("name", RULES)
def test_a_search_is_its_papers_rule(name, changed, loss):
    settings, budget = CHANGES[name] if changed else {}, 333
    run = Run(loss, LOWER, UPPER, 3, budget)
    with suppress(Spent):
        RULES[name](run, **settings)
    points, _ = tried(CLASSES[name](**settings), loss, budget).seen(0)
    np.testing.assert_allclose(points, run.points, rtol=1e-9, atol=1e-9)


def test_one_number_holds_a_schedule_constant():
    constant = CLASSES["pahs"](memory_rate=0.95, pitch_rate=0.3, bandwidth=0.01)
    points = [tried(each, ripples, 200).seen(0)[0] for each in (constant, CLASSES["hs"]())]
    assert np.array_equal(*points)


def test_lm_takes_marquardts_steps():
    lower, upper = np.array([-5, -60]), np.array([5, 60])
    spy = Spy(least_squares(valley, lower, upper))
    minimise(CLASSES["lm"](), spy.landscape, [1], 65)
    x, damping = spy.calls[0][0][0, 0], 0.05
    assert len(spy.calls) == 9
    for trials, _, losses in spy.calls[1:]:
        r, jacobian = valley(x), np.array([[-1, 0], [-20 * x[0], 10]])
        normal = jacobian.T @ jacobian
        scale = np.diag(normal.diagonal() + r @ r / (2 * (upper - lower) ** 2))
        dampings = damping * np.array([0.02, 0.02, 0.2, 1, 10])
        steps = [np.linalg.solve(normal + each * scale, -jacobian.T @ r) for each in dampings]
        wanted = x + np.c_[[3, 1, 1, 1, 1]] * steps
        inside = ((lower < wanted) & (wanted < upper)).all(axis=1)  # test_descent has the rest
        assert inside.sum() >= 4
        np.testing.assert_allclose(trials[0, inside], wanted[inside], rtol=1e-5)
        if losses.min() < r @ r:
            x, damping = trials[0, losses.argmin()], dampings[losses.argmin()]
        else:
            damping *= 2_000


@pytest.mark.parametrize(
    ("name", "key"), [(name, key) for name, keys in CHANGES.items() for key in keys]
)
def test_every_setting_changes_the_search(name, key):
    budget = 120_000 if name == "auto" else 400
    usual, changed = (
        tried(CLASSES[name](**settings), ripples, budget)
        for settings in ({}, {key: CHANGES[name][key]})
    )
    if name == "grs":  # the same samples, so many at a time
        assert [each.calls[0][0].shape[1] for each in (usual, changed)] == [50, 7]
    else:
        assert not np.array_equal(usual.seen(0)[0], changed.seen(0)[0])


@pytest.mark.parametrize("name", RULES)
def test_polish_follows_every_search(name):
    rough, polished = (
        tried(CLASSES[name](polish=polish), ripples, 400).seen(0)[0] for polish in (False, True)
    )
    assert not np.array_equal(rough[300:], polished[300:])
