"""A batch's derivatives, against differences of its loss."""

import numpy as np
import pytest

import epicalib
from epicalib.kernels import LOSSES, Workload
from epicalib.solving.batch import Batch, solve

pytestmark = pytest.mark.filterwarnings("error")

LOG_GAMMA = {"bounds": [0.01, 1], "scale": "log"}


def problems(loss, noise="poisson", **parameters):
    """Two segments of unequal length, with two quantities observed every other day."""
    simulate = {"parameters": {"beta": 0.4, "gamma": 0.15}, "days": 70, "every": 2, "noise": noise}
    config = {
        "model": "sir",
        "dataset": {"population": 1e4, "simulate": simulate},
        "observe": [{"model": "I", "data": "ill"}, {"model": "R", "data": "well", "weight": 0.3}],
        "initial": {"I": 20, "R": 10},
        "parameters": {"gamma": LOG_GAMMA} | parameters,
        "loss": loss,
        "segmentation": {"days": 44},
    }
    return [cell.problem for cell in epicalib.load(config).cells]


def points(batch, members):
    lower, upper = batch.space.box
    shape = len(batch.problems), members, len(lower)
    return lower + (upper - lower) * np.random.default_rng(1).uniform(0.1, 0.4, shape)


def differences(function, x, step):
    """Central ones, with the axis of the move last."""
    everyone, moves = np.ones(len(x), bool), step * np.eye(x.shape[2])
    changes = [function(x + move, everyone) - function(x - move, everyone) for move in moves]
    return np.stack(changes, axis=-1) / (2 * step)


@pytest.mark.parametrize(
    ("loss", "parameters"),
    [(loss, {}) for loss in LOSSES]
    + [("negative_binomial", {"dispersion": given}) for given in (5, [0.5, 50])],
)
def test_the_gradient_is_that_of_the_loss(loss, parameters):
    batch = Batch(problems(loss, **parameters), [1, 2])
    x = points(batch, 5)
    gradient, curvature = batch.linearise(x, np.ones(2, bool))
    expected = differences(batch.losses, x, 1e-5)
    rounding = 1e-7 * np.abs(expected).max(axis=2, keepdims=True)  # where large terms cancel
    assert (np.abs(gradient - expected) <= 2e-4 * np.abs(expected) + rounding).all()
    assert np.array_equal(curvature, curvature.swapaxes(2, 3))
    assert (np.linalg.eigvalsh(curvature) > 0).all()


@pytest.mark.parametrize("loss", sorted(LOSSES.keys() - {"rmse", "mae"}))
def test_the_curvature_is_the_hessian_where_the_fit_is_exact(loss):
    known = {"dispersion": 5} if loss == "negative_binomial" else {}
    batch = Batch(problems(loss, noise=None, **known)[:1], [8])
    x = batch.space.to_search(np.array([[[0.4, 0.15]]]))
    hessian = differences(lambda x, _: differences(batch.losses, x, 1e-4), x, 1e-4)
    assert batch.linearise(x, np.ones(1, bool))[1] == pytest.approx(hessian, rel=1e-3)


def test_the_bend_is_what_the_curves_second_derivative_adds_to_the_gradient():
    problem = problems("sse")[0]
    batch, step = Batch([problem], [2]), np.array([2e-4, -5e-4])
    x = points(batch, 1)

    def fitted(x):
        curves = solve(problem, batch.space.to_natural(x.reshape(-1, 2)), 2).outputs
        return (curves[..., problem.rows] * np.sqrt(problem.weights.T)).ravel()

    slopes = np.array([fitted(x + move) - fitted(x - move) for move in 1e-5 * np.eye(2)]) / 2e-5
    second = fitted(x + step) - 2 * fitted(x) + fitted(x - step)
    bend = batch.bend(x, 20 * step.reshape(1, 1, 1, 2), np.ones(1, bool))
    assert bend.ravel() == pytest.approx(400 * slopes @ second, rel=0.02)


def test_derivatives_do_not_depend_on_the_batch():
    long, short = problems("sse")
    batch = Batch([long, long, long, short, short], [1, 1, 1, 1, 2])
    x, active = points(batch, 150), np.array([True, False, True, True, True])
    together = batch.linearise(x, active)
    for run in np.flatnonzero(active):
        single = Batch([batch.problems[run]], [batch.steps[run]])
        alone = single.linearise(x[run : run + 1, -3:], np.ones(1, bool))
        for one, other in zip(alone, together, strict=True):
            assert np.array_equal(one[0], other[run, -3:])


def test_a_bend_reuses_the_last_slopes_curves_only_at_the_same_points(monkeypatch):
    long, short = problems("poisson")
    x, solved = points(Batch([long], [1]), 2).repeat(2, axis=0), []
    steps, first = 0.01 * x[:, :, None] * np.arange(1, 4)[:, None], np.array([True, False])
    call = Workload._call

    def counted(workload, candidates, *rest):
        solved.append(len(candidates))
        return call(workload, candidates, *rest)

    def bend_after(*earlier):
        batch = Batch([long, short], [1, 1])
        if earlier:
            batch.linearise(*earlier)
        return batch.bend(x, steps, first), solved[-1]

    monkeypatch.setattr(Workload, "_call", counted)
    found = [bend_after(*e) for e in [(), (x, first), (1.01 * x, first), (x, ~first)]]
    assert [count for _, count in found] == [12, 6, 12, 12]
    assert all(np.array_equal(bend, found[0][0]) for bend, _ in found)
