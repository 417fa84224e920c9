"""`auto` through the engine: quick versions of the benchmark's studies."""

import numpy as np
import pytest
from scipy.integrate import odeint
from scipy.optimize import least_squares

import epicalib
from benchmarks import default_optimizer as studies
from epicalib.fitting.fit import fit
from epicalib.optimizers import Auto
from epicalib.solving.batch import solve


def cells_of(title):
    return epicalib.load(studies.STUDIES[title]).cells


@pytest.mark.parametrize("title", ["Pakistan", "five countries"])
def test_every_run_reaches_the_independent_best(title):
    cells = cells_of(title)
    for cell, losses in zip(cells, studies.losses_of(cells, 5), strict=True):
        best = studies.INDEPENDENT_BEST.get(cell.key.group, losses.min())
        assert losses == pytest.approx(best, rel=1e-3)


def test_ceara_reaches_the_best_known_row():
    config = studies.study("ceara_all_segmentations", segmentation="four_monthly")
    best = studies.losses_of(epicalib.load(config).cells, 1)
    assert best.mean() == pytest.approx(0.000693, rel=0.02)


def test_the_boarding_school_agrees_with_scipy():
    (cell,) = cells_of("boarding school")
    data = cell.problem.observed[:, 0]

    def rates(state, _, beta, gamma):
        infection = beta * state[0] * state[1] / 763
        return -infection, infection - gamma * state[1]

    def residuals(x):
        start, days = [763 - data[0], data[0]], np.arange(len(data))
        return odeint(rates, start, days, tuple(x), rtol=1e-10)[:, 1] - data

    reference = least_squares(residuals, [1.5, 0.5], diff_step=1e-6)
    for run in studies.fits_of([cell], 5)[0]:
        assert run.estimates == pytest.approx(reference.x, rel=1e-3)


def test_delays_are_recovered_without_noise_and_fitted_with_it():
    noise = {"kind": "relative_gaussian", "level": [0, 0.1, 0.3]}
    cells = epicalib.load(studies.delayed_sir(noise=noise, replicates=1)).cells
    for cell, (run,) in zip(cells, studies.fits_of(cells, 1), strict=True):
        truth = studies.true_point(cell)
        if cell.key.noise:
            assert run.loss <= solve(cell.problem, truth, 16).loss[0]
        else:
            assert run.estimates == pytest.approx(truth[0], rel=5e-3)


@pytest.mark.parametrize("title", ["SEIR, negative binomial", "SEIR, wide N and I0"])
def test_counts_with_several_minima_are_fitted_alike_by_every_run(title):
    cell = cells_of(title)[2]  # whose best minimum draws about one descent in nine
    (losses,) = studies.losses_of([cell], 4)
    point = studies.true_point(cell, dispersion=10)
    assert losses == pytest.approx(losses.min(), rel=1e-5)
    assert losses.max() < solve(cell.problem, point, 4).loss[0]


def test_a_run_is_the_same_alone_and_in_a_batch():
    config = studies.study("pakistan_de_variants", segmentation={"days": 250})
    problems = [cell.problem for cell in epicalib.load(config).cells]
    batch = fit(Auto(), problems, range(len(problems)), 80_000)
    counts = [run.evaluations for run in batch]
    assert max(counts) > 3 * min(counts)  # some stop before their first round, and some do not
    for seed in np.argsort(counts)[[0, 10, -1]]:
        (alone,) = fit(Auto(), [problems[seed]], [seed], 80_000)
        assert all(map(np.array_equal, alone.history, batch[seed].history))
