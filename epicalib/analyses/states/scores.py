"""What a filter's estimates are worth, and its parameters and Rt over time with their bands."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.settings import ALL
from epicalib.expressions import Name
from epicalib.fitting.kalman.filtered import Filtered
from epicalib.models import reproduction_number
from epicalib.models.strata import plain
from epicalib.problems.problem import Problem

Z_95 = 1.959963984540054
_NUDGE = 1e-4  # standard deviations, for the gradient of Rt


class Score(NamedTuple):
    rmse: float = np.nan
    mae: float = np.nan
    coverage_95: float = np.nan
    baseline_rmse: float = np.nan  # of the raw observations, or of repeating the one before


class Band(NamedTuple):
    estimate: Floats
    sd: Floats
    lower: Floats
    upper: Floats


def state_scores(
    problem: Problem, found: Filtered, truth: Mapping[str, Floats]
) -> dict[str, Score]:
    """Score each compartment whose true values on the problem's rows are known."""
    models = [quantity.model for quantity in problem.calibration.quantities]
    seen = dict(zip(models, problem.observed.T, strict=True))
    nothing, sd = np.full(len(problem.rows), np.nan), found.states.sd
    return {
        name: _score(
            found.states.mean[:, at], sd[:, at], truth[name], seen.get(Name(name), nothing)
        )
        for at, name in enumerate(found.compartments)
        if name in truth
    }


def prediction_scores(problem: Problem, found: Filtered) -> dict[str, Score]:
    """For each observed quantity, from its second observation on."""
    scores = {}
    for at, quantity in enumerate(problem.calibration.quantities):
        rows = np.flatnonzero(~np.isnan(problem.observed[:, at]))
        predicted, sd = found.predicted[rows[1:], at], found.predicted_sd[rows[1:], at]
        values = problem.observed[rows, at]
        label, strata = quantity.model_label, (*problem.calibration.model.strata, ALL)
        if label in scores:
            bare = plain(label, strata)
            label = f"{bare} ({plain(quantity.label, strata)}){label.removeprefix(bare)}"
        scores[label] = _score(predicted, sd, values[1:], values[:-1])
    return scores


def _score(estimate: Floats, sd: Floats, target: Floats, baseline: Floats) -> Score:
    if not len(target):
        return Score()
    error, known = np.abs(estimate - target), ~np.isnan(baseline)
    covered = error <= Z_95 * sd + 1e-12 * np.abs(target)  # a value known exactly has no band
    unfiltered = _rms((baseline - target)[known]) if known.any() else np.nan
    return Score(_rms(error), float(error.mean()), float(covered.mean()), unfiltered)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.square(values).mean()))


def parameter_bands(problem: Problem, found: Filtered, point: Floats) -> dict[str, Band]:
    """The 95% band of each tracked parameter, within its bounds, and of Rt where there is one."""
    bands, sds = {}, found.states.sd
    for at, name in enumerate(found.tracked, start=-len(found.tracked)):
        mean, sd = found.states.mean[:, at], sds[:, at]
        coordinate = problem.space.coordinates[problem.space.names.index(name)]
        values = mean + np.array([[0], [-Z_95], [Z_95]]) * sd
        if coordinate.log:
            values = np.exp(values.clip(max=np.log(coordinate.high)))
            sd = sd * values[0]
        estimate, lower, upper = values.clip(coordinate.low, coordinate.high)
        bands[name] = Band(estimate, sd, lower, upper)
    if bands and found.compartments and problem.calibration.model.infected:
        bands["rt"] = _reproduction(problem, found, point)
    return bands


def _reproduction(problem: Problem, found: Filtered, point: Floats) -> Band:
    """By the delta method, from the joint covariance of the compartments and the parameters."""
    mean, root = found.states
    moves = np.concatenate([np.zeros_like(mean[:, None]), root.swapaxes(-1, -2)], axis=1)
    near = mean[:, None] + _NUDGE * moves
    time = (problem.rows - problem.rows[0])[: len(mean)].astype(float)
    values = {name: v[0, :, None] for name, v in problem.values(point[None], time).items()}
    values |= {name: near[..., at] for at, name in enumerate(found.compartments)}
    for at, name in enumerate(found.tracked, start=-len(found.tracked)):
        logged = problem.calibration.parameters[name].scale == "log"
        values[name] = np.exp(near[..., at].copy()) if logged else near[..., at]
    flat = {name: np.broadcast_to(v, near.shape[:2]).ravel() for name, v in values.items()}
    with np.errstate(all="ignore"):
        numbers = reproduction_number(problem.calibration.model, flat).reshape(near.shape[:2])
    rt, sd = numbers[:, 0], np.linalg.norm(numbers[:, 1:] - numbers[:, :1], axis=1) / _NUDGE
    return Band(rt, sd, np.maximum(rt - Z_95 * sd, 0), rt + Z_95 * sd)
