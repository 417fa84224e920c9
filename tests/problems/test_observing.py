import numpy as np
import pytest

from epicalib import InputError
from epicalib.solving.batch import solve
from tests.support import problem_of, reference, sir

MODEL = {"model": "sir", "dataset": {"population": 1000}, "initial": {"I": 3}}
POINT = np.array([[0.4, 0.1]])
SUMS = [
    {"model": "new(infection)", "data": "y"},
    {"model": "0.5 * total(infection)", "data": "y + 1"},
    {"model": "cumsum(I)", "data": "y + 2"},
]


def exact(days):
    return reference(sir(0.4, 0.1, 1000), [997, 3, 0, 0], np.arange(days + 1.0))


@pytest.mark.parametrize(("days", "interval"), [([0, 1, 2, 3, 9, 30], 1), ([0, 7, 14, 35, 42], 7)])
def test_new_total_and_cumsum_with_gaps(days, interval):
    problem = problem_of(MODEL | {"observe": SUMS}, day=days, y=np.ones(len(days)))
    new, total, cumsum = solve(problem, POINT, 16).outputs[0][:, problem.rows]
    _, infected, _, infections = exact(days[-1] + interval)
    ends = np.add(days, interval)  # the model starts one interval before the first row
    np.testing.assert_allclose(new, infections[ends] - infections[days], rtol=1e-7)
    np.testing.assert_allclose(total, 0.5 * infections[ends], rtol=1e-7)
    np.testing.assert_allclose(cumsum, np.cumsum(infected[interval:])[days], rtol=1e-7)


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        ("sse", lambda m, y, w: np.nansum(w * (m - y) ** 2)),
        ("mse", lambda m, y, w: np.nanmean(w * (m - y) ** 2)),
        ("rmse", lambda m, y, w: np.nanmean(w * (m - y) ** 2) ** 0.5),
        ("relative_mse", lambda m, y, w: np.nanmean(w * (m / y - 1) ** 2)),
        ("mae", lambda m, y, w: np.nanmean(w * abs(m - y))),
        ("log_mse", lambda m, y, w: np.nanmean(w * (np.log1p(m) - np.log1p(y)) ** 2)),
    ],
)
def test_losses_with_weights_missing_values_and_a_holdout(loss, formula):
    days, data = [0, 3, 4, 10, 20], np.array([[4, 9, np.nan, 70, 1e9], [1, np.nan, 2, 15, 1e9]])
    observe = [{"model": "I", "data": "i"}, {"model": "R", "data": "r", "weight": 3}]
    config = MODEL | {"observe": observe, "loss": loss, "holdout": 1}
    problem = problem_of(config, day=days, i=data[0], r=data[1])
    expected = formula(exact(20)[1:3, days[:-1]], data[:, :-1], np.array([[1], [3]]))
    assert solve(problem, POINT, 16).loss == pytest.approx([expected])


def test_diff_and_cumsum_on_the_data_side():
    observe = [{"model": "I", "data": "diff(y)"}, {"model": "R", "data": "cumsum(y)"}]
    problem = problem_of(MODEL | {"observe": observe}, day=[0, 1, 2, 4, 5], y=[1, 3, 6, 10, 15])
    assert problem.series.days.tolist() == [0, 1, 2, 5]  # across the gap, neither is known
    np.testing.assert_equal(problem.observed.T, [[np.nan, 2, 3, 5], [1, 4, 10, np.nan]])


def test_the_model_side_may_start_from_the_first_count():
    observe = [{"model": "first(y) + total(infection)", "data": "y"}]
    problem = problem_of(MODEL | {"observe": observe}, day=[0, 1, 2], y=[40, 42, 45])
    np.testing.assert_allclose(solve(problem, POINT, 16).outputs[0, 0], 40 + exact(2)[3])


def test_initial_may_depend_on_parameters_and_on_the_data():
    config = MODEL | {
        "observe": [{"model": "I", "data": "y"}],
        "initial": {"I": "k * first(y)", "R": "N / 10"},
        "parameters": {"k": [1, 5]},
    }
    problem = problem_of(config, day=[0, 1, 2], y=[np.nan, 4, 6])
    start = solve(problem, np.array([[0.4, 0.1, 2.5]]), 1).states[0, :, 0]
    assert start.tolist() == [890, 10, 100]


@pytest.mark.parametrize(
    ("loss", "value", "said"), [("relative_mse", 0, "y = 0 on 1"), ("log_mse", -2, "y = -2 on 1")]
)
def test_data_that_a_loss_cannot_score(loss, value, said):
    config = MODEL | {"observe": [{"model": "I", "data": "y"}], "loss": loss}
    with pytest.raises(InputError, match=said):
        problem_of(config, day=[0, 1, 2], y=[3, value, 5])
