"""The stages of the filters: states from each run's parameters, and parameters over time."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.stage import Estimate, Stage
from epicalib.analyses.states.method import filter_states
from epicalib.analyses.states.particle import particle_states
from epicalib.analyses.states.scores import Score, parameter_bands, prediction_scores, state_scores
from epicalib.analyses.states.settings import Filter
from epicalib.analyses.states.tables import AHEAD, PATHS, PREDICTIONS, SCORES, STATES, TRUTH
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, listed, under
from epicalib.fitting.kalman.estimators import KalmanEstimator
from epicalib.fitting.kalman.filtered import Filtered
from epicalib.fitting.logistic import Logistic
from epicalib.problems.problem import Problem
from epicalib.problems.state_space.dynamics import Run
from epicalib.problems.state_space.measurements import corrections
from epicalib.results.batches import Columns, Tables, by_date, join_columns

_SECONDS_A_STEP = 5e-5  # of one run in a wide batch, with its trials of the default variances
_LOOK_AHEAD = ("redistribute_negatives", "spread_zeros")  # cleaning steps

Pieces = Iterator[tuple[str, Columns]]  # tables by name, each a part of a cell's


def stages(grid: Grid) -> list[Stage]:
    cells, seeds, settings = grid.cells, grid.seeds, grid.settings
    _check(grid)

    def seconds(cell: Cell) -> float:
        steps = cell.problem.calibration.solver.fixed_steps or 4
        return _SECONDS_A_STEP * len(seeds) * steps * float(cell.problem.rows[-1] + 1)

    found: list[Stage] = []
    if own := [
        c for c in cells if isinstance(c.estimator, KalmanEstimator) and len(c.problem.space)
    ]:
        found.append(FollowUp("parameter paths", own, seeds, _estimator_paths, seconds))
    truths = [entry.simulate.model_dump_json() for entry in settings.dataset if entry.simulate]
    for entry in settings.filter:
        title, inputs = f"filter {entry.title}", (entry.model_dump_json(), truths)
        compute, corrected = partial(_states, entry), partial(_corrections, entry)
        found.append(FollowUp(title, cells, seeds, compute, seconds, inputs, corrected))
    return found


def _corrections(settings: Filter, cell: Cell) -> tuple[str, ...]:
    return corrections(cell.problem, settings.measurement_variance)


def warnings(grid: Grid) -> Iterator[str]:
    """A filter cannot forget what cleaning has told it of later dates."""
    if not (grid.settings.filter and grid.settings.holdout):
        return
    moves = {
        (study.key.dataset, study.key.group): [c for c in study.changes if c.step in _LOOK_AHEAD]
        for study in grid.studies
    }
    steps: set[str] = set()
    for cell in grid.cells:
        first, last = cell.problem.series.days[[cell.problem.fitted_rows - 1, -1]]
        steps |= {c.step for c in moves[cell.key.dataset, cell.key.group] if first <= c.day <= last}
    if steps:
        yield (
            f"{listed(sorted(steps))} moves counts between dates at the holdout, so the filter's "
            "predictions there can depend on later reports. Remove it from dataset.clean for a "
            "score that is out of sample."
        )


def _check(grid: Grid) -> None:
    for index, entry in enumerate(grid.settings.filter):
        with under("filter", index):
            if any(isinstance(each, Logistic) for each in grid.settings.optimizer):
                raise InputError(
                    "has nothing to estimate after the logistic baseline, which has no "
                    "compartments. Remove one of the two."
                )
            for calibration in dict.fromkeys(study.calibration for study in grid.studies):
                entry.check(calibration)


def _runs(cells: Sequence[Fitted]) -> list[tuple[int, Estimate, Run]]:
    """Each run of each cell, with that cell's index."""
    return [
        (index, estimate, Run(fitted.cell.problem, estimate.steps, point))
        for index, fitted in enumerate(cells)
        for estimate, point in zip(fitted.runs, fitted.points(fitted.runs), strict=True)
    ]


def _estimator_paths(cells: Sequence[Fitted]) -> list[Tables]:
    """A run stores only its estimates, so it is repeated here for their bands."""
    runs, groups = _runs(cells), defaultdict(list)
    for each in runs:
        groups[cells[each[0]].cell.key.optimizer].append(each)
    pieces: list[list[tuple[str, Columns]]] = [[] for _ in cells]
    for group in groups.values():
        indices, estimates, own = zip(*group, strict=True)
        estimator = cells[indices[0]].cell.estimator
        assert isinstance(estimator, KalmanEstimator)
        problems, steps, _ = zip(*own, strict=True)
        seeds, smooth = [each.seed for each in estimates], getattr(estimator, "smooth", False)
        followed = estimator.follow(problems, steps, seeds, smooth)
        for (index, estimate, run), found in zip(group, followed, strict=True):
            pieces[index] += _paths({"run": estimate.run, "filter": ""}, run, found)
    return [_stacked(each) for each in pieces]


def _states(settings: Filter, cells: Sequence[Fitted]) -> list[Tables]:
    runs = _runs(cells)
    began = time.perf_counter()
    if settings.name == "particle":
        results = [particle_states(r.problem, r.point, e.seed, settings.smooth) for _, e, r in runs]
    else:
        results = filter_states(settings, [run for _, _, run in runs])
    work = [run.problem.cost(run.steps) for _, _, run in runs]
    shares = np.divide(work, sum(work)) * (time.perf_counter() - began)
    pieces: list[list[tuple[str, Columns]]] = [[] for _ in cells]
    for (index, estimate, run), found, seconds in zip(runs, results, shares, strict=True):
        head, truth = {"run": estimate.run, "filter": settings.title}, _truth(cells[index].cell)
        pieces[index] += [
            *_scores(head, run.problem, found, truth, seconds),
            *_estimates(head, run.problem, found, truth),
            *_paths(head, run, found),
        ]
    return [_stacked(each) for each in pieces]


def _truth(cell: Cell) -> dict[str, Floats]:
    """The true compartments on the problem's rows, as far as its model has them."""
    days, compartments = cell.problem.series.days, cell.problem.calibration.model.compartments
    if cell.truth is None or not np.isin(days, cell.truth.days).all():
        return {}
    rows = np.searchsorted(cell.truth.days, days)
    return {name: true[rows] for name, true in cell.truth.states.items() if name in compartments}


def _scores(
    head: Columns, problem: Problem, found: Filtered, truth: Mapping[str, Floats], seconds: float
) -> Pieces:
    scores = state_scores(problem, found, truth) if truth else prediction_scores(problem, found)
    for name, score in scores.items():
        rmse, mae, coverage, baseline = Score() if found.divergence else score
        columns = {"compartment": name, "rmse": rmse, "mae": mae, "seconds": seconds}
        columns |= {"against": TRUTH if truth else AHEAD}
        columns |= {"baseline_rmse": baseline, "coverage_95": coverage}
        columns |= {"status": "diverged" if found.divergence else "ok"}
        yield SCORES, {**head, **columns, "warnings": found.divergence}


def _estimates(
    head: Columns, problem: Problem, found: Filtered, truth: Mapping[str, Floats]
) -> Pieces:
    n = len(found.compartments)
    states = {"estimate": found.states.mean[:, :n], "sd": found.states.sd[:, :n]}
    if truth:
        unknown = np.full(len(problem.rows), np.nan)
        states["truth"] = np.column_stack([truth.get(name, unknown) for name in found.compartments])
    yield STATES, _by_date(head, problem, "compartment", found.compartments, states)
    if not truth:
        ahead = {"predicted": found.predicted, "sd": found.predicted_sd}
        ahead["observed"] = problem.observed
        yield PREDICTIONS, _by_date(head, problem, "quantity", problem.calibration.labels, ahead)


def _paths(head: Columns, run: Run, found: Filtered) -> Pieces:
    if bands := parameter_bands(run.problem, found, run.point):
        parts = np.array(list(bands.values())).transpose(1, 2, 0)
        columns = dict(zip(("estimate", "sd", "lower", "upper"), parts, strict=True))
        yield PATHS, _by_date(head, run.problem, "parameter", list(bands), columns)


def _by_date(
    head: Columns, problem: Problem, kind: str, names: Sequence[str], columns: Mapping[str, Floats]
) -> Columns:
    """Columns of shape (rows, names) as a long table, of the entries that the first one has."""
    known = ~np.isnan(next(iter(columns.values()))).ravel()
    table = by_date(problem.series.dates[: len(known) // len(names)], kind, names, columns)
    return {**head, **{name: values[known] for name, values in table.items()}}


def _stacked(pieces: Sequence[tuple[str, Columns]]) -> Tables:
    parts: dict[str, list[Columns]] = defaultdict(list)
    for table, columns in pieces:
        parts[table].append(columns)
    return {table: join_columns(each) for table, each in parts.items()}
