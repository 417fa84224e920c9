"""A small neural network from a series' features to quantiles of its change.

`make weights` trains it, on simulated epidemics alone.
"""

from functools import cache
from pathlib import Path

import numpy as np

from epicalib.analyses.forecast.members.features import HORIZONS, WEEKS, features, roughness
from epicalib.base.arrays import Floats

WEIGHTS = Path(__file__).with_name("weights.npz")


def learned(logs: Floats, day: float = np.nan) -> Floats:
    """Quantiles (groups, HORIZONS, levels) of log(count + 1), from its weeks (groups, weeks).

    They end on `day`, counted from 1970-01-01, if that is known.
    """
    logs = last_weeks(logs)
    outputs = activations(_layers(), features(logs, day / 7).astype(float))[-1]
    changes = outputs.reshape(len(logs), HORIZONS, -1) * change_scale(logs)[..., None]
    return np.sort(logs[:, -1, None, None] + changes)


def last_weeks(logs: Floats) -> Floats:
    return np.pad(logs, ((0, 0), (WEEKS, 0)), constant_values=np.nan)[:, -WEEKS:]


def change_scale(logs: Floats) -> Floats:
    """The unit of the network's outputs at each horizon: noise, and a trend that may turn."""
    return np.hypot(roughness(logs)[..., None], 0.12 * np.arange(1, HORIZONS + 1))


def activations(layers: list[Floats], inputs: Floats) -> list[Floats]:
    """The inputs, each hidden layer's values and the outputs. A layer's last row is its bias."""
    values = [inputs]
    for layer in layers:
        sums = values[-1] @ layer[:-1] + layer[-1]
        values.append(sums if layer is layers[-1] else np.maximum(sums, 0))
    return values


@cache
def _layers() -> list[Floats]:
    with np.load(WEIGHTS) as stored:
        return [stored[name].astype(float) for name in stored.files]
