"""Simulates epidemics, trains the learned member on them, and writes its weights."""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from threadpoolctl import threadpool_limits

from epicalib.analyses.forecast.members.features import HORIZONS, WEEKS, features
from epicalib.analyses.forecast.members.learned import WEIGHTS, activations, change_scale
from epicalib.analyses.forecast.scoring import LEVELS
from training.surveillance import simulate

SEED, SETS, STEPS = 0, 10_000, 50_000
_HIDDEN = (128, 64)
_BATCH, _RATE, _DECAY = 512, 3e-3, 0.02
_SETS_AT_A_TIME, _ORIGINS, _PLACES = 500, 36, 8  # origins a set, and places kept of each
_LEVELS = np.array(LEVELS, dtype=np.float32)


def examples(rng, sets):
    """Features, and the changes that followed them in the network's units."""
    sizes = np.diff([*range(0, sets, _SETS_AT_A_TIME), sets])
    pairs = [_of_set(rng, *each) for size in sizes for each in simulate(rng, size)]
    return [np.concatenate(part, dtype=np.float32) for part in zip(*pairs, strict=True)]


def _of_set(rng, counts, first_week):
    """Origins are drawn more often at the start and at high counts, when forecasts are wanted."""
    logs = np.log1p(counts)
    level = np.sqrt(counts / (counts.mean(axis=1, keepdims=True) + 1)).mean(axis=0)
    chance = 0.5 + level[2:-HORIZONS]
    chance[:10] *= 2
    origins = 2 + rng.choice(len(chance), _ORIGINS, p=chance / chance.sum())
    padded = np.pad(logs, ((0, 0), (WEEKS - 1, 0)), constant_values=np.nan)
    past = sliding_window_view(padded, WEEKS, axis=1)[:, origins].transpose(1, 0, 2).copy()

    # A user's file may start at any time, and its latest weeks may yet be revised.
    kept = np.where(rng.random(_ORIGINS) < 0.3, np.exp(rng.uniform(1.1, 5.3, _ORIGINS)), WEEKS)
    past = np.where(np.arange(WEEKS)[::-1] < kept.astype(int)[:, None, None], past, np.nan)
    if rng.random() < 0.4:
        size = rng.uniform(0, 0.12) * rng.lognormal(0, 0.5, (len(logs), 1))
        error = size * (0.6 - rng.exponential(size=(*past.shape[:2], 1))) * [0.15, 0.35, 1]
        past[..., -3:] = np.log1p(np.round(np.expm1(past[..., -3:]) * np.exp(error)))

    ahead = logs[:, origins[:, None] + np.arange(1, HORIZONS + 1)].transpose(1, 0, 2)
    changes = (ahead - past[..., -1:]) / change_scale(past)
    chosen = rng.random(past.shape[:2]) < _PLACES / len(logs)
    week = np.where(rng.random(_ORIGINS) < 0.9, first_week + origins, np.nan)
    return features(past, week)[chosen], changes[chosen]


def gradients(layers, inputs, changes):
    """Of the pinball loss, summed over horizons and levels and averaged over examples."""
    *values, outputs = activations(layers, inputs)
    above = outputs.reshape(*changes.shape, -1) > changes[..., None]
    slope = (above - _LEVELS).reshape(outputs.shape) / len(inputs)
    found = []
    for layer, value in zip(layers[::-1], values[::-1], strict=True):
        found.append(np.vstack([value.T @ slope, slope.sum(axis=0)]))
        if value is not inputs:
            slope = (slope @ layer[:-1].T) * (value > 0)
    return found[::-1]


def train(rng, inputs, changes, steps):
    """Adam with decoupled weight decay, at a rate that falls to 0 along a cosine."""
    centre, spread = inputs.mean(axis=0, dtype=float), inputs.std(axis=0, dtype=float) + 1e-3
    inputs = (inputs - centre.astype(np.float32)) / spread.astype(np.float32)
    widths = (inputs.shape[1], *_HIDDEN, HORIZONS * len(LEVELS))
    layers = [rng.normal(0, a**-0.5, (a + 1, b)).astype(np.float32) for a, b in pairwise(widths)]
    layers[-1] *= 0.1
    layers[-1][-1] = np.quantile(changes[::10], LEVELS, axis=0).T.ravel()
    means, squares = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    for step in range(1, steps + 1):
        rows = rng.integers(len(inputs), size=_BATCH)
        rate = float(_RATE * min(step / 300, 1) * (1 + np.cos(np.pi * step / steps)) / 2)
        slopes = gradients(layers, inputs[rows], changes[rows])
        for layer, slope, mean, square in zip(layers, slopes, means, squares, strict=True):
            slope += 1e-12  # an idle unit's moments would fade into slow denormals
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            layer -= rate * (mean / (np.sqrt(square) + 1e-8) + _DECAY * layer)
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= centre @ layers[0][:-1]
    return layers


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    parser.add_argument("--sets", type=int, default=SETS)
    parser.add_argument("--steps", type=int, default=STEPS)
    options = parser.parse_args(arguments)
    rng = np.random.default_rng(SEED)
    with threadpool_limits(1):
        inputs, changes = examples(rng, options.sets)
        layers = train(rng, inputs, changes, options.steps)
    np.savez(options.out, *layers)
    print(f"Trained on {len(inputs):,} examples, and wrote {options.out}")


if __name__ == "__main__":
    main()
