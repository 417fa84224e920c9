"""The stages of the filters: states from each run's parameters, and parameters over time."""

import time
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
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
from epicalib.base.errors import under
from epicalib.fitting.kalman.estimators import KalmanEstimator
from epicalib.fitting.kalman.filtered import Filtered
from epicalib.problems.posing import observations
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, by_date, join_columns
from epicalib.solving.state_space.dynamics import Run

_SECONDS_A_STEP = 5e-5  # of one run in a wide batch, with its trials of the default variances

Pieces = Iterator[tuple[str, Columns]]  # tables by name, each a part of a cell's


def stages(grid: Grid) -> list[Stage]:
    cells, seeds, settings = grid.cells, grid.seeds, grid.settings
    _check(grid)

    def seconds(cell: Cell) -> float:
        steps = cell.problem.calibration.solver.fixed_steps or 4
        return _SECONDS_A_STEP * len(seeds) * steps * float(cell.problem.rows[-1] + 1)

    found: list[Stage] = []
    if own := [c for c in cells if c.estimator.is_sequential and len(c.problem.space)]:
        found.append(FollowUp("parameter paths", own, seeds, _estimator_paths, seconds))
    truths = [entry.simulate.model_dump_json() for entry in settings.dataset if entry.simulate]
    reported = [_as_reported(grid, cell) for cell in cells] if settings.filter else []
    for entry in settings.filter:
        title, inputs = f"filter {entry.title}", (entry.model_dump_json(), truths)
        found.append(FollowUp(title, reported, seeds, partial(_states, entry), seconds, inputs))
    return found


def _as_reported(grid: Grid, cell: Cell) -> Cell:
    """Return the cell with its held-out counts on their own dates.

    Otherwise cleaning would tell the filter of the rows that it is yet to predict.
    """
    study, problem = grid.as_fitted[cell.key._replace(segment=None, optimizer="")], cell.problem
    if not (study.cuts and problem.holdout):
        return cell
    reported = study.cut_at(study.cuts, moves_held_out=False).series
    span = (reported.days >= problem.series.days[0]) & (reported.days <= problem.series.days[-1])
    segment, fitted = reported.rows(span), problem.fitted_rows
    rows = np.searchsorted(segment.days, problem.series.days[fitted:])
    held_out = observations(problem.calibration, reported, segment)[rows]
    observed = np.vstack([problem.observed[:fitted], held_out])
    return replace(cell, problem=replace(problem, observed=observed))


def _check(grid: Grid) -> None:
    for index, entry in enumerate(grid.settings.filter):
        with under("filter", index):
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
