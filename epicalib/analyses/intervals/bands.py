"""What the draws imply day by day: the curves, new observations, Rt and the varying parameters."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.draws import Draws
from epicalib.base.arrays import Floats, Ints
from epicalib.models import reproduction_number
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, by_date

_STREAM = 0xBA2D
_VALUES_AT_ONCE = 1_000_000  # of trajectories and next-generation matrices
_RT_VALUES, _FEWEST_FOR_RT = 4_000_000, 250  # of those matrices in all, and the draws at least
_ENDS = ("lower", "median", "upper")


def daily_intervals(level: float, fitted: Fitted, draws: Draws) -> Tables:
    problem, rng = fitted.cell.problem, np.random.default_rng([_STREAM, fitted.best.seed])
    series, model = problem.series, problem.calibration.model
    time = np.arange(series.days[-1] - series.days[0] + 1.0)
    dates = [series.label(day) for day in range(series.days[0], series.days[-1] + 1)]

    def ends(values: Floats) -> dict[str, Floats]:
        return dict(zip(_ENDS, draws.interval(values, level), strict=True))

    with np.errstate(all="ignore"):
        curves = np.vstack(
            [
                draws.solved(problem, draws.points, part, draws.steps, False).outputs[
                    ..., problem.rows
                ]
                for part in _parts(problem, np.arange(len(draws.points)))
            ]
        ).transpose(0, 2, 1)
        loss = np.array([fitted.best.loss])
        new = ends(Likelihood(problem).new_observations(curves, draws.points, loss, rng))
        columns = ends(curves) | {"predicted_lower": new["lower"], "predicted_upper": new["upper"]}
        tables: dict[str, Columns] = {
            "_bands": by_date(series.dates, "quantity", problem.calibration.labels, columns)
        }
        if model.infected:
            count = max(_RT_VALUES // (len(time) * len(model.infected) ** 2), _FEWEST_FOR_RT)
            some = np.arange(0, len(draws.points), -(-len(draws.points) // count))
            rt = np.vstack([_rt(problem, draws, part, time) for part in _parts(problem, some)])
            tables["_rt_intervals"] = {"date": dates, **ends(rt)}
    if names := list(problem.knots):
        values = problem.values(draws.points, time)
        paths = ends(np.stack([values[name] for name in names], axis=-1))
        tables["_varying_intervals"] = by_date(dates, "parameter", names, paths)
    return tables


def _parts(problem: Problem, points: Ints) -> list[Ints]:
    calibration = problem.calibration
    width = len(calibration.model.compartments) + len(calibration.model.infected) ** 2
    values = len(points) * (problem.rows[-1] + 1) * (width + len(calibration.quantities))
    return np.array_split(points, min(-(-values // _VALUES_AT_ONCE), len(points)))


def _rt(problem: Problem, draws: Draws, which: Ints, time: Floats) -> Floats:
    model, points = problem.calibration.model, draws.points[which]
    solved = draws.solved(problem, draws.points, which, draws.steps)
    states = solved.states[..., problem.rows[0] :].transpose(1, 0, 2)
    values = problem.values(points, time) | dict(zip(model.compartments, states, strict=True))
    flat = {name: value.ravel() for name, value in values.items()}
    return reproduction_number(model, flat).reshape(len(points), -1)
