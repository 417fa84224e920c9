import numpy as np
import pytest

from epicalib.analyses.forecast.members.learned import WEIGHTS, activations
from epicalib.analyses.forecast.scoring import weighted_interval_score
from training.__main__ import gradients, main


def test_the_gradients_are_those_of_the_interval_score():
    rng = np.random.default_rng(0)
    layers = [rng.normal(size=shape) for shape in ((4, 5), (6, 2 * 23))]
    inputs, changes = rng.normal(size=(9, 3)), rng.normal(size=(9, 2))

    def loss(moves):
        moved = [layer + move for layer, move in zip(layers, moves, strict=True)]
        quantiles = activations(moved, inputs)[-1].reshape(9, 2, 23)
        return weighted_interval_score(quantiles, changes).sum() * 23 / 2 / 9

    moves = [1e-7 * rng.normal(size=layer.shape) for layer in layers]
    slopes = gradients(layers, inputs, changes)
    expected = sum((slope * move).sum() for slope, move in zip(slopes, moves, strict=True))
    assert loss(moves) - loss([0, 0]) == pytest.approx(expected, rel=1e-4)


def test_training_is_seeded_and_gives_weights_like_those_shipped(tmp_path):
    for name in ("a.npz", "b.npz"):
        main(["--out", str(tmp_path / name), "--sets", "6", "--steps", "5"])
    with np.load(tmp_path / "a.npz") as a, np.load(tmp_path / "b.npz") as b, np.load(WEIGHTS) as c:
        for name in c.files:
            assert np.isfinite(a[name]).all()
            assert a[name].shape == c[name].shape
            np.testing.assert_array_equal(a[name], b[name])
