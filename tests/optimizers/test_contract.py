"""What every optimizer promises."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from epicalib.optimizers import OPTIMIZERS, Landscape, minimise
from tests.optimizers.problems import BOWL, KNOWN, VALLEY, Spy, bowl, least_squares, valley

pytestmark = pytest.mark.filterwarnings("error")

CLASSES = {kind().name: kind for kind in OPTIMIZERS}
OPTIONS = [
    ("de", {"mutation_factor": [0.5, 1], "survivors": "tournament"}),
    ("de", {"polish": True}),
    ("jde", {"preset": "majeed"}),
    ("pso", {"neighbourhood": 1.0, "cognitive": 0.5}),
    ("ga", {"selection": "roulette"}),
    ("nghs", {"replacement": "always"}),
]
VARIANTS = {name: kind() for name, kind in CLASSES.items()} | {
    f"{name}-{next(iter(keys))}": CLASSES[name](**keys) for name, keys in OPTIONS
}
every_variant = pytest.mark.parametrize("optimizer", VARIANTS.values(), ids=VARIANTS)


def stops_early(optimizer):
    return optimizer.polish or optimizer.name in ("auto", "lm")


def with_holes(landscape):
    def loss(x, active):
        holes = [x[..., 0] < -1, x[..., 1] < -1, x[..., 1] > 1.7]
        return np.select(holes, [np.nan, -np.inf, np.inf], landscape.loss(x, active))

    return replace(landscape, loss=loss)


@every_variant
@pytest.mark.parametrize("budget", [1, 7, 31, 333])
def test_bounds_budget_and_records(optimizer, budget):
    spy = Spy(KNOWN["on a bound"].landscape)
    outcome = minimise(optimizer, spy.landscape, [1, 2, 3], budget)
    assert np.array_equal(outcome.evaluations, spy.spent)
    assert all(spy.spent <= budget if stops_early(optimizer) else spy.spent == budget)
    for run, (evaluations, losses, points) in enumerate(outcome.history):
        x, loss = spy.seen(run)
        assert ((x >= 0) & (x <= 1)).all()
        assert outcome.loss[run] == loss.min() == losses[-1]
        assert np.array_equal(outcome.x[run], x[loss.argmin()])
        assert np.array_equal(outcome.x[run], points[-1])
        assert evaluations[-1] == outcome.evaluations[run]
        assert (np.diff(evaluations) > 0).all() and len(evaluations) <= 50
        if not stops_early(optimizer):
            assert np.array_equal(losses, np.minimum.accumulate(loss)[evaluations - 1])


@every_variant
def test_a_run_does_not_depend_on_its_batch(optimizer):
    def run(seeds):
        def residuals(x):
            steepness = np.reshape(seeds, (-1,) + (1,) * (x.ndim - 2)) ** 2
            return np.concatenate([valley(x, steepness), np.sin(4 * x)], axis=-1)

        landscape = with_holes(least_squares(residuals, [-2, -2, -2], [2, 2, 2]))
        return minimise(optimizer, landscape, seeds, 25_000 if optimizer.name == "auto" else 650)

    seeds = list(range(1, 10 if optimizer.name == "auto" else 40))
    batch = run(seeds)
    for place in (2, 7):
        alone = run([seeds[place]])
        assert alone.converged[0] == batch.converged[place]
        for single, batched in zip(alone.history[0], batch.history[place], strict=True):
            assert np.array_equal(single, batched)


@every_variant
def test_one_seed_gives_the_same_first_members(optimizer):
    reference, spy = Spy(BOWL.landscape), Spy(BOWL.landscape)
    minimise(CLASSES["grs"](population=200), reference.landscape, [5, 6], 200)
    minimise(optimizer, spy.landscape, [5, 6], 140)
    first = spy.calls[0][0][:, :4] if optimizer.name == "auto" else spy.calls[0][0]
    assert np.array_equal(first, reference.calls[0][0][:, : first.shape[1]])


@every_variant
def test_unsolvable_points_lose(optimizer):
    spy = Spy(with_holes(VALLEY.landscape))
    outcome = minimise(optimizer, spy.landscape, range(8), 400)
    assert np.array_equal(outcome.loss, (valley(outcome.x) ** 2).sum(axis=1))
    assert (outcome.x >= -1).all() and (outcome.x[:, 1] <= 1.7).all()
    assert all((np.abs(x) <= 2).all() for x, _, _ in spy.calls)


@every_variant
def test_nothing_solvable(optimizer):
    spy = Spy(least_squares(lambda x: np.nan * x, [0, 0], [1, 1]))
    outcome = minimise(optimizer, spy.landscape, [1, 2], 250)
    assert (outcome.loss == np.inf).all() and not outcome.converged.any()
    assert all(((x >= 0) & (x <= 1)).all() for x in [outcome.x, *spy.seen(0)[:1]])


@every_variant
@pytest.mark.parametrize("problem", KNOWN.values(), ids=KNOWN)
def test_known_answers(optimizer, problem):
    outcome = minimise(optimizer, problem.landscape, range(5), 1_800)
    limit = 1e-5 if stops_early(optimizer) else 0.08 if optimizer.name == "grs" else 0.03
    assert np.median(problem.error(outcome.x)) < limit


@every_variant
def test_many_parameters_and_a_closed_range(optimizer):
    upper = np.append(np.ones(59), 0.0)
    spy = Spy(least_squares(lambda x: x - 0.25, np.zeros(60), upper))
    minimise(optimizer, spy.landscape, [1], 1_200 if optimizer.name == "lshade" else 400)
    x, loss = spy.seen(0)
    assert ((x >= 0) & (x <= upper)).all() and loss.min() < loss[0]


def test_no_two_variants_search_alike():
    points = {}
    for name, optimizer in VARIANTS.items():
        if "population" in type(optimizer).model_fields:
            optimizer = optimizer.model_copy(update={"population": 10})
        spy = Spy(VALLEY.landscape)
        minimise(optimizer, spy.landscape, [1], 200)
        points[name] = spy.seen(0)[0]
    for one, other in itertools.combinations(points, 2):
        assert not np.array_equal(points[one], points[other]), (one, other)


@pytest.mark.parametrize("name", sorted(CLASSES.keys() - {"auto", "lm"}))
def test_the_least_population_runs_and_a_smaller_is_refused(name):
    least = {"grs": 1, "lrs": 1, "code": 6, "de": 4, "jde": 4, "dsp_amf_de": 4, "lshade": 4}
    size = least.get(name, 2)
    landscape = bowl([0.5], [0], [1]).landscape
    assert minimise(CLASSES[name](population=size), landscape, [1], 50).evaluations == 50
    with pytest.raises(ValidationError):
        CLASSES[name](population=size - 1)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("de", {"mutation_factor": [1, 0.5]}, "a range"),
        ("de", {"mutation_factor": 0}, "above 0"),
        ("de", {"population": 5, "survivors": "tournament"}, "6 or more"),
        ("ga", {"population": 4, "elites": 4}, "no room"),
        ("hs", {"memory_rate": 1.5}, "less than or equal to 1"),
        ("hs", {"bandwidth": 5}, "add bandwidth_unit: absolute"),
        ("ihs", {"pitch_rate": [0.99, 0.01]}, r"Write \[low, high\], each from 0 to 1"),
        ("iths", {"pitch_rate": [0.1, 0.2, 0.3]}, "cannot be used here"),
        ("pahs", {"pitch_rate": [0, 0.5]}, "above 0"),
        ("sghs", {"bandwidth": "wide"}, "or one number"),
        ("pso", {"inertai": 0.5}, "Did you mean inertia"),
        ("auto", {"budget": 0}, "greater than 0"),
    ],
)
def test_bad_settings_are_refused(name, keys, message):
    with pytest.raises(ValidationError, match=message):
        CLASSES[name](**keys)


@pytest.mark.parametrize("kind", OPTIMIZERS)
def test_every_key_is_described(kind):
    assert all(field.description for field in kind.model_fields.values())


def test_a_long_history_stays_short():
    landscape = Landscape(np.zeros(1), np.ones(1), lambda x, active: x[..., 0].copy())
    (history,) = minimise(CLASSES["grs"](), landscape, [1], 200_000).history
    assert 25 <= len(history.evaluations) <= 50
