"""What patience buys where there are knots, and what a run says when it has not converged."""

from unittest import mock

import numpy as np
import pytest

import epicalib
from epicalib.fitting import sequential
from epicalib.fitting.fit import fit
from epicalib.optimizers import Auto
from tests.support import FLU, load_rates, outbreak


@pytest.fixture(scope="module")
def infected():
    exact = outbreak(lambda day, _: 0.2 + 0.12 * np.sin(day / 9), 90)[1]
    return exact * np.random.default_rng(0).lognormal(0, 0.3, len(exact))


@pytest.mark.parametrize("every", [5, 23])
def test_more_patience_never_does_worse_with_knots(infected, every):
    (cell,) = load_rates(infected, {"every": every}, solver={"steps_per_day": 1}).cells
    problems = [cell.problem] * 4
    fits = [fit(Auto(patience=p), problems, range(4), cell.budget) for p in (1, 2, 4)]
    assert (np.diff([[run.loss for run in each] for each in fits], axis=0) <= 0).all()
    for seed, among_others in enumerate(fits[1]):
        (alone,) = fit(Auto(), problems[:1], [seed], cell.budget)
        assert (alone.loss, alone.evaluations) == (among_others.loss, among_others.evaluations)


@pytest.mark.parametrize(("period", "is_spared"), [(30, True), (5, False)])
def test_the_blind_search_is_spared_only_where_the_fit_is_good(period, is_spared):
    """Four knots follow a slow wave of transmission, and not a fast one."""
    infected = outbreak(lambda day, _: 0.11 + 0.3 * np.sin(day / period) * 5 / period, 90)[1]
    (cell,) = load_rates(infected, {"every": 23}, solver={"steps_per_day": 1}).cells
    with mock.patch.object(sequential, "minimise", wraps=sequential.minimise) as blind:
        (usual,) = fit(Auto(), [cell.problem], [0], cell.budget)
        assert blind.called != is_spared
        (patient,) = fit(Auto(patience=3), [cell.problem], [0], cell.budget)
        assert blind.called
    assert usual.loss == pytest.approx(patient.loss, rel=1e-6)


@pytest.mark.parametrize(
    ("optimizer", "budget", "warned"),
    [("auto", 60, True), ("lm", 30, True), ("auto", None, False), ("de", 60, False)],
)
def test_a_search_that_was_cut_short_says_so(tmp_path, optimizer, budget, warned):
    runs = epicalib.run(FLU | {"optimizer": optimizer, "budget": budget}, tmp_path, jobs=1).runs
    assert ("had not converged" in runs["warnings"].item()) == warned
